import subprocess
import sys
from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from series import ONE, daily
from statsmodels.tsa.stattools import acf

import rvjax as rj
from rvjax import plots
from rvjax.reporting.plots.checks import sample_autocorrelations
from rvjax.reporting.plots.scales import day_axis


@cache
def fitted(spec="ou"):
    return rj.fit(daily(), spec)


@cache
def prices():
    time = pd.date_range("2020-01-06", periods=5 * 1440 + 1, freq="1min", tz="UTC", name="time")
    steps = np.random.default_rng(0).normal(0, 3e-4, len(time))
    return pd.DataFrame({"price": np.exp(steps.cumsum())}, time)


@cache
def study():
    return rj.monte_carlo(ONE, n=200, m=48, reps=30, progress=False)


@cache
def judged():
    return rj.backtest(daily(), ["har", "log-har"], 1200, 100, (1, 5), progress=False)


def lines(figure, panel=0):
    return {line.get_label(): line.get_data() for line in figure.axes[panel].lines}


def band_of(figure):
    """The lower and upper ends of a filled band."""
    points = pd.DataFrame(figure.axes[0].collections[0].get_paths()[0].vertices).groupby(0)[1]
    return points.min().to_numpy(), points.max().to_numpy()


PLOTS = {
    "autocorrelations": lambda: [fitted()],
    "components": lambda: [fitted()],
    "density": lambda: [fitted()],
    "diurnal": lambda: [rj.diurnal_pattern(prices(), "30min", "24h")],
    "estimates": lambda: [study()],
    "forecast": lambda: [rj.forecast(daily(), 1, model="log-har"), daily()],
    "losses": lambda: [judged()],
    "overview": lambda: [fitted()],
    "qq": lambda: [fitted(), daily()],
    "signature": lambda: [rj.signature(prices(), session="24h")],
    "volatility": lambda: [fitted()],
}


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_stays_on_the_given_axes_and_changes_no_setting(name):
    settings, figure = matplotlib.rcParams.copy(), Figure(figsize=(14, 8), dpi=30)
    left, right = figure.subplots(1, 2)
    assert getattr(plots, name)(*PLOTS[name](), ax=right) is figure
    figure.draw_without_rendering()
    assert right.has_data() and not left.has_data()
    assert all(ax.get_position().x0 > 0.5 for ax in figure.axes if ax is not left)
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_says_what_it_takes(name):
    with pytest.raises(rj.InputError, match=r"takes the result of rj\.\w+"):
        getattr(plots, name)(daily(), *PLOTS[name]()[1:])


