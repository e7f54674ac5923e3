"""The Gaussian quasi-likelihood of a series of RV."""

from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.errors import InputError, one_of, whole_number
from rvjax.kernels.adjoint import kalman_loglik
from rvjax.kernels.dense import dense_errors
from rvjax.kernels.innovations import Innovations
from rvjax.kernels.kalman import filter_errors
from rvjax.kernels.levinson import check_complete, durbin_errors, durbin_loglik, nan_if_missing
from rvjax.kernels.whittle import whittle_loglik
from rvjax.models.longmemory import check_quadrature
from rvjax.models.model import Model, single
from rvjax.models.moments import MAX_DAYS, MAX_M, is_markov, levels, rv_acov, states

METHODS = ("auto", "kalman", "durbin", "whittle", "dense")

# How a likelihood is computed. NaN after the last day is padding, and not a gap.
Route = Literal["kalman", "kalman with gaps", "kalman without gaps", "durbin", "whittle", "dense"]
_GAPS = {"kalman": None, "kalman with gaps": True, "kalman without gaps": False}


def loglik(model: Model, rv: ArrayLike, m: int, method: str = "auto") -> Float[Array, ""]:
    """The log quasi-likelihood of daily RV from `m` returns a day, with NaN on unobserved days.

    `method` is "kalman", "durbin", "whittle" or "dense". "auto" takes the Kalman filter if every
    factor has exponentials, and otherwise Durbin's recursion, or dense algebra for concrete data
    with gaps. Durbin and Whittle take no gaps: those are an error, or give NaN when traced.
    """
    return _loglik(*checked(model, rv, m), route_for(model, rv, method))


def loglik_terms(
    model: Model, rv: ArrayLike, m: int, method: str = "auto"
) -> Float[Array, " days"]:
    """Each day's term of `loglik`, which is 0 on a missing day. Their Jacobian is the scores."""
    if method == "whittle":
        raise InputError("The Whittle likelihood has no daily terms. Use another method.")
    return _terms(*checked(model, rv, m), route_for(model, rv, method))


def checked(model: Model, rv: Any, m: int) -> tuple[Model, Array, int]:
    """The arguments of a pure function, as JAX arrays in the precision of `rv`."""
    try:
        y = jnp.asarray(rv if isinstance(rv, jax.Array) else np.asarray(rv))
    except (TypeError, ValueError):
        raise InputError("rv must be an array of numbers, with NaN on missing days.") from None
    if y.ndim != 1 or not 0 < len(y) <= MAX_DAYS:
        raise InputError(
            f"rv must be one series of 1 to {MAX_DAYS:,} days, but has the shape {y.shape}. "
            "Map over many series with jax.vmap."
        )
    if not isinstance(rv, Tracer) and np.isinf(np.asarray(rv, float)).any():
        raise InputError("rv has infinite values. Set those days to NaN.")
    y = y.astype(jnp.result_type(float, y))
    return single(model, y.dtype), y, whole_number("m", m, most=MAX_M)


def route_for(model: Model, rv: Any, method: str = "auto") -> Route:
    """The route that a method takes for this model, using what is known of the data's gaps."""
    one_of("method", method, METHODS)
    gaps = None if isinstance(rv, Tracer) else bool(np.isnan(np.asarray(rv, float)).any())
    if method == "auto":
        method = "kalman" if is_markov(model) else "dense" if gaps else "durbin"
    if method == "kalman":
        if not is_markov(model):
            raise InputError("The Kalman filter needs each factor's exponentials. Use Durbin.")
        check_quadrature(model.factors)
        return "kalman" if gaps is None else "kalman with gaps" if gaps else "kalman without gaps"
    if method == "dense":
        return "dense"
    check_complete(rv, f"method={method!r}")
    return "durbin" if method == "durbin" else "whittle"


def errors(model: Model, y: Array, m: ArrayLike, route: Route) -> Innovations:
    """The one-step forecast errors, by any route but Whittle's."""
    level = levels(model, m)
    if route in _GAPS:
        return filter_errors(y - level.mean, *states(model), level.variance, _GAPS[route])
    kernel = durbin_errors if route == "durbin" else dense_errors
    return kernel(y - level.mean, rv_acov(model, m, len(y) - 1))


def total(model: Model, y: Array, m: ArrayLike, route: Route) -> Array:
    """The log-likelihood."""
    level = levels(model, m)
    if route in _GAPS:
        return kalman_loglik(y, level.mean, *states(model), level.variance, _GAPS[route])
    if route == "dense":
        return errors(model, y, m, route).loglik.sum()
    kernel = durbin_loglik if route == "durbin" else whittle_loglik
    return kernel(y - level.mean, rv_acov(model, m, len(y) - 1))


def unless_gaps(y: Array, route: Route) -> Array | float:
    """A factor of 1, or of NaN if the route cannot take the missing days that `y` has."""
    return nan_if_missing(y) if route in ("durbin", "whittle") else 1.0


@jax.jit(static_argnums=3)
def _loglik(model: Model, y: Array, m: int, route: Route) -> Array:
    return total(model, y, m, route) * unless_gaps(y, route)


@jax.jit(static_argnums=3)
def _terms(model: Model, y: Array, m: int, route: Route) -> Array:
    return errors(model, y, m, route).loglik * unless_gaps(y, route)
