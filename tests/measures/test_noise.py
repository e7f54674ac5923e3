import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from measures.paths import assert_unbiased, diffusion, with_noise

from rvjax import measures as ms

CLEAN, IV, _ = diffusion(0, 200, 4096)
NOISE = 5e-8
NOISY = with_noise(1, CLEAN, NOISE)
KERNEL, TWO_SCALE, PREAVERAGED, ZHOU = ROBUST = [
    jax.jit(f)
    for f in (ms.realized_kernel, ms.two_scale_variance, ms.preaveraged_variance, ms.zhou_variance)
]


@pytest.mark.parametrize("measure", ROBUST)
def test_noise_that_multiplies_rv_by_five_is_removed(measure):
    assert np.mean(np.sum(NOISY**2, axis=1) / IV) > 4
    # The kernel pays for never being negative with a bias of 12 m σε² / H², here about 4%.
    assert_unbiased(measure(NOISY), IV, slack=0.04 if measure is KERNEL else 0)
    assert np.std(measure(NOISY) / IV) < 0.2
    assert_unbiased(measure(CLEAN), IV)


def test_noise_variance_subsampling_and_signature():
    assert_unbiased(jax.jit(ms.noise_variance)(NOISY), NOISE)
    assert_unbiased(jax.jit(ms.subsampled_variance)(NOISY, 64), IV + 2 * 64 * NOISE)
    steps = np.array([1, 4, 16])
    signature = jax.jit(lambda r: ms.signature(r, steps))(NOISY)
    np.testing.assert_allclose(signature, IV.mean() + 2 * 4096 / steps * NOISE, rtol=0.03)


@given(st.integers(0, 1000), st.integers(0, 29))
def test_kernel_is_the_weighted_sum_of_autocovariances(seed, bandwidth):
    r = with_noise(seed, np.zeros((1, 30)), 1.0)[0]
    x = np.abs(np.subtract.outer(np.arange(30), np.arange(30))) / (bandwidth + 1)
    weights = np.select([x <= 0.5, x <= 1], [1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3])
    assert KERNEL(r, bandwidth) == pytest.approx(r @ weights @ r, rel=1e-10)
    assert KERNEL(r, bandwidth) >= 0


@given(st.integers(0, 1000), st.sampled_from([4, 6, 10, 30]))
def test_preaveraging_follows_its_definition(seed, k):
    r = np.random.default_rng(seed).normal(size=30)
    g = np.minimum(np.arange(k + 1), k - np.arange(k + 1)) / k
    averaged = np.convolve(r, g[1:-1], "valid")
    noise_share = np.sum(np.diff(g) ** 2) / (2 * g @ g)
    expected = (30 * np.mean(averaged**2) / (g @ g) - noise_share * r @ r) / (1 - noise_share)
    assert PREAVERAGED(r, k) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("measure", ROBUST)
def test_count_ignores_the_rest_of_a_row(measure):
    padded = NOISY[:3, :100].copy()
    padded[0, 30:] = np.nan
    values = measure(padded, count=np.array([30, 100, 0]))
    assert values[0] == pytest.approx(float(measure(padded[0, :30])), rel=1e-10)
    assert np.isfinite(values[1])
    assert np.isnan(values[2])


def test_two_scale_matches_highfrequency(data_dir):
    trades = pd.read_csv(data_dir / "nyse_trades_2days.csv")
    prices = trades["price"][trades["time"].str.startswith("2018-01-02")]
    value = TWO_SCALE(np.diff(np.log(prices)), 300, 1)
    assert value == pytest.approx(1.157509218e-4, rel=1e-9)
