"""The factor with an exponential autocorrelation."""

from math import log

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.special import decay_integrals
from rvjax.models.factor import Exponentials, Factor
from rvjax.models.parameters import Value, param

VARIANCE_SEARCH = (1e-8, 1e9)
RATE_SEARCH = (1e-6, 1e4)


class OU(Factor):
    """Variance `omega2` and autocorrelation e^(−λt), where λ is `lam`, a rate per day.

    Non-Gaussian OU, square-root and CEV processes all have these second moments.
    """

    omega2: Value = param(unit=2, start=(0.15, 0.6), search=VARIANCE_SEARCH)
    lam: Value = param(start=(0.002, 5.0), search=RATE_SEARCH)

    def twice_integrated(self, t: Array, xi: Array) -> Array:
        return self.omega2 * t**2 * decay_integrals(self.lam * t)[1]

    def exponentials(self, xi: Array) -> Exponentials:
        return jnp.atleast_1d(self.omega2), jnp.atleast_1d(self.lam)

    def derived(self, xi: Array) -> dict[str, Array]:
        return {"half_life": log(2) / self.lam, "persistence": jnp.exp(-self.lam)}
