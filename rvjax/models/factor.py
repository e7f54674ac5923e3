"""The interface of a component of spot variance."""

from abc import abstractmethod
from typing import Any, TypeGuard, TypeVar

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.kernels.special import decay_integrals
from rvjax.models.parameters import Part

Exponentials = tuple[Float[Array, " terms"], Float[Array, " terms"]]
Kind = TypeVar("Kind", bound="Factor")


class Factor(Part):
    """A component of spot variance, with autocovariance ω² r(t) at a distance of t days.

    A subclass declares its fields with `rj.param` and defines `twice_integrated`. If it also
    defines `exponentials` it runs on the Kalman filter, and otherwise on Durbin's recursion.
    `xi` is the mean of the whole model's spot variance.

    A subclass that replaces its parent's `twice_integrated` has another law, so it inherits none
    of the methods that describe the parent's.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        law, *replaced = _owners(cls, "twice_integrated") or [Factor]
        for name in ("exponentials", "iv_acov", "derived"):
            owners = _owners(cls, name)
            if replaced and owners and cls.__mro__.index(owners[0]) > cls.__mro__.index(law):
                setattr(cls, name, getattr(Factor, name))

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
    return jnp.multiply(variance, decay_integrals(rate)[0] ** 2)


def _owners(kind: type, method: str) -> list[type]:
    """The classes from which one inherits definitions of a method, nearest first."""
    return [base for base in kind.__mro__ if base is not Factor and method in vars(base)]


def has_exponentials(factor: Factor) -> bool:
    return type(factor).exponentials is not Factor.exponentials


def has_law_of(factor: Factor, kind: type[Kind]) -> TypeGuard[Kind]:
    """Whether the factor is of this class, or of a subclass that keeps its autocovariance."""
    return type(factor).twice_integrated is kind.twice_integrated


def may_be_two_laws(factor: Factor) -> bool:
    """Whether it replaces its parent's exponentials, and keeps the parent's `twice_integrated`."""
    terms, law = (_owners(type(factor), name) for name in ("exponentials", "twice_integrated"))
    return has_exponentials(factor) and len(terms) > 1 and not issubclass(law[0], terms[0])


def is_one_law(factor: Factor, xi: Array) -> Array:
    """Whether its exponentials and `twice_integrated` agree at lags 1 and 2, within 1%."""
    if not may_be_two_laws(factor):
        return jnp.array(True)
    twice = factor.twice_integrated(jnp.arange(1, 4, dtype=xi.dtype), xi)
    acov = Factor.iv_acov(factor, jnp.arange(1, 3, dtype=xi.dtype), xi)
    return jnp.all(jnp.abs(jnp.diff(jnp.pad(twice, (1, 0)), 2) - acov) <= 0.02 * twice[0])
