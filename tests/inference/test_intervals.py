import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from series import ONE, TWO, daily, replications
from statsmodels.stats.sandwich_covariance import S_hac_simple

import rvjax as rj
from rvjax.engine.intervals import t_quantile
from rvjax.engine.longrun import covariance_with, spectrum_of, with_excess
from rvjax.engine.persistence import within_separation
from rvjax.fitting.options import checked_options


def test_the_textbook_covariances():
    fit = rj.fit(daily(), "ou")
    scores, bread = fit.scores.to_numpy(), np.linalg.inv(-fit.hessian)
    expected = [
        ({"cov": "hessian"}, bread),
        ({"cov": "opg"}, np.linalg.inv(scores.T @ scores)),
        ({"cov": "sandwich"}, bread @ scores.T @ scores @ bread),
        ({"cov": "newey-west"}, bread @ S_hac_simple(scores, nlags=7) @ bread),
        ({"cov": "newey-west", "lags": 30}, bread @ S_hac_simple(scores, nlags=30) @ bread),
    ]
    for options, cov in expected:
        other = rj.fit(daily(), "ou", **options)
        assert_allclose(other.cov, cov, rtol=1e-5)
        reach = np.outer(np.sqrt(np.diag(cov)) / fit.params, stats.norm.interval(0.9))
        assert_allclose(np.log(other.conf_int(0.9).div(fit.params, axis=0)), reach, rtol=1e-5)