def test_matplotlib_loads_late_and_pyplot_never():
    code = (
        "import sys, rvjax as rj, rvjax.cli.app; rj.fit, rj.Study\n"
        "assert 'matplotlib' not in sys.modules\n"
        "import rvjax.api.report\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_volatility_draws_the_states_on_their_dates():
    figure, data = plots.volatility(fitted()), daily()
    drawn = lines(figure)
    assert (drawn["RV"][0] == data.index).all()
    np.testing.assert_array_equal(drawn["RV"][1], data["rv"])
    np.testing.assert_array_equal(drawn["Smoothed IV"][1], fitted().states()["smoothed"])
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_the_band_covers_the_true_iv_on_calm_and_on_volatile_days(level):
    lower, upper = band_of(plots.volatility(fitted(), level=level))
    inside = daily()["iv"].between(lower, upper)
    smoothed = fitted().states()["smoothed"]
    assert inside.groupby(smoothed > smoothed.median()).mean().sub(level).abs().max() < 0.08


@pytest.mark.parametrize(("unit", "factor"), [(1e-4, 100), (1, 1)])
def test_ticks_read_as_annualised_volatility(unit, factor):
    data = daily()["rv"] * unit
    data.attrs["periods_per_year"] = 365
    ax = plots.volatility(rj.fit(data, "ou", m=48)).axes[0]
    read = [float(label.get_text().removesuffix("%")) for label in ax.get_yticklabels()]
    assert len(read) >= 3
    np.testing.assert_allclose(read, factor * np.sqrt(365 * np.array(ax.get_yticks())))
    assert ("percentages" in ax.get_ylabel()) == (factor == 1)


def test_an_unusual_unit_is_not_called_a_percentage():
    ax = plots.volatility(rj.fit(daily()["rv"].to_numpy() * 1e4, "ou", m=48)).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Day", "Daily variance")


def test_a_crisis_leaves_room_for_the_other_days_and_zeros_are_counted():
    rv = daily()["rv"]
    rv.iloc[700], rv.iloc[[5, 9]] = 50 * rv.max(), 0
    ax = plots.volatility(rj.fit(rv, "ou+levy", m=48)).axes[0]
    ax.figure.draw_without_rendering()
    points = [(0, y) for y in rv.quantile([0.01, 0.99, 1])]
    low, high, crisis = (ax.transData - ax.transAxes).transform(points)[:, 1]
    assert high - low > 0.25 and crisis < 1
    assert "RV on 2 days" in ax.texts[0].get_text()


def test_a_name_stays_text():
    name = "$\\nonsense{$ _x\n\x1b"
    figure = rj.fit(daily()["rv"].rename(name), "ou", m=48).plot()
    figure.draw_without_rendering()
    assert figure.axes[0].get_title("left").startswith("$\\nonsense{$ _x\\n\\x1b, smoothed")


def test_components_add_up_to_iv_and_noise_has_a_panel():
    fit = fitted("ou+noise")
    figure = plots.components(fit)
    factor, noise = (ax.lines[0].get_ydata() for ax in figure.axes)
    np.testing.assert_allclose(fit.params["xi"] + factor, fit.states()["smoothed"])
    np.testing.assert_array_equal(noise, fit.states(of="noise")["smoothed"])
    assert f"{np.log(2) / fit.params['lam_1']:.3g} days" in figure.axes[0].get_title("left")


def test_autocorrelations_are_the_samples_and_each_models():
    drawn = lines(plots.autocorrelations([fitted(), fitted("ou+levy")], lags=30))
    np.testing.assert_allclose(drawn["Sample"][1], acf(daily()["rv"], nlags=30)[1:])
    for spec in ("ou", "ou+levy"):
        acov = rj.moments(fitted(spec).model, 48, 30).acov
        np.testing.assert_allclose(drawn[spec], [np.arange(1, 31), acov[1:] / acov[0]])
    with pytest.raises(rj.InputError, match="same series"):
        plots.autocorrelations([fitted(), rj.fit(daily(seed=1), "ou")])


def test_gaps_do_not_shrink_the_sample_autocorrelations():
    rv = daily()["rv"].to_numpy()
    holed = np.where(np.random.default_rng(0).random(len(rv)) < 0.3, np.nan, rv)
    np.testing.assert_allclose(sample_autocorrelations(holed, 3), acf(rv, nlags=3)[1:], atol=0.06)


def test_densities_match_scipys():
    drawn, iv = lines(plots.density(fitted())), fitted().states()["smoothed"].to_numpy()
    for name, values in (("RV", daily()["rv"]), ("Smoothed IV", iv)):
        kernel = stats.gaussian_kde(np.log(values), 1.06 * len(iv) ** -0.2)
        np.testing.assert_allclose(drawn[name][1], kernel(np.log(drawn[name][0])), rtol=2e-3)
    for name, law in (("Log-normal", stats.lognorm), ("Inverse Gaussian", stats.invgauss)):
        x, y = drawn[name]
        np.testing.assert_allclose(y, x * law.pdf(x, *law.fit(iv, floc=0)), rtol=1e-6)


def test_qq_matches_returns_to_days_by_date():
    returns = daily()["ret"].iloc[100:]
    drawn, states = lines(plots.qq(fitted(), returns.iloc[::-1])), fitted().states()
    scales = {"RV": daily()["rv"], "Predicted IV": states["predicted"]}
    for name, variance in (scales | {"Smoothed IV": states["smoothed"]}).items():
        np.testing.assert_allclose(drawn[name][1], np.sort((returns / variance**0.5).dropna()))
        np.testing.assert_allclose(stats.norm.cdf(drawn[name][0]), (np.arange(1400) + 0.5) / 1400)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: 100 * r, "unit of the fitted series"),
        (lambda r: r.to_numpy()[1:], "1,499 returns"),
        (lambda r: r.shift(9999, freq="D"), "share no days"),
        (lambda r: r.to_frame("rv"), "no column ret"),
    ],
)
def test_qq_refuses_returns_that_do_not_belong(change, message):
    with pytest.raises(rj.InputError, match=message):
        plots.qq(fitted(), change(daily()["ret"]))


