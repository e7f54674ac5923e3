import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid, quad
from simulation.replications import assert_mean, assert_moments, ou, replicate

import rvjax as rj
from rvjax.simulation.lognormal import bridge
from rvjax.simulation.stationary import _by_quadrature
from rvjax.simulation.terms import exponentials

LAWS = {
    "gamma-ou": {},
    "ig-ou": {"variance": "ig-ou"},
    "square-root": {"variance": "square-root"},
    "garch": {"variance": "garch"},
    "cev": {"variance": "cev", "elasticity": 0.75},
}
FROZEN = {  # the stationary laws with mean 0.5 and variance 0.04
    "gamma-ou": stats.gamma(6.25, scale=0.08),
    "ig-ou": stats.invgauss(0.16, scale=3.125),
    "square-root": stats.gamma(6.25, scale=0.08),
    "garch": stats.invgamma(8.25, scale=3.625),
}


def single_precision(models):
    return jax.tree.map(np.float32, models)


@pytest.mark.parametrize("law", LAWS)
def test_each_law_has_the_moments_of_its_model_at_any_rate(law):
    cases = [(0.04, 1e-6), (0.04, 0.3), (0.04, 5.2), (4.6, 268), (4.6, 1e4)]
    cases += [(2.5e-7, 1e-6), (2.5e-7, 1.0), (2.5e-7, 1e4)]
    if law not in ("garch", "cev"):  # whose tails are too heavy there for a sample's variance
        cases += [(0.7, 5.2), (0.7, 0.01)]
    models = [ou(*case) for case in cases]
    runs = replicate(single_precision(models), 4, 3, 4000, **LAWS[law])
    for model, days in zip(models, runs, strict=True):
        assert days.rv.dtype == np.float32
        assert_moments(days, model, 3, precision=0.2)
    if law in FROZEN:
        assert stats.kstest(runs[0].iv[:, 0], FROZEN[law].cdf).pvalue > 1e-4


def test_gamma_ou_with_rare_and_huge_jumps():
    models = [ou(2500, 1e4), ou(2500, 100.0)]
    for model, days in zip(models, replicate(models, 100, 1, 20_000), strict=True):
        assert_moments(days, model, 1, precision=0.1)


@pytest.mark.parametrize("law, ratio", [("gamma-ou", 2), ("ig-ou", 3)])
def test_the_third_cumulant_of_integrated_variance(law, ratio):
    omega2, lam = 0.25, 2.0
    (days,) = replicate(
        [ou(omega2, lam)], 100, 1, 20_000 if law == "gamma-ou" else 1500, **LAWS[law]
    )
    # What a jump adds to the day's integral, for jumps within the day and before it.
    inside = quad(lambda u: (-np.expm1(-lam * u) / lam) ** 3, 0, 1)[0]
    before = (-np.expm1(-lam) / lam) ** 3 / (3 * lam)
    spot = ratio * omega2**2 / 0.5
    assert_mean((days.iv - 0.5) ** 3, 3 * lam * spot * (inside + before), 0.04)


@pytest.mark.parametrize("law", ["gamma-ou", "square-root"])
def test_a_superposition_across_segments_and_blocks(law):
    model, m = rj.Model(0.5, [rj.OU(0.05, 0.1), rj.OU(0.1, 3.0)]), 700  # two days a block
    slow = rj.Model(0.5, [rj.OU(0.02, 1e-6), rj.OU(0.18, 1e-6)])
    days, still = replicate([model, slow], 3, m, 1000, variance=law, paths=True)
    assert_moments(days, model, m, precision=0.1)
    # The sum is gamma only if the factors share the mean as they share the variance.
    assert stats.kstest(still.iv[:, 0], stats.gamma(1.25, scale=0.4).cdf).pvalue > 1e-4
    spot = days.interval_iv.reshape(1000, -1) * m
    for lag in (20, 300):
        expected = sum(2 * f.omega2 * -np.expm1(-f.lam * lag / m) for f in model.factors)
        expected -= 2 * sum(f.omega2 * f.lam for f in model.factors) / (3 * m)  # from averaging
        assert_mean((spot[:, lag:] - spot[:, :-lag]) ** 2, expected, 0.07)


