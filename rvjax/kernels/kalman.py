"""The Kalman filter, for a series with autocovariances γ(s) = Σ a φ^(s−1) at lags s ≥ 1."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.errors import InputError
from rvjax.kernels import riccati
from rvjax.kernels.arrays import as_floats, compiled
from rvjax.kernels.innovations import Innovations, innovations
from rvjax.kernels.loops import anywhere, as_one_kernel, cond, lean_scan, long_scan
from rvjax.kernels.parallel import over_blocks

# One day after another; blocks of days side by side; or all days side by side.
Schedule = Literal["serial", "blocked", "parallel"]
_BLOCK, _MANY_STATES_BLOCK = 16, 64  # days


def kalman_filter(y: ArrayLike, phi: ArrayLike, a: ArrayLike, variance: ArrayLike) -> Innovations:
    """One-step forecast errors, their variances, and the terms of the log-likelihood.

    Args:
        y: The series less its mean, with NaN on missing days.
        phi: Each state's decay from one day to the next.
        a: Each state's part of the autocovariance at lag 1.
        variance: The variance of the series: one value, or one for each day.
    """
    return _filter_errors(*as_arrays(y, phi, a, variance), False)


def as_arrays(
    y: ArrayLike, phi: ArrayLike, a: ArrayLike, variance: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    arrays = list(map(as_floats, (y, phi, a, variance)))
    with jax.numpy_dtype_promotion("standard"):
        y, phi, a, variance = (x.astype(jnp.result_type(*arrays)) for x in arrays)
    if variance.shape not in ((), y.shape):
        raise InputError(f"variance has the shape {variance.shape}. Give one value, or one a day.")
    return y, jnp.atleast_1d(phi), jnp.atleast_1d(a), variance


def has_gaps(y: Float[Array, " days"]) -> Array:
    """Whether a missing day comes before an observed one."""
    missing = jnp.isnan(y)
    return jnp.any(missing[:-1] & ~missing[1:])


def filter_errors(
    y: Array,
    phi: Array,
    a: Array,
    variance: Array,
    regular: bool | None,
    schedule: Schedule = "serial",
) -> Innovations:
    """`kalman_filter`, told whether the series has no gap and one variance (None if unknown).

    For such a series, many states in serial cost O(J) a day and not O(J²); variances after the last
    observed day are then not those of forecasts.
    """
    scale = jax.lax.stop_gradient(jnp.sqrt(variance.max()))
    system = (y, phi, a / scale**2, variance / scale**2, scale)
    general, quick = partial(_riccati, schedule, *system), partial(_chandrasekhar, *system)
    if schedule != "serial":
        return general()
    if len(phi) <= riccati.FEW_STATES:
        return as_one_kernel(partial(_riccati, schedule), *system, turns=len(y))
    if regular is None and not variance.ndim:
        return cond(anywhere(has_gaps(y)), general, quick)
    return quick() if regular else general()


_filter_errors = compiled(filter_errors)


def each_day(
    output: Callable[[Array, riccati.Vector, riccati.Day], Any],
    y: Array,
    phi: Array,
    a: Array,
    gamma0: Array,
    schedule: Schedule,
) -> Any:
    """Run the filter, and stack `output(y, x, day)`. It is formed while the day is at hand."""
    decay, first, few = riccati.blocks(phi), riccati.blocks(a), len(phi) <= riccati.FEW_STATES

    def step(state: tuple, y: Array, gamma0: Array) -> tuple[tuple, Any]:
        x, S = state
        day = riccati.observe(decay, first, gamma0, x, S, y)
        return riccati.advance(decay, x, S, day), output(y, x, day)

    if schedule == "serial":
        loop = long_scan if few else lean_scan
        return riccati.over_days(loop, step, riccati.start(decay), y, gamma0)[1]
    block = _MANY_STATES_BLOCK if not few else _BLOCK if schedule == "blocked" else 1
    return over_blocks(step, y, phi, a, gamma0, block)


def _riccati(
    schedule: Schedule, y: Array, phi: Array, a: Array, gamma0: Array, scale: Array
) -> Innovations:
    """The moments are those of y / scale."""

    def output(y: Array, _: riccati.Vector, day: riccati.Day) -> Innovations:
        return innovations(y, day.e, day.f, scale)

    return each_day(output, y * (1 / scale), phi, a, gamma0, schedule)


def _chandrasekhar(y: Array, phi: Array, a: Array, gamma0: Array, scale: Array) -> Innovations:
    """Without gaps S grows by vv'/f each day, so it is enough to carry v."""

    def step(phi: Array, state: tuple, y: Array) -> tuple[tuple, tuple[Array, Array]]:
        x, u, v, f = state
        e = jnp.where(jnp.isnan(y), 0, y - folded_sum(x))
        k = folded_sum(v) / f
        return (phi * x + u * (e / f), u - k * phi * v, phi * v - k * u, f * (1 - k * k)), (e, f)

    def run(phi: Array, first: tuple, y: Array) -> tuple[Array, Array]:
        return long_scan(partial(step, phi), first, y)[1]

    e, f = as_one_kernel(run, phi, (jnp.zeros_like(a), a, a, gamma0), y / scale, turns=len(y))
    return innovations(y, e, f, scale)


def folded_sum(vector: Array) -> Array:
    """The sum by adding halves, since `as_one_kernel` takes no reduction."""
    if len(vector) == 1:
        return vector[0]
    half = len(vector) // 2
    total = folded_sum(vector[:half] + vector[half : 2 * half])
    return total + vector[-1] if len(vector) % 2 else total
