"""`forecast`, the recommended rule, and the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from series import daily

import rvjax as rj
from rvjax import backtest, forecast
from rvjax.cli import backtest as backtest_command
from rvjax.cli import forecast as forecast_command
from rvjax.data.calendar import following_dates
from rvjax.data.sample import sample_of

ENDS = ["mean", "lower", "upper"]


def log_normal(n, seed=0, calendar="B"):
    random, state = np.random.default_rng(seed), np.zeros(n)
    for day in range(1, n):
        state[day] = 0.95 * state[day - 1] + 0.2 * random.normal()
    dates = pd.date_range("2005-01-03", periods=n, freq=calendar)
    return pd.Series(1e-4 * np.exp(state + 0.4 * random.normal(size=n)), dates, name="rv")


def test_the_table():
    found = forecast(daily(), 7, 0.9)
    assert found.index.tolist() == list(range(1, 8))
    assert ((found["lower"] > 0) & (found["lower"] < found["mean"])).all()
    assert (found["mean"] < found["upper"]).all()
    np.testing.assert_allclose(found["vol"] ** 2, 260 * found["mean"])
    assert found["date"].tolist() == pd.bdate_range(daily().index[-1], periods=8)[1:].tolist()
    assert found.attrs["used"] == ["rv", "rq", "ret", "dates"]
    assert forecast(daily()["rv"].to_numpy()).attrs["used"] == ["rv"]


def test_it_is_the_forecast_that_the_backtest_judges():
    days = daily("two")
    path = forecast(days.iloc[100:1300])["mean"]
    judged = backtest(days, "recommended", 1200, 100).forecasts.iloc[100]
    np.testing.assert_allclose(judged, [path[:h].mean() for h in (1, 5, 22)], rtol=1e-10)


def test_dates_follow_the_sessions_calendar():
    days = daily().loc[:"2019-12-23"]
    days.attrs["session"] = "XNYS"
    assert forecast(days, 7)["date"].dt.day.tolist() == [24, 26, 27, 30, 31, 2, 3]
    no_christmas = days.index[days.index.strftime("%m-%d") != "12-25"]
    assert following_dates(sample_of(pd.Series(1.0, no_christmas), 48), 3).day.tolist() == [
        24,
        26,
        27,
    ]
    every_day = pd.date_range("2020-01-01", periods=309, tz="Europe/London")
    sample = sample_of(pd.Series(1.0, every_day[:290]), 48)
    assert following_dates(sample, 19).tolist() == every_day[290:].tolist()


def test_intervals_cover():
    inside = []
    for seed in range(150):
        rv = log_normal(620, seed)
        found, later = forecast(rv[:600], 20, 0.8), rv.to_numpy()[600:]
        inside.append((found["lower"] < later) & (later < found["upper"]))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.04)


def test_the_forecast_is_a_mean_and_not_a_median():
    """Here the median of the next day's RV is a tenth below its mean."""
    test = backtest(log_normal(6000), "recommended", 1000, 1000, 1)
    ratios = test.outcomes.to_numpy() / test.forecasts.to_numpy()
    assert np.nanmean(ratios) == pytest.approx(1, abs=0.04)


def test_quiet_holidays_are_learnt():
    rv = log_normal(4000)
    quiet = rv.index.strftime("%m-%d").isin(["12-24", "12-25", "12-26", "01-01"])
    usual, lowered = (
        backtest(x, "recommended", 3000, 1000, 1).forecasts.iloc[:, 0]
        for x in (rv, rv.mask(quiet, 0.3 * rv))
    )
    ratio = (lowered / usual).to_numpy()
    assert ratio[quiet[3000:]].max() < 0.6
    assert np.median(ratio[~quiet[3000:]]) == pytest.approx(1, abs=0.03)


def test_a_constant_window_gives_no_forecast_and_says_so():
    rv = log_normal(900)
    rv.iloc[:300] = 1e-4
    test = backtest(rv, "har", 300, 300, 1)
    assert test.forecasts.iloc[:, 0].notna().tolist() == [False] * 300 + [True] * 300
    assert any("constant series" in note for note in test.notes)


@pytest.mark.parametrize("dated", [True, False])
def test_quiet_weekends_are_learnt(dated):
    rv = log_normal(1400, calendar="D")
    rv *= np.where(rv.index.day_of_week >= 5, 0.5, 1)
    path = forecast(rv if dated else rv.to_numpy(), 14)["mean"].to_numpy()
    assert path[12] / path[11] == pytest.approx(0.5, abs=0.06)  # Saturday over Friday


@pytest.mark.parametrize("glitch", [0.0, 1e-35, 1e3])
def test_one_outlier_is_soon_forgotten(glitch):
    rv = log_normal(1000)
    spoilt = rv.mask(rv.index == rv.index[-30], glitch)
    np.testing.assert_allclose(forecast(spoilt)["mean"], forecast(rv)["mean"], rtol=0.2)


def test_a_short_series_and_a_long_horizon():
    rv = log_normal(25)
    found = forecast(rv, 300)
    assert found["mean"].between(rv.min(), rv.max()).all()
    assert "likely too narrow" in found.attrs["notes"][0]


def test_recommended_beats_log_har_on_the_sp500(data_dir):
    rv = rj.read_daily(data_dir / "spx_daily.csv")["rv5"]
    losses = backtest(rv, refit_every=250).losses(relative_to="log-har")
    assert (losses.loc["recommended", "qlike"] < 0.97).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"level": 95}, "between 0 and 1"),
        (lambda t: t, {"horizon": 0}, "horizon"),
        (lambda t: t.iloc[:10], {}, "too short"),
        (lambda t: t.iloc[:40], {"model": "har"}, "needs at least 60"),
        (lambda t: t.iloc[:70], {"model": "har", "horizon": 60}, "shorter horizon"),
        (lambda t: t["ret"], {}, "negative"),
        (lambda t: t.assign(rq=-1.0), {}, "column rq is -1"),
        (lambda t: t.assign(rv=2.0), {}, "constant"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(rj.InputError, match=message):
        forecast(change(daily()), **options)


def test_the_commands(tmp_path, capsys):
    path, saved = tmp_path / "daily.csv", tmp_path / "saved.csv"
    daily().to_csv(path)
    forecast_command.forecast(path, horizon=3, json=True)
    rows = json.loads(capsys.readouterr().out)["forecast"]
    np.testing.assert_allclose(pd.DataFrame(rows)[ENDS], forecast(daily(), 3)[ENDS])
    forecast_command.forecast(path, output=saved)
    assert "rv, rq, ret, dates; 1,500 days" in capsys.readouterr().out
    assert pd.read_csv(saved)["step"].tolist() == list(range(1, 23))

    backtest_command.backtest(path, refit_every=100, horizons="1,5", proxy="iv", json=True)
    test = backtest(daily(), ["recommended", "har", "log-har"], 1200, 100, (1, 5), proxy="iv")
    rows = json.loads(capsys.readouterr().out)["losses"]
    np.testing.assert_allclose(pd.DataFrame(rows)["qlike"], test.losses()["qlike"])
    backtest_command.backtest(path, refit_every=100, output=saved)
    assert "QLIKE / log-har" in capsys.readouterr().out
    assert {"date", "har_5", "outcome_22"} < set(pd.read_csv(saved))