@pytest.mark.parametrize("variance", [1e-4, 0.3, 5.0])
def test_the_stationary_law_of_cev_by_quadrature(variance):
    u = np.array([0.1, 0.5, 0.99])
    quantiles = jax.jit(_by_quadrature, static_argnums=2)
    found, mean_power = quantiles(u, variance, 0.5)
    np.testing.assert_allclose(found, stats.gamma(1 / variance, scale=variance).ppf(u), rtol=2e-3)
    assert mean_power == pytest.approx(1, rel=1e-6)

    found, mean_power = quantiles(u, variance, 0.75)
    y = np.linspace(-20, 20, 200_001) * min(np.sqrt(variance), 1)
    x = np.exp(y)
    density = np.exp(-y / 2 - 2 * mean_power / variance * (x**0.5 + x**-0.5 - 2))
    density /= np.trapezoid(density, y)
    assert np.trapezoid((x - 1) ** 2 * density, y) == pytest.approx(variance, rel=1e-6)
    cdf = cumulative_trapezoid(density, y, initial=0)
    np.testing.assert_allclose(np.interp(found, x, cdf), u, atol=1e-4)


def test_log_normal_ou():
    cases = [(0.05, 1e-6), (0.05, 0.3), (0.1, 5.2), (4.6, 268), (4.6, 1e4), (2.5e-7, 1.0)]
    models = [rj.Model(0.5, [rj.LogNormalOU(*case)]) for case in cases]
    runs = replicate(single_precision(models), 4, 2, 20_000)
    for model, days in zip(models, runs, strict=True):
        assert_moments(days, model, 2, precision=0.1)
    v = np.log1p(0.2)
    law = stats.norm(np.log(0.5) - v / 2, np.sqrt(v))
    assert stats.kstest(np.log(runs[0].iv[:, 0]), law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("v, tolerance", [(0.5, 1e-3), (8.0, 1e-2)])
def test_the_bridge_quadrature_gives_the_covariance_of_neighbouring_intervals(v, tolerance):
    for decay in (1e-6, 0.01, 1.0, 3.0, 10.0, 1e4):
        weights, a, b = map(np.asarray, bridge(jnp.asarray(decay)))
        phi = np.exp(-decay)
        found = weights @ np.expm1(v * np.outer(phi * a + b, a + phi * b)) @ weights
        exact = rj.moments(rj.Model(1.0, [rj.LogNormalOU(np.expm1(v), decay)]), 1, 1).iv_acov
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        assert abs(found - exact[1]) < tolerance * exact[0]


def test_long_memory_with_an_ou_factor():
    models = [
        rj.Model(0.5, [rj.LongMemory(0.18, 0.26, 0.47), rj.OU(0.075, 0.03)]),
        rj.Model(0.5, [rj.LongMemory(0.5, 0.01, 0.1), rj.OU(0.075, 1.0)]),
    ]
    for model, days in zip(models, replicate(models, 4, 6, 2500), strict=True):
        assert_moments(days, model, 6, precision=0.15)


@pytest.mark.parametrize("alpha", [1e-8, 1e-4, 1.0, 1e4])
@pytest.mark.parametrize("H", [1e-4, 0.17, 0.499])
def test_long_memory_terms_hold_within_the_day_and_over_decades(alpha, H):
    variances, rates = exponentials(rj.LongMemory(jnp.array(1.0), alpha, H), jnp.array(1.0))
    t = np.append(0, np.logspace(-6, 4, 50))
    found = np.exp(-np.outer(t, rates)) @ np.asarray(variances)
    np.testing.assert_allclose(found, (1 + t / alpha) ** (-2 * H), rtol=2e-4)


class Pair(rj.Factor):
    omega2: jax.Array = rj.param(unit=2)
    share: jax.Array = rj.param(-1.0, 2.0)

    def exponentials(self, xi):
        return self.omega2 * jnp.array([self.share, 1 - self.share]), jnp.array([0.1, 2.0])

    def twice_integrated(self, t, xi):
        terms = zip(*self.exponentials(xi), strict=True)
        return sum(v * (jnp.expm1(-rate * t) + rate * t) / rate**2 for v, rate in terms)


def test_a_users_factor_simulates_from_its_exponentials():
    models = [rj.Model(0.5, [Pair(0.1, share)]) for share in (0.3, 0.0, -0.2)]
    *runs, impossible = replicate(models, 4, 2, 10_000)
    for model, days in zip(models, runs, strict=False):
        assert_moments(days, model, 2)
    assert np.isnan(impossible.rv).all()
    with pytest.raises(rj.InputError, match="variances of at least 0"):
        rj.simulate(jax.random.key(0), models[2], 4, 2)
