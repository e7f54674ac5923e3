import numpy as np
import pytest
from scipy import stats
from simulation.replications import assert_mean, assert_moments, ou, replicate

import rvjax as rj


@pytest.mark.parametrize("jumps", ["merton", "variance-gamma", "nig"])
def test_each_levy_process_has_the_models_fourth_cumulant(jumps):
    models = [ou(0.06, 0.3, kappa4=kappa4) for kappa4 in (0.3, 1e-5, 0.0)]
    models.append(ou(1e-7, 1e-6, kappa4=0.3))
    runs = replicate(models, 10, 4, 10_000, jumps=jumps)
    for model, days in zip(models, runs, strict=True):
        assert_moments(days, model, 4, precision=0.03)
    # With constant variance, the characteristic function tells the three laws apart.
    x = 4.0**2 / 2
    exponent = {
        "merton": 0.8 * x + 0.4 * -np.expm1(-0.5 * x),
        "variance-gamma": 10 * np.log1p(0.1 * x),
        "nig": 10 * (np.sqrt(1 + 0.2 * x) - 1),
    }
    assert_mean(np.cos(4 * runs[-1].ret), np.exp(-0.5 * exponent[jumps]), 0.08)


def test_merton_with_jumps_alone_is_still_between_them():
    (days,) = replicate([ou(1e-7, 1e-6, kappa4=1.5)], 1, 1, 40_000, jump_share=1)
    assert_mean(days.ret == 0, np.exp(-1), 0.01)


def test_noise_has_both_moments():
    noises = [(1e-3, 0.0), (1e-4, 3e-6), (0.0, 0.0)]
    models = [ou(0.06, 0.3, noise=rj.Noise(*noise)) for noise in noises]
    m = 1100  # one day a block
    for model, days in zip(models, replicate(models, 3, m, 1000), strict=True):
        assert_moments(days, model, m, precision=0.1)
        assert_mean(days.ac1, -(m - 1) * model.noise.var)
        if model.noise.var == 1e-3:  # the errors of 0.03 would show in the day's return
            assert_mean(days.ret**2, 0.502, 0.05)


@pytest.mark.parametrize("m, reps, kappa4", [(2, 20_000, 1e-7), (1100, 1000, None)])
def test_neighbouring_days_share_the_error_between_them(m, reps, kappa4):
    model = ou(1e-14, 0.3, xi=1e-6, kappa4=kappa4, noise=rj.Noise(1.0, 3.0))
    (days,) = replicate([model], 3, m, reps)
    assert_mean(days.ret[:, 1:] * days.ret[:, :-1], -1.0, 0.1)
    assert_mean(days.ret[:, 0] ** 2, 2.0, 0.1)
    assert_moments(days, model, m, precision=0.1)


def test_drift_risk_premium_and_independent_jumps():
    model, m = ou(0.06, 0.3), 4
    options = {"mu": 0.3, "beta": -0.8, "jump_rate": 0.5, "jump_var": 0.4}
    (days,) = replicate([model], 10, m, 40_000, **options)
    surprise = days.ret - 0.3 + 0.8 * days.iv
    assert_mean(surprise, 0)
    assert_mean(surprise * (days.iv - 0.5), 0)
    assert_mean(surprise**2, 0.7, 0.01)
    assert_mean(surprise**2 * (days.iv - 0.5), rj.moments(model, m, 0).iv_acov[0], 0.05)
    assert_mean(surprise**4 - 3 * (days.iv + 0.2) ** 2, 3 * 0.5 * 0.4**2, 0.1)


@pytest.mark.parametrize("variance", ["gamma-ou", "ig-ou"])
def test_leverage_passes_the_jumps_of_the_variance_to_the_price(variance):
    omega2, lam, rho, m = 0.2, 1.0, -0.7, 3
    (days,) = replicate([ou(omega2, lam)], 10, m, 6000, variance=variance, leverage=rho, paths=True)
    assert_mean(days.ret, 0)
    assert_mean(days.rv, 0.5 + rho**2 * 2 * lam * omega2, 0.01)
    r, iv = days.returns.reshape(6000, -1), days.interval_iv.reshape(6000, -1) - 0.5 / m
    pull = -np.expm1(-lam / m)
    assert_mean(r * iv, rho * 2 * omega2 * (1 / m - pull / lam), 0.04)
    assert_mean(r[:, :-1] * iv[:, 1:], rho * 2 * omega2 * pull**2 / lam, 0.03)
    assert_mean(r[:, 1:] * iv[:, :-1], 0)


@pytest.mark.parametrize("factor, variance", [(rj.OU, "square-root"), (rj.LogNormalOU, None)])
def test_correlated_brownian_motions(factor, variance):
    omega2, lam, rho, m = 0.04, 1.0, -0.6, 12
    model = rj.Model(0.5, [factor(omega2, lam)])
    (days,) = replicate([model], 10, m, 6000, variance=variance, correlation=rho)
    assert_mean(days.ret, 0)
    assert_mean(days.rv, 0.5, 0.01)
    assert_mean(days.ac1, 0)

    def covariance(t):  # of σ db with the variance t days later
        if variance:
            return np.sqrt(2 * lam * omega2 * 0.5) * np.exp(-lam * t)
        v, phi = np.log1p(omega2 / 0.25), np.exp(-lam * t)
        return np.sqrt(2 * lam * v) * phi * 0.5**1.5 * np.exp(v * phi / 2 - v / 8)

    t = np.linspace(0, 2, 2001)
    expected = rho * np.trapezoid(covariance(t) * (1 - abs(t - 1)), t)
    assert_mean(days.ret[:, :-1] * (days.iv[:, 1:] - 0.5), expected, 0.03)


def test_a_diurnal_pattern_shapes_the_day_and_keeps_its_mean():
    (days,) = replicate([ou(1e-9, 0.3)], 1, 6, 20_000, diurnal=(6, 0, 3), paths=True)
    shares = np.array([2, 2, 0, 0, 1, 1]) / 6
    np.testing.assert_allclose(days.interval_iv.mean(axis=(0, 1)), 0.5 * shares, rtol=1e-4)
    assert not days.returns[..., 2:4].any()
    assert_mean(days.rv, 0.5, 0.01)
    assert stats.kstest(days.returns[:, 0, 0] * np.sqrt(6), "norm").pvalue > 1e-4
