"""Whittle's approximation to the likelihood, which treats Fourier coefficients as independent."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.innovations import LOG_2PI


def whittle_loglik(y: Array, acov: Array) -> Array:
    """The log-likelihood of a complete series with mean zero.

    The periodogram is compared with its expectation for this many days, and not with the spectral
    density, which is infinite at zero under long memory. So frequency zero counts, and with it
    the mean.
    """
    n = len(y)
    scale = jax.lax.stop_gradient(jnp.sqrt(acov[0]))
    tapered = acov / scale**2 * (1 - jnp.arange(n, dtype=y.dtype) / n)
    expected = 2 * jnp.fft.fft(tapered).real - tapered[0]
    transform = jnp.fft.fft(y / scale)
    power = (transform.real**2 + transform.imag**2) / n
    return -0.5 * jnp.sum(LOG_2PI + jnp.log(expected) + power / expected) - n * jnp.log(scale)
