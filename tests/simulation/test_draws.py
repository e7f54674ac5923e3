import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats
from simulation.replications import ERRORS, assert_mean

from rvjax.simulation import draws
from rvjax.simulation.streams import Stream, threefry

STREAM = Stream.of(jax.random.key(1))
SIZE = 100_000


def assert_law(sample, law):
    assert stats.kstest(np.asarray(sample, float), law.cdf).pvalue > 1e-4


def test_the_generator_is_threefry():
    key, counter = np.array([7, 2**32 - 5], np.uint32), np.arange(8, dtype=np.uint32) * 99991
    ours = threefry(key[0], key[1], counter[:4], counter[4:])
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(key, counter))


def test_normal_draws_have_the_normal_law_and_its_tails():
    z = np.asarray(jax.jit(lambda: STREAM.normal((4_000_000,), jnp.float64))())
    assert_law(z[:SIZE], stats.norm)
    assert_mean(z**2, 1, 1e-3)
    assert_mean(z**4, 3, 1e-2)
    assert_mean(z > 3.7, stats.norm.sf(3.7), 0.1)
    assert_mean(z < -3.7, stats.norm.sf(3.7), 0.1)


def test_names_blocks_turns_and_neighbouring_seeds_share_no_draws():
    streams = [
        Stream.of(jax.random.key(seed))._replace(block=block, turn=turn).fork(name)
        for seed in (0, 1)
        for block in (0, 1)
        for turn in (0, 1)
        for name in "ab"
    ]
    u = np.array([stream.uniform((500,), jnp.float64) for stream in streams])
    assert len(np.unique(u)) == u.size
    assert np.abs(np.corrcoef(u) - np.eye(len(u))).max() < ERRORS / np.sqrt(500)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gamma_and_inverse_gaussian_draws(dtype):
    gamma = jax.jit(lambda shape: draws.gamma(STREAM, shape))
    inverse_gaussian = jax.jit(lambda mean: draws.inverse_gaussian(STREAM, mean, dtype(1)))
    for size in (0.2, 1.0, 4.0, 1e6):
        assert_law(gamma(np.full(SIZE, size, dtype)), stats.gamma(size))
    for size in (1e-4, 1.0, 1e4):
        law = stats.invgauss(1 / size, scale=size**2)
        assert_law(inverse_gaussian(np.full(SIZE, size, dtype)), law)
    assert_mean(gamma(np.full(SIZE, 0.003, dtype)), 0.003, 0.1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_poisson_draws(dtype):
    poisson = jax.jit(lambda mean: draws.poisson(STREAM, mean))
    for mean in (0.002, 1.0, 49.0, 51.0, 1e6):
        counts = np.asarray(poisson(np.full(SIZE, mean, dtype)), float)
        assert_mean(counts, mean, 0.1)
        assert_mean((counts - mean) ** 2, mean, 0.1)
        assert_mean((counts - mean) ** 3, mean)
        if mean < draws.MAX_POISSON_MEAN:
            assert_mean(counts == int(mean), stats.poisson.pmf(int(mean), mean), 0.1)
