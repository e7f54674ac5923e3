"""One day of the Kalman filter, for a series with autocovariances γ(s) = Σ a φ^(s−1).

The filter is in innovations form: x is the forecast of each state, and S its variance. A vector is
held as a list of blocks. A few states are a block each, so that the step is scalar arithmetic,
which compiles to far faster code than small matrices do. Many states are one block.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

FEW_STATES = 6

Vector = list[Array]
Symmetric = list[list[Array]]  # the lower triangle


class Day(NamedTuple):
    """What a day adds: the error e, its variance f, w = 1/f (0 if missing), the gain u, and S1."""

    e: Array
    f: Array
    w: Array
    u: Vector
    S1: Vector


def blocks(vector: Array) -> Vector:
    return list(vector) if len(vector) <= FEW_STATES else [vector]


def total(terms: Iterable[Array]) -> Array:
    """The sum over blocks, and along the last axis of each."""
    return reduce(add, (term.sum(-1) if term.ndim else term for term in terms))


def row(S: Symmetric, i: int) -> Vector:
    return [S[max(i, j)][min(i, j)] for j in range(len(S))]


def outer(p: Array, q: Array) -> Array:
    return p[:, None] * q if p.ndim else p * q


def start(phi: Vector) -> tuple[Vector, Symmetric]:
    x = [jnp.zeros_like(block) for block in phi]
    return x, [[outer(p, p)] * (i + 1) for i, p in enumerate(x)]


def state_of(x: Array, S: Array) -> tuple[Vector, Symmetric]:
    """A vector and a matrix in blocks."""
    if len(x) > FEW_STATES:
        return [x], [[S]]
    return list(x), [[S[i, j] for j in range(i + 1)] for i in range(len(x))]


def observe(phi: Vector, a: Vector, gamma0: Array, x: Vector, S: Symmetric, y: Array) -> Day:
    seen = y == y
    S1 = [total(row(S, i)) for i in range(len(S))]
    e = jnp.where(seen, y - total(x), 0)
    f = gamma0 - total(S1)
    u = [a[i] - phi[i] * S1[i] for i in range(len(S))]
    return Day(e, f, jnp.where(seen, 1 / f, 0), u, S1)


def advance(phi: Vector, x: Vector, S: Symmetric, day: Day) -> tuple[Vector, Symmetric]:
    e, _, w, u, _ = day
    J = range(len(x))
    x = [phi[i] * x[i] + u[i] * w * e for i in J]
    S = [[outer(phi[i], phi[j]) * S[i][j] + outer(u[i] * w, u[j]) for j in J[: i + 1]] for i in J]
    return x, S


def over_days(
    scan: Callable[..., Any], step: Callable[..., Any], state: Any, y: Array, gamma0: Array
) -> tuple[Any, Any]:
    """Scan `step(state, y, gamma0)` over the days. γ(0) is one value, or has one for each day."""
    if gamma0.ndim:
        return scan(lambda state, today: step(state, *today), state, (y, gamma0))
    return scan(lambda state, y: step(state, y, gamma0), state, y)
