"""Daily tables whose rows are not what they seem, and the dates of their forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from series import daily

import rvjax as rj


def says(notes, words):
    return any(words in note for note in notes)


def test_a_session_that_grew_keeps_its_later_days(tmp_path):
    table = daily()[:500].assign(m=np.repeat([60, 66], [400, 100]))
    table.iloc[[50, 450], table.columns.get_loc("m")] = 30
    fit = rj.fit(table, "ou")
    assert (fit.nobs, fit.m, fit.data.index[-1]) == (498, 60, table.index[-1])
    assert says(fit.notes, "m varies from 60 to 66")
    assert says(fit.notes, "2 days do not have the usual m")
    assert_allclose(fit.loglik, rj.loglik(fit.model, fit.data, table["m"]))
    assert fit.loglik != pytest.approx(rj.loglik(fit.model, fit.data, 60))
    assert rj.forecast(table, 1)["date"].item() == table.index[-1] + pd.offsets.BDay()
    fit.save(tmp_path / "fit.json")
    assert rj.load(tmp_path / "fit.json").states().equals(fit.states())


def test_an_m_that_varies_by_a_few_returns_loses_no_day():
    m = np.random.default_rng(0).integers(44, 49, 500)
    assert rj.fit(daily()[:500].assign(m=m), "ou").nobs == 500


def test_rows_after_the_last_value_pass_before_a_forecast():
    rv = daily()["rv"][:500]
    stale, whole = rv.where(np.arange(500) < 490), rj.fit(rv[:490], "ou", m=48)
    fit = rj.fit(stale, "ou", m=48)
    assert_allclose(fit.forecast(3), whole.forecast(13)[10:])
    assert fit.forecast(1).attrs["dates"] == [f"{rv.index[-1] + pd.offsets.BDay():%F}"]
    assert says(fit.notes, "stale")
    assert_allclose(rj.fit_many(stale.to_frame(), "ou", m=48)["rv"].forecast(3), fit.forecast(3))
    found, earlier = rj.forecast(stale, 3), rj.forecast(rv[:490], 13)
    assert found["date"].tolist() == earlier["date"][10:].tolist()
    assert_allclose(found["mean"], earlier["mean"][10:], rtol=0.05)
    assert says(found.attrs["notes"], "stale")


def test_a_wide_tables_holidays_are_no_forecast_dates(data_dir):
    wide = rj.read_daily(data_dir / "indices_rv5.csv")
    assert (rj.forecast(wide["AEX"], 5)["date"] > wide.index[-1]).all()
    days = rj.forecast(wide["AEX"].loc[:"2018-12-20"], 8)["date"].dt.strftime("%m-%d")
    assert not {"12-25", "12-26", "01-01"} & set(days)


def test_whole_numbers_that_spell_dates_are_sorted():
    rv = daily()["rv"][:500]
    backwards = rv.set_axis(rv.index.strftime("%Y%m%d").astype(int))[::-1]
    assert_allclose(rj.fit(backwards, "ou", m=48).forecast(2), rj.fit(rv, "ou", m=48).forecast(2))
    assert rj.forecast(backwards, 1)["date"].item() == rv.index[-1] + pd.offsets.BDay()


@pytest.mark.parametrize(("every", "rows"), [("W-FRI", 52), ("ME", 12), ("MS", 12)])
def test_weeks_and_months_keep_their_own_clock(every, rows):
    dates = pd.date_range("1980-01-01", periods=503, freq=every)
    rv = daily()["rv"][:500].set_axis(dates[:500])
    fit = rj.fit(rv, "ou", m=48)
    assert_allclose(fit.derived().loc["annual_vol", "estimate"] ** 2, rows * fit.params["xi"])
    assert says(fit.notes, "The rows are a")
    assert rj.forecast(rv, 3)["date"].tolist() == dates[500:].tolist()


def test_a_week_that_ended_early_does_not_move_the_later_ones():
    dates = pd.date_range("2010-01-01", periods=502, freq="W-FRI")
    early = dates[:499].append(dates[499:500] - pd.Timedelta(days=1))
    assert rj.forecast(daily()["rv"][:500].set_axis(early), 2)["date"].tolist() == list(dates[500:])


def test_rv_is_told_from_prices_by_the_size_of_its_own_error():
    """Steps of 3% are too small for RV at m = 48, but not at m = 23,400."""
    rv = np.exp(0.03 * np.cumsum(np.random.default_rng(0).normal(size=1500)))
    assert rj.fit(rv, "ou", m=23_400).nobs == 1500
    with pytest.raises(rj.InputError, match="prices"):
        rj.fit(rv, "ou", m=48)


def test_a_list_of_series_or_arrays_has_one_for_each_asset():
    each = [daily(seed=seed)["rv"][:500].rename(name) for seed, name in enumerate("ab")]
    expected = rj.fit_many(pd.concat(each, axis=1), "ou", m=48).params
    assert rj.fit_many(each, "ou", m=48.0).params.equals(expected)
    for data in ([rv.to_numpy() for rv in each], np.transpose(each).tolist()):
        assert_allclose(rj.fit_many(data, "ou", m=48).params, expected)


def test_days_filled_forward_and_a_spike_are_noted():
    rv = daily()["rv"][:500]
    filled, spiked = rv.mask(np.arange(500) // 100 == 2).ffill(), rv.copy()
    spiked.iloc[-1] *= 1000
    for data, words in ((filled, "100 days repeat"), (spiked, "times as large")):
        assert says(rj.fit(data, "ou", m=48).notes, words)
        assert says(rj.forecast(data, 1).attrs["notes"], words)
    assert not says(rj.fit(rv.round(1), "ou", m=48).notes, "repeat")


def test_volatility_is_not_fitted_as_variance_in_silence(tmp_path):
    variance = daily()["rv"][:500] * 2e-4
    volatility = np.sqrt(252 * variance).rename("Realized Volatility")
    assert says(rj.fit(volatility, "ou", m=48).notes, "unit='volatility,annual'")
    assert rj.fit(volatility**2 / 252, "ou", m=48).notes == []
    volatility.rename("x").to_csv(file := tmp_path / "x.csv")
    assert says(rj.fit(rj.read_daily(file), "ou", m=48).notes, "unit=")
    assert says(rj.fit_many(rj.read_daily(file), "ou", m=48).notes["x"], "unit=")
    assert says(rj.forecast(rj.read_daily(file), 1).attrs["notes"], "unit=")
    for unit in ("variance", "volatility,annual"):
        assert not says(rj.fit(rj.read_daily(file, unit=unit), "ou", m=48).notes, "unit=")


def test_sparse_or_uneven_daily_rows_are_no_weeks():
    rv = daily()["rv"]
    for rows in (pd.concat([rv[:1300:5], rv[1300:]]), rv.sample(350, random_state=0)):
        assert rj.forecast(rows, 1, model="har").attrs["days_a_year"] == 252


def test_new_days_keep_the_dates_and_get_the_notes_of_a_fit():
    rv = daily()["rv"]
    fit, new = rj.fit(rv[:490], "ou", m=48), rv[490:500]
    numbered = fit.update(new.set_axis(new.index.strftime("%Y%m%d").astype(int)))
    assert numbered.forecast(1).attrs["dates"] == [f"{rv.index[500]:%F}"]
    assert says(fit.update(new * 1e4).notes, "Check their unit")
    stale = fit.update(new * np.nan)
    assert says(stale.notes, "stale")
    assert not says(stale.update(rv[500:505]).notes, "stale")
