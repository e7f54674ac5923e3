import jax
import numpy as np
import pandas as pd
import pytest
from measures.paths import assert_unbiased, diffusion

from rvjax import measures as ms


def ranges_of(returns):
    path = returns.cumsum(axis=-1)
    return path.max(axis=-1).clip(0) - path.min(axis=-1).clip(max=0)


@pytest.mark.parametrize("steps", [1, 2, 5, 30])
def test_realized_range_allows_for_few_prices(steps):
    r, iv, _ = diffusion(steps, 1000, 48 * steps)
    ranges = ranges_of(r.reshape(1000, 48, steps))
    assert_unbiased(jax.jit(ms.realized_range)(ranges, steps=steps), iv, slack=0.003)


def test_daily_ranges_of_a_nearly_continuous_path():
    r, iv, _ = diffusion(0, 2000, 2500, steady=True)
    ranges = ranges_of(r) + 2 * 0.5826 * np.sqrt(iv / 2500)  # what the path does between steps
    parkinson, garman_klass = ms.parkinson(ranges), ms.garman_klass(ranges, r.sum(axis=1))
    assert_unbiased(parkinson, iv)
    assert_unbiased(garman_klass, iv)
    assert np.std(garman_klass / iv) < np.std(parkinson / iv) < np.std(r.sum(axis=1) ** 2 / iv)


def test_covariance_correlation_and_beta():
    market, iv, _ = diffusion(0, 500, 288)
    own = np.random.default_rng(1).normal(0, np.sqrt(iv[:, None] / 288), market.shape)
    stock = 1.5 * market + 2 * own
    assert_unbiased(jax.jit(ms.covariance)([stock, market])[:, 0, 1], 1.5 * iv)
    assert_unbiased(jax.jit(ms.correlation)(np.stack([stock, market]))[:, 1, 0], 0.6)
    assert_unbiased(jax.jit(ms.beta)(stock, market), 1.5)


def test_diurnal_pattern_is_recovered_despite_missing_days_and_outliers():
    shape = 1 + 3 * np.linspace(-1, 1, 78) ** 2
    r = diffusion(0, 5000, 78, steady=True)[0] * np.sqrt(shape)
    r[0, 5], r[1], r[2, 40] = np.nan, 0, 10
    np.testing.assert_allclose(jax.jit(ms.diurnal_pattern)(r), shape / shape.mean(), rtol=0.08)


@pytest.mark.parametrize("window", [1, 7])
def test_rolling_spot_variance_equals_pandas(window):
    r = diffusion(0, 4, 20)[0]
    r[1, 3] = np.nan
    expected = 20 * pd.Series(r.ravel() ** 2).rolling(window).mean()
    spot = jax.jit(ms.rolling_spot_variance, static_argnums=1)(r, window)
    np.testing.assert_allclose(spot.ravel(), expected, rtol=1e-9)


def test_exponential_spot_variance_equals_pandas():
    r = diffusion(0, 4, 20)[0]
    r[1, 3] = np.nan
    squares = pd.Series(r.ravel() ** 2)
    expected = 20 * squares.ewm(halflife=5).mean().where(squares.notna())
    np.testing.assert_allclose(jax.jit(ms.exponential_spot_variance)(r, 5.0).ravel(), expected)


def test_spot_variance_follows_the_days_level():
    r, iv, _ = diffusion(0, 500, 288, steady=True)
    assert_unbiased(jax.jit(lambda r: ms.rolling_spot_variance(r, 50))(r)[:, -1], iv)
    assert_unbiased(jax.jit(ms.exponential_spot_variance)(r, 20.0)[:, -1], iv)