def test_signature_and_diurnal_draw_their_tables():
    table = rj.signature(prices().drop(prices().index[1::4]), ["1min", "5min"], "24h")
    solid, hollow = lines(plots.signature(table)).values()
    np.testing.assert_array_equal(solid, [[60, 300], table["rv"]])
    assert list(hollow[0]) == [60]
    pattern = rj.diurnal_pattern(prices(), "30min", "24h")
    steps = plots.diurnal(pattern).axes[0].patches[0].get_data()
    np.testing.assert_array_equal(steps.values, pattern)
    np.testing.assert_allclose(steps.edges, np.arange(49) / 2)


def test_the_fan_follows_its_own_data():
    table = rj.forecast(daily(), 10, 0.8, model="log-har")
    figure = plots.forecast(table, daily())
    drawn = lines(figure)
    assert (drawn["Forecast"][0] == table["date"]).all()
    np.testing.assert_array_equal(drawn["Forecast"][1], table["mean"])
    np.testing.assert_array_equal(drawn["Observed"][1], daily()["rv"].iloc[-60:])
    np.testing.assert_array_equal(band_of(figure), [table["lower"], table["upper"]])
    assert figure.axes[0].collections[0].get_label() == "80% interval"
    with pytest.raises(rj.InputError, match="does not end there"):
        plots.forecast(table, daily().iloc[:-1])


def test_a_fan_without_dates_counts_days_from_the_last():
    rv = daily()["rv"].to_numpy()
    drawn = lines(plots.forecast(rj.forecast(rv, 3, model="log-har"), rv))
    assert (drawn["Observed"][0][-1], list(drawn["Forecast"][0])) == (0, [1, 2, 3])


@pytest.mark.parametrize("loss", ["qlike", "mse"])
def test_cumulative_losses_end_at_the_tables_difference(loss):
    table = judged().losses().xs(5, level="horizon")
    total = table[loss] * table["days"]
    drawn = lines(plots.losses(judged(), horizon=5, loss=loss))
    assert drawn["har"][1][-1] == pytest.approx(total["har"] - total["log-har"])
    with pytest.raises(rj.InputError, match=r"no horizon 2\. Use one of \[1, 5\]"):
        plots.losses(judged(), horizon=2)


def test_losses_of_many_series_ask_which():
    wide = pd.DataFrame({"a": daily()["rv"], "b": daily(seed=1)["rv"]})
    test = rj.backtest(wide, ["har"], 1200, 300, 1, progress=False)
    row = test.losses().loc["b", "har", 1]
    drawn = lines(plots.losses(test, series="b"))
    assert drawn["har"][1][-1] == pytest.approx(row["qlike"] * row["days"])
    with pytest.raises(rj.InputError, match="one of: 'a', 'b'"):
        plots.losses(test)


def test_histograms_account_for_every_replication():
    figure = plots.estimates(study())
    for panel, (name, truth) in enumerate(ONE.params.items()):
        ax, drawn = figure.axes[panel], lines(figure, panel)
        far = len(study().estimates) - int(ax.patches[0].get_data().values.sum())
        assert ax.get_title("left") == name + f" ({far} further out)" * (far > 0)
        assert drawn["Truth"][0][0] == truth
        assert drawn["Median"][0][0] == pytest.approx(study().estimates[name].median())


@pytest.mark.parametrize("inches", [3, 10])
def test_dates_of_any_span_get_ticks_without_a_warning(inches):
    ax = Figure(figsize=(inches, 2)).subplots()
    for span in np.geomspace(1, 40_000, 120):
        days = np.datetime64("1950-01-01") + np.array([0, round(span)], "m8[D]")
        day_axis(ax, days)
        ax.set_xlim(*days)
        assert 1 <= len(ax.get_xticks()) <= 16
