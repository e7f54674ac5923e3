"""One-step forecast errors, which every exact likelihood is made of."""

from math import log, pi
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

LOG_2PI = log(2 * pi)


class Innovations(NamedTuple):
    """For each day: the forecast error, its variance, and the term of the Gaussian log-likelihood.

    The one-step forecast is the data less `error`. A missing day has an error and a term of 0.
    """

    error: Float[Array, " days"]
    variance: Float[Array, " days"]
    loglik: Float[Array, " days"]


def innovations(y: Array, e: Array, f: Array, scale: Array) -> Innovations:
    """The innovations of `y`, from the errors e and variances f of y / scale."""
    terms = -0.5 * (LOG_2PI + jnp.log(f) + e**2 / f) - jnp.log(scale)
    return Innovations(e * scale, f * scale**2, jnp.where(jnp.isnan(y), 0, terms))
