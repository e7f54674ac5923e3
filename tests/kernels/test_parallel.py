import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from series import LOG_FULL, ONE, ROUGH, daily

import rvjax as rj
from rvjax.kernels.kalman import filter_errors
from rvjax.kernels.matrices import inverse

filtered = jax.jit(filter_errors, static_argnums=(4, 5))


def system(seed, states, days):
    """Rates from 1e-4 to 300, gaps, and a variance for each day."""
    random = np.random.default_rng(seed)
    phi, size = np.exp(-(10 ** random.uniform(-4, 2.5, states))), random.uniform(0, 1, states)
    y = np.where(random.random(days) < 0.2, np.nan, random.normal(size=days))
    return y, phi, size * phi, size.sum() + 10 ** random.uniform(-3, 0, days)


def dense_loglik(y, phi, a, variance):
    lag = np.abs(np.subtract.outer(*[np.flatnonzero(seen := ~np.isnan(y))] * 2))
    acov = jnp.sum(a * phi ** np.maximum(lag - 1, 0)[..., None].astype(float), axis=-1)
    cov = jnp.where(lag > 0, acov, variance[seen])
    return jax.scipy.stats.multivariate_normal.logpdf(y[seen], np.zeros(len(lag)), cov)


@pytest.mark.parametrize(
    ("schedule", "states", "days"),
    [("parallel", 1, 1), ("parallel", 3, 9), ("blocked", 2, 70), ("parallel", 20, 150)],
)
@given(seed=st.integers(0, 999))
def test_each_schedule_gives_the_serial_filters_errors(schedule, states, days, seed):
    arrays = system(seed, states, days)
    ours, serial = (filtered(*arrays, False, x) for x in (schedule, "serial"))
    assert_allclose(ours, serial, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    ("schedule", "states", "days"),
    [
        ("parallel", 2, 7),
        pytest.param("blocked", 3, 50, marks=pytest.mark.slow),
        pytest.param("blocked", 20, 140, marks=pytest.mark.slow),
    ],
)
def test_gradient_and_hessian_match_dense_algebra(schedule, states, days):
    y, phi, a, variance = system(3, states, days)

    def derivatives(loglik):
        def at(z):
            return loglik(y, phi ** z[0], a * z[1] * phi ** (z[0] - 1), variance * z[2])

        return jax.jit(jax.jacfwd(lambda z: (jax.grad(at)(z),) * 2, has_aux=True))(np.ones(3))

    ours = derivatives(lambda *x: filter_errors(*x, False, schedule).loglik.sum())
    for found, exact in zip(ours, derivatives(dense_loglik), strict=True):
        assert_allclose(found, exact, rtol=1e-7)


@pytest.mark.parametrize("size", [1, 2, 3, 17])
def test_the_inverse_needs_no_diagonal(size):
    matrices = np.random.default_rng(0).normal(size=(5, size, size))
    matrices[:, 0, 0] *= size == 1
    assert_allclose(jax.jit(inverse)(matrices), np.linalg.inv(matrices), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("model", [LOG_FULL, ROUGH])
def test_models_in_logarithms_with_an_m_for_each_day(model):
    days = daily("logs")[:130]
    rv, m = days["rv"].mask(np.arange(130) % 11 == 3).to_numpy(), 48 + np.arange(130) % 5
    given = {name: days[name].to_numpy() for name in ("ret", "rq")}
    slope = jax.jit(jax.value_and_grad(rj.loglik), static_argnums=3)
    ours, serial = (jax.tree.leaves(slope(model, rv, m, x, **given)) for x in ("parallel", "auto"))
    assert_allclose(ours, serial, rtol=1e-8)


@pytest.mark.slow
def test_a_fit_and_its_errors_do_not_depend_on_the_method():
    rv = daily()["rv"].to_numpy()[:100]
    ours, serial = (rj.solve(ONE, rv, 48, method=x) for x in ("parallel", "kalman"))
    assert_allclose(ours.conf_int(), serial.conf_int(), rtol=1e-6)
