"""The cheap likelihood of the global search. The exact search would hide most faults in it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import PowerLaw
from scipy import fft, linalg, stats
from series import TWO

import rvjax as rj
from rvjax.engine.bands import band_point, band_variances, layout


@pytest.mark.parametrize("days", [20, 32, 33, 1500])
def test_the_bands_hold_each_coefficient_once(days):
    size = np.asarray(layout(jnp.array(float(days)), 32).size)
    assert size.sum() == days
    assert size[0] == size[1] == 1
    assert size.max() <= max(days / 8, 2)


@pytest.mark.parametrize("model", [TWO, rj.Model(0.5, [PowerLaw(0.1, 10.0)])], ids=["ou", "own"])
def test_a_band_of_one_has_the_variance_of_its_cosine_coefficient(model):
    acov = np.asarray(rj.moments(model, 48, 31).acov)
    cosines = fft.dct(np.eye(32), axis=0, norm="ortho")
    found = jax.jit(band_variances, static_argnums=3)(
        model, acov[0], layout(jnp.array(32.0), 32), 32
    )
    assert_allclose(found, np.diag(cosines @ linalg.toeplitz(acov) @ cosines.T), rtol=1e-9)


def test_the_value_is_that_of_independent_normals_and_the_gradient_is_its_own():
    count, power = np.array([1.0, 1.0, 4.0, 9.0]), np.array([0.0, 0.3, 5.0, 2.0])

    def moments_at(z):
        return z[0], jnp.exp(z[1] * jnp.arange(4) + z[0])

    def point(z):
        return band_point(moments_at, z, count, power)

    z = jnp.array([0.2, -0.4])
    found, gradient = jax.jit(lambda z: (point(z), jax.grad(lambda z: point(z).value)(z)))(z)
    coefficients = np.sqrt(np.append(15 * 0.2**2, power[1:] / count[1:]))
    density = stats.norm.logpdf(coefficients, 0, np.sqrt(moments_at(z)[1]))
    assert_allclose(found.value, -count @ (density + np.log(2 * np.pi) / 2))
    assert_allclose(found.gradient, gradient)
