"""The Kalman filter in logarithmic depth, after Särkkä and García-Fernández (2021).

The days are cut into blocks. Each block is summed up by what it does to the filter's state, and an
associative scan joins those spans. That gives the state before each block, from which all blocks
are filtered at once. Joining costs O(J³) and a day O(J²), so longer blocks mean less work.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from rvjax.kernels import riccati
from rvjax.kernels.arrays import standard_rules
from rvjax.kernels.loops import lean_scan, scan
from rvjax.kernels.matrices import inverse, times

_ZERO_OUTSIDE: dict[str, Any] = {"mode": "fill", "fill_value": 0, "wrap_negative_indices": False}


class _Span(NamedTuple):
    """Adjacent days, as a function of the true state z before them. Vectors are columns."""

    A: Float[Array, "*spans J J"]  # the forecast after them is Az + x
    x: Float[Array, "*spans J 1"]
    S: Float[Array, "*spans J J"]  # the variance of x
    eta: Float[Array, "*spans J 1"]  # their log-likelihood is η'z − z'Jz/2 and a constant
    J: Float[Array, "*spans J J"]


class _Affine(NamedTuple):
    """The step from a matrix Z to left Z right + shift."""

    left: Array
    right: Array
    shift: Array

    def of(self, Z: Array) -> Array:
        return times(times(self.left, Z), self.right) + self.shift


def over_blocks(
    step: Callable[..., Any], y: Array, phi: Array, a: Array, gamma0: Array, block: int
) -> Any:
    """The outputs of `riccati.over_days` from the filter's start, in blocks of so many days.

    `block` is a square, so that `lean_scan` adds no day to it.
    """
    days, padding = len(y), (0, -len(y) % block)
    y = jnp.pad(y, padding, constant_values=jnp.nan).reshape(-1, block)
    gamma0 = jnp.pad(gamma0, padding, mode="edge").reshape(y.shape) if gamma0.ndim else gamma0
    loop = (
        _one_turn if block == 1 else _remade_scan if len(phi) <= riccati.FEW_STATES else lean_scan
    )

    def outputs(state: Array, y: Array, gamma0: Array) -> Any:
        first = riccati.state_of(state[:, -1], state[:, :-1])
        return riccati.over_days(loop, step, first, y, gamma0)[1]

    axes = 0, 0 if gamma0.ndim else None
    spans = jax.vmap(partial(_span_of, loop, phi, a), axes)(y, gamma0)
    found = jax.vmap(outputs, (0, *axes))(_states_before(spans), y, gamma0)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:days], found)


def decayed_sums(inputs: Float[Array, "days J"], phi: Array) -> Float[Array, "days J"]:
    """x before each day, where x ← φx + the day's input from x = 0."""
    decay, one = jnp.broadcast_to(phi, inputs.shape), jnp.ones_like(inputs)
    steps = jax.tree.map(lambda x: x[..., None, None], _Affine(decay, one, inputs))
    return _propagated(steps)[..., 0, 0]


def _span_of(loop: Callable[..., Any], phi: Array, a: Array, y: Array, gamma0: Array) -> _Span:
    """Filter from a state that is known to be 0, and follow the effect of any other."""

    def add_day(span: _Span, y: Array, gamma0: Array) -> tuple[_Span, None]:
        state = [span.x[:, 0]], [[span.S]]
        day = riccati.observe([phi], [a], gamma0, *state, y)
        [x], [[S]] = riccati.advance([phi], *state, day)
        effect = span.A.sum(axis=0)  # of z on the day's forecast
        return _Span(
            A=phi[:, None] * span.A - riccati.outer(day.u[0] * day.w, effect),
            x=x[:, None],
            S=S,
            eta=span.eta + (day.e * day.w * effect)[:, None],
            J=span.J + riccati.outer(day.w * effect, effect),
        ), None

    eye, column = jnp.eye(len(phi), dtype=phi.dtype), jnp.zeros((len(phi), 1), phi.dtype)
    empty = _Span(eye, column, 0 * eye, column, 0 * eye)
    return riccati.over_days(loop, add_day, empty, y, gamma0)[0]


