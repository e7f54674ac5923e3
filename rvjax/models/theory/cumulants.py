"""The cumulants of the Lévy process that drives the price, and the range in which they are used."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from rvjax.models.model import Model
from rvjax.models.theory.checks import Condition, scalar
from rvjax.models.theory.intervals import tau_mean_square

MAX_DRIFT = 0.1  # below ½ the truncated variances are positive


class Cumulants(NamedTuple):
    """The first four cumulants of the Lévy process at time 1."""

    k1: Array
    k2: Array
    k3: Array
    k4: Array


def cumulants(model: Model, *given: ArrayLike) -> Cumulants:
    """κ1, κ2 and κ3 as given, and the model's κ4."""
    k1, k2, k3 = (scalar(f"kappa{j}", k, model.xi.dtype) for j, k in enumerate(given, 1))
    return Cumulants(k1, k2, k3, jnp.zeros_like(k1) if model.kappa4 is None else model.kappa4)


def possible(k: Cumulants) -> list[Condition]:
    """The conditions for some Lévy process to have these cumulants."""
    finite, positive, bounded = _possible(k)
    return [
        (finite, lambda: "kappa1 to kappa4 must be finite, with no NaN."),
        (positive, lambda: f"kappa2 must be positive, not {k.k2:g}."),
        (
            bounded,
            lambda: (
                f"No Lévy process has kappa3 = {k.k3:g} with kappa4 = {k.k4:g}. Give the model "
                f"a kappa4 of at least kappa3² / kappa2 = {k.k3**2 / k.k2:g}."
            ),
        ),
    ]


def small_drift(model: Model, m: int, k: Cumulants) -> Condition:
    """The condition for the leading order in 1/m to mean something."""
    ratio = _drift_ratio(model, m, k)
    return (
        ~(ratio > MAX_DRIFT),
        lambda: (
            f"At m = {m}, kappa1 = {k.k1:g} adds {ratio:.0%} to the mean squared return, and the "
            f"expansion in 1/m is used up to {MAX_DRIFT:.0%}. Use a larger m."
        ),
    )


@jax.jit
def _possible(k: Cumulants) -> tuple[Array, Array, Array]:
    # A Poisson process lies on the bound, so allow for rounding.
    slack = 1 + 8 * jnp.finfo(k.k2.dtype).eps
    return jnp.isfinite(jnp.stack(k)).all(), k.k2 > 0, k.k3**2 <= k.k2 * k.k4 * slack


@jax.jit
def _drift_ratio(model: Model, m: int, k: Cumulants) -> Array:
    return k.k1**2 * tau_mean_square(model, m) * m / (k.k2 * model.xi)
