"""The Kalman log-likelihood as one number, with its gradient from one backward pass.

The backward pass is the filter's adjoint, written out: it is several times faster than automatic
differentiation of the scan. It is plain JAX, so Hessians come from differentiating it in turn.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from rvjax.kernels import riccati
from rvjax.kernels.arrays import standard_rules
from rvjax.kernels.innovations import LOG_2PI
from rvjax.kernels.kalman import filter_errors
from rvjax.kernels.loops import as_one_kernel, long_scan
from rvjax.kernels.riccati import Symmetric, Vector, row, total

_TINY = 2.0**-50


class _System(NamedTuple):
    """What the filter runs on, or derivatives by it. All but y describe y times a unit."""

    y: Any
    mean: Any
    phi: Vector
    a: Vector
    gamma0: Any  # one value, or one a day


class _Sums(NamedTuple):
    """A logarithm a day would cost more than the rest of a step, so variances are multiplied."""

    product: Array
    shifts: Array  # the factors of _TINY that were taken out of the product, against underflow
    squares: Array  # of the standardised errors, less 1 a day, which keeps the sum accurate
    days: Array


class _Kept(NamedTuple):
    """What the backward pass needs of a day."""

    x: Vector
    S: Symmetric
    w: Array
    ew: Array


def kalman_loglik(
    y: Array, mean: Array, phi: Array, a: Array, variance: Array, regular: bool | None
) -> Array:
    """The sum of `filter_errors(y - mean, ...).loglik`."""
    if len(phi) > riccati.FEW_STATES:
        return filter_errors(y - mean, phi, a, variance, regular).loglik.sum()
    if mean.ndim:
        y, mean = y - mean, jnp.zeros((), y.dtype)
    unit = jax.lax.stop_gradient(jax.lax.rsqrt(variance.max()))
    return _loglik(_System(y, mean * unit, list(phi), list(a * unit**2), variance * unit**2), unit)


def _forward(system: _System, unit: Array) -> tuple[Array, _Kept]:
    _, mean, phi, a, _ = system

    def step(state: tuple, y: Array, gamma0: Array) -> tuple[tuple, _Kept]:
        x, S, sums = state
        day, seen = riccati.observe(phi, a, gamma0, x, S, y * unit - mean), y == y
        product, count = sums.product * jnp.where(seen, day.f, 1), jnp.where(seen, zero + 1, 0)
        sums = _Sums(
            jnp.where(product < _TINY, product / _TINY, product),
            sums.shifts + jnp.where(product < _TINY, zero + 1, 0),
            sums.squares + jnp.where(day.w < 0, jnp.nan, day.e * day.w * day.e - count),
            sums.days + count,
        )
        return (*riccati.advance(phi, x, S, day), sums), _Kept(x, S, day.w, day.e * day.w)

    zero = jnp.zeros((), unit.dtype)
    first = *riccati.start(phi), _Sums(zero + 1, zero, zero, zero)
    (_, _, sums), kept = riccati.over_days(long_scan, step, first, system.y, system.gamma0)
    log_det = jnp.log(sums.product) + sums.shifts * jnp.log(_TINY)
    return -0.5 * (log_det + sums.squares + sums.days * (1 + LOG_2PI - 2 * jnp.log(unit))), kept


def _backward(system: _System, unit: Array, kept: _Kept) -> _System:
    """The gradient. d_v is the derivative by v."""
    phi, a, J = system.phi, system.a, range(len(system.phi))

    def step(carry: tuple, today: _Kept) -> tuple[tuple, tuple[Array, Array]]:
        (d_x, d_S, d), (x, S, w, ew) = carry, today
        S1 = [total(row(S, i)) for i in J]
        u = [a[i] - phi[i] * S1[i] for i in J]
        pull = [total(row(d_S, i)[j] * u[j] for j in J) * w for i in J]
        push = total(d_x[i] * u[i] for i in J) * w
        d_u = [d_x[i] * ew + 2 * pull[i] for i in J]
        d_e = push - ew
        d_f = ew * (0.5 * ew - push) - w * (0.5 + total(pull[i] * u[i] for i in J))
        d_S1 = [-phi[i] * d_u[i] - d_f for i in J]
        via_S = [total(row(d_S, i)[j] * row(S, i)[j] * phi[j] for j in J) for i in J]
        d = d._replace(
            mean=d.mean - d_e,
            phi=[d.phi[i] + d_x[i] * x[i] + 2 * via_S[i] - d_u[i] * S1[i] for i in J],
            a=[d.a[i] + d_u[i] for i in J],
            gamma0=d.gamma0 + d_f,
        )
        d_x = [phi[i] * d_x[i] - d_e for i in J]
        d_S = [
            [phi[i] * phi[j] * d_S[i][j] + 0.5 * (d_S1[i] + d_S1[j]) for j in J[: i + 1]] for i in J
        ]
        return (d_x, d_S, d), (d_e, d_f)

    zeros = jax.tree.map(jnp.zeros_like, system._replace(y=None, gamma0=unit))
    (_, _, d), (d_e, d_f) = long_scan(step, (*riccati.start(phi), zeros), kept, reverse=True)
    return d._replace(y=d_e * unit, gamma0=d_f if system.gamma0.ndim else d.gamma0)


@jax.custom_jvp
def _loglik(system: _System, unit: Array) -> Array:
    return as_one_kernel(lambda *args: _forward(*args)[0], system, unit, turns=len(system.y))


@standard_rules
def _loglik_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    steps = jax.tree.leaves(tangents[0])
    moving = [i for i, step in enumerate(steps) if not isinstance(step, SymbolicZero)]

    def both_passes(system: _System, unit: Array) -> tuple[Array, list[Array]]:
        value, kept = _forward(system, unit)
        gradient = jax.tree.leaves(_backward(system, unit, kept))
        return value, [gradient[i] for i in moving]

    value, gradient = as_one_kernel(both_passes, *primals, turns=len(primals[0].y))
    change = sum(jnp.sum(slope * steps[i]) for slope, i in zip(gradient, moving, strict=True))
    return value, change + jnp.zeros_like(value)


_loglik.defjvp(_loglik_jvp, symbolic_zeros=True)