def _joined(first: _Span, second: _Span) -> _Span:
    M = _coupling(first.S, second)
    forward, backward = times(second.A, M), times(M, first.A).mT
    return _Span(
        A=times(forward, first.A),
        x=times(forward, first.x - times(first.S, second.eta)) + second.x,
        S=times(times(forward, first.S), second.A.mT) + second.S,
        eta=times(backward, second.eta - times(second.J, first.x)) + first.eta,
        J=times(times(backward, second.J), first.A) + first.J,
    )


def _coupling(S: Array, span: _Span) -> Array:
    return inverse(jnp.eye(S.shape[-1], dtype=S.dtype) - times(S, span.J))


@jax.custom_jvp
def _states_before(spans: _Span) -> Float[Array, "spans J J+1"]:
    """S and x side by side."""
    so_far = lax.associative_scan(_joined, spans)
    return _delayed(jnp.concatenate([so_far.S, so_far.x], axis=-1))


@_states_before.defjvp
@standard_rules
def _states_before_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Given the states, their changes follow a linear recursion.

    That compiles several times faster than the scan's own derivative, and stores far less.
    """
    [spans], states = primals, _states_before(*primals)
    S, x = states[..., :-1], states[..., -1:]

    def after(spans: _Span) -> Array:
        both = _joined(spans._replace(x=x, S=S), spans)
        return jnp.concatenate([both.S, both.x], axis=-1)

    M = _coupling(S, spans)
    forward, pull = times(spans.A, M), times(M.mT, spans.eta - times(spans.J, x))
    right = jnp.concatenate([forward.mT, -pull], axis=-1)
    right = jnp.pad(right, ((0, 0), (0, 1), (0, 0))).at[:, -1, -1].set(1)
    return states, _propagated(_Affine(forward, right, jax.jvp(after, primals, tangents)[1]))


def _propagated(steps: _Affine) -> Array:
    """Z before each step, from Z = 0. As a linear solve, it has derivatives of the same form."""
    left, right = _delayed(steps.left), _delayed(steps.right)

    def residual(Z: Array) -> Array:
        return Z - times(times(left, _delayed(Z)), right)

    def forwards(_: Any, shift: Array) -> Array:
        return _by_doubling(_Affine(left, right, shift))

    def backwards(_: Any, shift: Array) -> Array:
        transposed = _Affine(steps.left.mT, steps.right.mT, shift)
        return _by_doubling(jax.tree.map(lambda x: x[::-1], transposed))[::-1]

    return lax.custom_linear_solve(residual, _delayed(steps.shift), forwards, backwards)


def _by_doubling(steps: _Affine) -> Array:
    """Z after each step. In each turn, every step takes in twice as many of those before it."""
    place = jnp.arange(len(steps.shift))

    def turn(own: _Affine, reach: Array) -> tuple[_Affine, None]:
        earlier = jax.tree.map(lambda x: x.at[place - reach].get(**_ZERO_OUTSIDE), own)
        left, right = times(own.left, earlier.left), times(earlier.right, own.right)
        return _Affine(left, right, own.of(earlier.shift)), None

    return scan(turn, steps, 2 ** jnp.arange(len(place).bit_length()))[0].shift


def _remade_scan(step: Callable[..., Any], state: Any, inputs: Any) -> tuple[Any, Any]:
    """A scan whose derivative stores only the states."""
    return scan(jax.checkpoint(step, prevent_cse=False), state, inputs)  # pyright: ignore


def _one_turn(step: Callable[..., Any], state: Any, inputs: Any) -> tuple[Any, Any]:
    """A scan of length 1, without a loop."""
    state, outputs = step(state, jax.tree.map(lambda x: x[0], inputs))
    return state, jax.tree.map(lambda x: x[None], outputs)


def _delayed(values: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(values[:1]), values[:-1]])