def test_the_default_errors_and_intervals_follow_their_formulas():
    """As docs/inference.md gives them."""
    fit, n = rj.fit(daily("two", seed=1)), 1500
    x, influence = fit.params.to_numpy(), fit.scores.to_numpy() @ np.linalg.inv(-fit.hessian)
    assert fit.status == "converged"
    spans = n * np.array([x[2], x[2], x[2], x[4], x[4], np.inf])
    own = np.floor(np.clip(spans / 4, 4, 0.4 * n ** (2 / 3)))
    nu, k = own[0], np.arange(1, own[0] + 1)
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(k, np.arange(n) + 0.5) / n)
    low, short = np.mean((cosines @ influence) ** 2, 0), np.diag(S_hac_simple(influence, nlags=7))
    share = max(np.mean(1 / (1 + (np.pi * k / spans[0]) ** 2)), 0.5)
    excess = np.maximum(low - short * (1 + (own > nu) * np.sqrt(2 / nu)), 0) / share
    variance, part = short + excess, excess / (short + excess)
    df = np.minimum(np.floor(1 / (part**2 / nu + (1 - part) ** 2 / own) + 1e-3), own)
    ratio = low[5] / short[5]
    variance[5], df[5] = short[5] * max(min(ratio, ratio**1.4), 0.05), nu
    assert_allclose(fit.std_err**2, variance, rtol=1e-4)
    assert np.linalg.eigvalsh(fit.cov).min() > 0

    slope = np.array([0, 0, -1 / x[2], 0, 1 / x[4], 0])
    separation = np.log(x[4] / x[2]) ** 2 / (slope @ fit.cov.to_numpy() @ slope)
    df[1:] = np.minimum(df[1:], max(separation // 3, 2))
    assert df[4] > df[2]
    reach = (stats.t.ppf(0.975, df) * fit.std_err.to_numpy() / x)[:, None] * [-1, 1]
    reach[[2, 4], 0] -= np.log1p(4 / spans[[2, 4]])
    reach[[1, 3], 1] += np.log1p(4 / spans[[2, 4]]) + np.array([variance[1] / x[1] ** 2, 0])
    ends = fit.conf_int()
    assert_allclose(ends[:5], x[:5, None] * np.exp(reach[:5]), rtol=1e-4)
    assert_allclose(ends.loc["kappa4"], np.maximum(x[5] * (1 + reach[5]), 0))
    half_life = fit.derived().loc["half_life_1", ["upper", "lower"]]
    assert_allclose(half_life, np.log(2) / ends.loc["lam_1"])


@pytest.mark.parametrize(("z", "most"), [(1.0, 2), (4.0, 5), (30.0, 40)])
def test_close_rates_lower_the_degrees_of_freedom_of_all_but_the_mean(z, most):
    params = np.array(list(TWO.params.values()))
    cov = np.diag(params**2) * np.log(1.0 / 0.03) ** 2 / (2 * z**2)
    df = within_separation(checked_options(TWO).space, params, cov, np.full(6, 40.0))
    assert df.tolist() == [40] + [most] * 5


@pytest.mark.parametrize("df", [2.0, 3.0, 40.0])
def test_the_traced_quantile_is_students(df):
    for level in 0.01, 0.95, 0.9999:
        assert_allclose(t_quantile(jax.numpy.array(df), level), stats.t.ppf((1 + level) / 2, df))


def test_the_long_run_covariance_of_known_processes():
    """An AR(1), white noise, their sum and zeros, on very different scales."""
    random, scale = np.random.default_rng(0), np.array([1e-9, 1, 1e9, 1])
    mix = np.array([[1, 0, 1, 0], [0, 20, 20, 0]]) * scale
    found, seen, spans = [], np.ones(4000, bool), -4000 * np.log(0.95)

    @jax.jit
    def covariance(days):
        spectrum = spectrum_of(days, seen, spans, False)
        return covariance_with(spectrum, with_excess(spectrum, spectrum.cosines)[0])

    for _ in range(200):
        shocks = random.normal(size=(4000, 2))
        shocks[:, 0] = signal.lfilter([1], [1, -0.95], shocks[:, 0])
        found.append(covariance((shocks @ mix).T))
    exact = 4000 * mix.T @ np.diag([1 / 0.05**2, 1]) @ mix
    mean, sizes = np.mean(found, axis=0), np.outer(scale, scale) * 4000 * 400
    assert_allclose(mean / sizes, exact / sizes, atol=0.12)
    assert not mean[3].any()


def test_the_default_covers_where_the_sandwich_does_not():
    def coverage(cov):
        return rj.monte_carlo(ONE, 500, 48, 1000, seed=5, cov=cov).summary()["coverage"]

    assert coverage("auto").between(0.88, 0.985).all()
    assert coverage("sandwich")["xi"] < 0.88


def test_a_study_many_fits_and_one_fit_give_the_same_intervals():
    study = rj.monte_carlo(ONE, 500, 48, 3)
    rv = replications(ONE, 3).T
    assert_allclose(rj.fit_many(rv, "ou", m=48).conf_int(), study.conf_int(), rtol=1e-5)
    single = rj.fit(rv[:, 2], "ou", m=48).conf_int().stack()
    assert_allclose(single, study.conf_int().loc[2], rtol=1e-5)


@pytest.mark.parametrize("level", [0.01, 0.95, 0.9999])
def test_intervals_hold_their_estimates_and_respect_bounds(level):
    table = rj.fit(daily("two")).derived(level)
    assert table["estimate"].between(table["lower"], table["upper"], "neither").all()
    assert table.loc["signal_share", ["lower", "upper"]].between(0, 1).all()  # cut, as κ4's is
    table = table.drop("signal_share")
    assert (table["lower"] > 0).all()
    assert (table["upper"].filter(regex="weight|share|persistence") < 1).all()


def test_the_signals_share_follows_kappa4_off_its_bound():
    """A very fast factor stands in for jumps, so κ4 is 0 but may be far larger."""
    shocks = np.random.default_rng(0).normal(size=(2, 1500))
    slow, fast = signal.lfilter([1], [1, -0.98], shocks[0]), signal.lfilter([1, 0.25], 1, shocks[1])
    fit = rj.fit(np.exp(0.05 * slow + 0.4 * fast), "2ou+levy", m=288)
    assert fit.params["kappa4"] == 0
    fixed = {"kappa4": fit.conf_int().at["kappa4", "upper"]}
    moved = rj.fit(fit.data, "2ou+levy", m=288, fixed=fixed).derived()["estimate"]
    lower = fit.derived().at["signal_share", "lower"]
    assert lower == pytest.approx(moved["signal_share"], abs=0.05)


def test_the_error_of_the_noise_variance_is_carried_unless_that_is_fixed():
    table = daily().assign(rv=lambda t: t["rv"] + 0.096, ac1=lambda t: t["ac1"] - 0.047)
    free = rj.fit(table, "ou+noise", cov="hessian")
    held = rj.fit(table, "ou+noise", cov="hessian", fixed=free.params[["noise_var"]].to_dict())
    others = held.std_err.dropna().index
    assert_allclose(held.cov.loc[others, others], np.linalg.inv(-held.hessian.loc[others, others]))
    extra = (2 * 48 * free.std_err["noise_var"]) ** 2  # since the mean of RV is ξ + 2m σε²
    assert_allclose(free.std_err["xi"] ** 2 - held.std_err["xi"] ** 2, extra, rtol=0.2)


def test_a_fixed_rate_brings_no_bias():
    fit = rj.fit(daily(), "ou", fixed={"lam_1": 0.1})
    ends = fit.conf_int().dropna()
    skew = np.exp([0, (fit.std_err / fit.params)["omega2_1"] ** 2])
    assert_allclose(np.sqrt(ends["lower"] * ends["upper"] / skew), fit.params[:2])


def test_intervals_allow_that_kappa4_may_lie_off_its_bound():
    fits = (rj.fit(daily(seed=seed), "ou+levy") for seed in range(6))
    on = next(fit for fit in fits if fit.params["kappa4"] == 0)
    without = rj.fit(on.data, "ou", m=48)
    assert_allclose(on.std_err[:3], without.std_err, rtol=1e-3)
    moved = rj.fit(on.data, "ou+levy", m=48, fixed={"kappa4": 1e-4}).params - on.params
    for name, (lower, upper) in (on.conf_int() / without.conf_int()).dropna().iterrows():
        same, further = (lower, upper) if moved[name] > 0 else (upper, 1 / lower)
        assert_allclose(same, 1, rtol=1e-4)
        assert further > 1
    assert (on.conf_int() / without.conf_int() - 1).abs().max(axis=None) > 0.01


@pytest.mark.parametrize("cov", ["hessian", "sandwich"])
def test_a_parameter_on_its_bound_has_an_interval_from_there(cov):
    fits = (rj.fit(daily(seed=seed), "ou+levy", cov=cov) for seed in range(6))
    on = next(fit for fit in fits if fit.params["kappa4"] == 0)
    bread, scores = np.linalg.inv(-on.hessian), on.scores - on.scores.mean()
    variance = bread[3, 3] if cov == "hessian" else np.sum((scores @ bread[3]) ** 2)
    assert np.isnan(on.std_err["kappa4"])
    assert_allclose(on.conf_int().loc["kappa4"], [0, stats.norm.ppf(0.975) * variance**0.5], 1e-5)


def test_a_vanished_factor_has_one_side_too():
    rv = 1 + 0.01 * (-1) ** np.arange(1500) * np.random.default_rng(0).random(1500)
    fit = rj.fit(rv, "ou", m=48, fixed={"xi": 1.0, "lam_1": 0.1})
    assert any("omega2_1 is on its lower" in note and "vanished" in note for note in fit.notes)
    lower, upper = fit.conf_int().loc["omega2_1"]
    assert lower == 0 < fit.params["omega2_1"] < upper


def test_a_true_kappa4_of_zero_is_covered():
    study = rj.monte_carlo(ONE, 500, 48, 300, spec="ou+levy")
    assert study.summary().loc["kappa4", "on_bound"] > 100
    assert 0.9 < study.summary().loc["kappa4", "coverage"] < 1


def test_a_rate_on_its_upper_bound_excludes_slow_ones():
    fit = rj.fit(np.random.default_rng(0).gamma(1, 0.5, 300), "ou", m=12)
    lower, upper = fit.conf_int().loc["lam_1"]
    assert 0.5 < lower < fit.params["lam_1"] == pytest.approx(1e4)
    assert upper == np.inf
