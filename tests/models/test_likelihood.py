import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import RV, RV_WITH_GAPS, PowerLaw, dense_estimate, dense_loglik, precise_derivatives

import rvjax as rj
from rvjax.models.base import with_values

TWO = rj.Model(0.5, [rj.OU(0.09, 0.03), rj.OU(0.1, 1.0)], kappa4=0.13)
LONG = rj.Model(0.5, [rj.LongMemory(0.2, 0.7, 0.3)], kappa4=0.1)
USERS = rj.Model(0.5, [PowerLaw(0.1, 12.0)], kappa4=0.1, noise=rj.Noise(1e-4, 3e-5))


@jax.jit(static_argnums=2)
def derivatives(model, rv, method):
    """The gradient, the sum of the scores and the Hessian, by the logs of the parameters."""
    logs = jnp.log(jnp.stack(jax.tree.leaves(model)))

    def of_logs(function):
        return lambda logs: function(with_values(model, jnp.exp(logs)), rv, 48, method)

    scores = jax.jacfwd(of_logs(rj.loglik_terms))(logs)
    return jax.grad(of_logs(rj.loglik))(logs), scores.sum(0), jax.hessian(of_logs(rj.loglik))(logs)


def check_derivatives(model, rv, method, tolerance):
    gradient, hessian = precise_derivatives(model, rv, 48)
    for ours, exact in zip(
        derivatives(model, rv, method), (gradient, gradient, hessian), strict=True
    ):
        assert_allclose(ours, exact, rtol=tolerance, atol=tolerance * 1e-3)


@pytest.mark.parametrize("lam", [1e-5, 1e-3, 0.0999, 0.1001, 1.0, 4.8, 1e3])
def test_derivatives_match_a_dense_likelihood(lam):
    check_derivatives(TWO.replace(lam_1=lam), RV_WITH_GAPS[12:23], "kalman", 1e-7)


@pytest.mark.parametrize(("alpha", "H"), [(1e-4, 0.17), (0.7, 0.499999), (300.0, 0.01)])
@pytest.mark.slow
def test_long_memory_derivatives(alpha, H):
    model = LONG.replace(alpha_1=alpha, H_1=H)
    check_derivatives(model, RV[:10], "durbin", 1e-7)
    check_derivatives(model, RV[:10], "kalman", 1e-3)
    check_derivatives(model, RV_WITH_GAPS[12:22], "kalman", 1e-3)


