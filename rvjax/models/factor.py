"""The interface of a component of spot variance."""

from abc import abstractmethod

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.kernels.special import decay_integrals
from rvjax.models.parameters import Part

Exponentials = tuple[Float[Array, " terms"], Float[Array, " terms"]]


class Factor(Part):
    """A component of spot variance, with autocovariance ω² r(t) at a distance of t days.

    A subclass declares its fields with `rj.param` and defines `twice_integrated`. If it also
    defines `exponentials` it runs on the Kalman filter, and otherwise on Durbin's recursion.
    `xi` is the mean of the whole model's spot variance.
    """

    @abstractmethod
    def twice_integrated(self, t: Array, xi: Array) -> Array:
        """ω² r**(t), the autocovariance integrated twice from 0, for each element of `t`."""

    def exponentials(self, xi: Array) -> Exponentials | None:
        """The variances and rates of OU terms that add up to this factor, if there are such."""
        return None

    def iv_acov(self, lags: Float[Array, " lags"], xi: Array) -> Float[Array, " lags"]:
        """The autocovariance of the factor's daily integral, at lags of 1 or more."""
        terms = self.exponentials(xi)
        if terms is not None:
            variances, rates = map(jnp.atleast_1d, terms)
            decay = jnp.exp(-rates * (lags[:, None] - 1))
            return jnp.sum(first_acov(variances, rates) * decay, axis=-1)
        before = jnp.where(lags > 1, self.twice_integrated(jnp.maximum(lags - 1, 1), xi), 0)
        return self.twice_integrated(lags + 1, xi) - 2 * self.twice_integrated(lags, xi) + before

    def derived(self, xi: Array) -> dict[str, Array]:
        """Functions of the parameters that a fit reports with errors, such as a half-life."""
        return {}


def first_acov(variance: ArrayLike, rate: ArrayLike) -> Array:
    """The autocovariance at lag 1 of an OU term's daily integral."""
    return variance * decay_integrals(rate)[0] ** 2


def has_exponentials(factor: Factor) -> bool:
    return type(factor).exponentials is not Factor.exponentials