def logs(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@given(logs(1e-5, 1e3), logs(1e-3, 10), logs(1e-8, 1e8), st.integers(1, 2000), st.integers(0, 99))
def test_any_model_in_any_unit_matches_dense_algebra(lam, omega2, unit, m, seed):
    factors = [rj.OU(omega2 * unit**2, lam), rj.OU(0.1 * unit**2, 0.5)]
    model = rj.Model(0.5 * unit, factors, 0.1 * unit, rj.Noise(1e-5 * unit, 1e-6 * unit**2))
    rv = np.where(np.random.default_rng(seed).random(60) < 0.3, np.nan, RV * unit)
    mean, acov, _ = rj.moments(model, m, 59)
    terms = np.asarray(rj.loglik_terms(model, rv, m))
    assert not terms[np.isnan(rv)].any()
    expected = dense_loglik(float(mean), acov, rv)
    assert_allclose([rj.loglik(model, rv, m), terms.sum()], expected, rtol=1e-10, atol=1e-8)


@pytest.mark.parametrize(("method", "rv"), [("kalman", RV_WITH_GAPS), ("durbin", RV)])
def test_reverse_mode_by_data_and_model(method, rv):
    def gradient(function, method):
        return jax.jit(jax.grad(lambda *a: function(*a, 48, method).sum(), (0, 1)))(TWO, rv)

    dense = np.hstack(jax.tree.leaves(gradient(rj.loglik, "dense")))
    for function in (rj.loglik, rj.loglik_terms):
        ours = np.hstack(jax.tree.leaves(gradient(function, method)))
        assert_allclose(ours, dense, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("model", [TWO, LONG], ids=["ou", "longmem"])
def test_vmap_over_models_and_series(model):
    xi, rv = np.array([0.4, 0.6]), np.stack([RV, RV_WITH_GAPS])
    batch = jax.vmap(lambda xi, rv: rj.loglik(model.replace(xi=xi), rv, 48))(xi, rv)
    assert_allclose(batch, [rj.loglik(model.replace(xi=xi[i]), rv[i], 48) for i in range(2)])


def test_filter_grad_reaches_python_numbers():
    assert eqx.filter_grad(lambda model: rj.loglik(model, RV, 48))(TWO).factors[1].lam != 0


def test_float32_on_small_numbers():
    model = rj.Model(1e-5, [rj.OU(4e-11, 0.03), rj.OU(4e-11, 1.0)], kappa4=2e-6)
    both = jax.jit(jax.value_and_grad(lambda model, rv: rj.loglik(model, rv, 48)))
    exact = jax.tree.leaves(both(model, RV_WITH_GAPS * 2e-5))
    with jax.enable_x64(False):
        ours = jax.tree.leaves(both(model, RV_WITH_GAPS * 2e-5))
    assert all(value.dtype == np.float32 for value in ours)
    assert_allclose(np.array(ours), np.array(exact), rtol=2e-3)


def test_whittle_is_the_likelihood_of_independent_fourier_coefficients():
    mean, acov, _ = map(np.asarray, rj.moments(TWO, 48, 59))
    day = np.arange(60)
    fourier = np.exp(2j * np.pi * np.outer(day, day) / 60) / np.sqrt(60)
    variances = np.diag(fourier @ acov[abs(day[:, None] - day)] @ fourier.conj().T).real
    expected = -0.5 * np.sum(
        np.log(2 * np.pi * variances) + abs(fourier @ (RV - mean)) ** 2 / variances
    )
    assert_allclose(rj.loglik(TWO, RV, 48, "whittle"), expected, rtol=1e-12)


@pytest.mark.parametrize("method", ["durbin", "whittle"])
def test_a_gap_is_an_error_or_nan(method):
    with pytest.raises(rj.InputError, match="gaps"):
        rj.loglik(TWO, RV_WITH_GAPS, 48, method)
    assert np.isnan(jax.jit(lambda rv: rj.loglik(TWO, rv, 48, method))(RV_WITH_GAPS))


@pytest.mark.parametrize("function", [rj.loglik, rj.loglik_terms])
def test_durbin_stores_no_square_under_grad(function):
    gradient = jax.jit(jax.grad(lambda model, rv: function(model, rv, 48, "durbin").sum()))
    memory = gradient.lower(LONG, np.ones(30_000)).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 200e6  # one n × n array would be 7,200 MB


@pytest.mark.parametrize("rv", [RV, RV_WITH_GAPS], ids=["durbin", "dense"])
def test_a_users_factor(rv):
    mean, acov, _ = rj.moments(USERS, 48, 59)
    assert_allclose(rj.loglik(USERS, rv, 48), dense_loglik(float(mean), acov, rv), rtol=1e-10)


@pytest.mark.parametrize("factor", [rj.OU(0.1, 0.1), PowerLaw(0.1, 12.0)], ids=["kalman", "dense"])
def test_parts_and_leave_one_out(factor):
    clean = rj.Model(0.5, [factor, rj.OU(0.05, 2.0)], kappa4=0.1)
    model = rj.Model(0.5, clean.factors, 0.1, rj.Noise(1e-3, 1e-4))
    mean, acov, iv_acov = map(np.asarray, rj.moments(model, 48, 59))
    parts = {
        "iv": (0.5, iv_acov),
        1: (0.0, np.asarray(rj.moments(rj.Model(0.5, [factor]), 48, 59).iv_acov)),
        "noise": (mean - 0.5, acov - np.asarray(rj.moments(clean, 48, 59).acov)),
    }
    days = np.arange(60)
    for of, (level, signal) in parts.items():
        out = of == "iv"
        states = np.array(rj.smooth(model, RV_WITH_GAPS, 48, of=of, leave_one_out=out))
        for day in (1, 18, 30, 58):
            sets = days < day, days <= day, days != (day if out else -1)
            exact = [dense_estimate(RV_WITH_GAPS - mean, acov, signal, day, s) for s in sets]
            assert_allclose(states[:, day], (exact + np.array([level, 0])).ravel(), atol=1e-12)


def test_kernels_agree():
    phi, a, y = np.array([0.9, 0.2]), np.array([0.3, 0.1]), RV - 0.5
    acov = np.append(1.0, (a * phi ** np.arange(59)[:, None]).sum(1))
    kalman = rj.kernels.kalman_filter(y, phi, a, 1.0)
    assert_allclose(np.array(kalman), np.array(rj.kernels.durbin(y, acov)), rtol=1e-10)
    assert_allclose(kalman.loglik.sum(), dense_loglik(0.0, acov, y), rtol=1e-12)
    whole = rj.kernels.kalman_smoother(y, phi, a, 1.0, [1, 1], 1.0)
    assert_allclose(whole.predicted, y - kalman.error, atol=1e-14)


def test_a_single_day():
    """XLA aborts the process if a loop of one turn is asked for as one kernel."""
    mean, acov, _ = rj.moments(TWO, 48, 0)
    expected = dense_loglik(float(mean), acov, RV[:1])
    value, _ = jax.value_and_grad(rj.loglik)(TWO, RV[:1], 48)
    assert_allclose([value, rj.loglik_terms(TWO, RV[:1], 48)[0]], expected)
