"""Functions of small matrices. Symmetric ones may be singular or have repeated eigenvalues."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rvjax.kernels.arrays import standard_rules
from rvjax.kernels.loops import scan

Square = Float[Array, "p p"]
_SMALL = 16


def times(left: Array, right: Array) -> Array:
    """A product of small matrices, as arithmetic that is elementwise under `vmap`."""
    if left.shape[-1] > _SMALL:
        return jnp.matmul(left, right, precision="highest")
    return jnp.sum(left[..., None] * right[..., None, :, :], axis=-2)


@jax.custom_jvp
def inverse(matrices: Float[Array, "*many p p"]) -> Float[Array, "*many p p"]:
    """By Gauss-Jordan with row pivoting. `jnp.linalg.inv` has the fault that `eigh` tells of."""
    p = matrices.shape[-1]
    if p <= 2:
        return _by_adjugate(matrices)
    row = jnp.arange(p)[:, None]

    def eliminate(rows: Array, k: Any) -> tuple[Array, None]:
        best = jnp.where(row < k, -1, jnp.abs(rows[..., k, None])).argmax(axis=-2, keepdims=True)
        pivot = jnp.where(row == best, rows, 0).sum(axis=-2, keepdims=True)
        pivot /= pivot[..., k, None]
        rows = jnp.where(row == best, rows[..., k, None, :], rows)
        return jnp.where(row == k, pivot, rows - rows[..., k, None] * pivot), None

    eye = jnp.broadcast_to(jnp.eye(p, dtype=matrices.dtype), matrices.shape)
    rows = jnp.concatenate([matrices, eye], axis=-1)
    if p > _SMALL:
        return scan(eliminate, rows, row[:, 0])[0][..., p:]
    for k in range(p):
        rows, _ = eliminate(rows, k)
    return rows[..., p:]


def _by_adjugate(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return 1 / matrices
    adjugate = matrices[..., ::-1, ::-1].mT * np.array([[1, -1], [-1, 1]], matrices.dtype)
    return adjugate / times(matrices[..., :1, :], adjugate[..., :1])


@inverse.defjvp
@standard_rules
def _inverse_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    found = inverse(*primals)
    return found, -times(times(found, tangents[0]), found)


@jax.jit  # so that it is traced once
def eigh(matrix: Square) -> tuple[Float[Array, " p"], Square]:
    """Eigenvalues in no order, and eigenvectors as columns, by Jacobi's rotations.

    `jnp.linalg.eigh` on a batch waits for XLA's threads from inside one of them, and so two such
    calls at once can wait for ever.
    """
    own = np.arange(len(matrix))

    def rotate(state: tuple[Square, Square], other: Array) -> tuple[tuple[Square, Square], None]:
        """Zero the element that joins each coordinate to its partner."""
        a, vectors = state
        gap = a[other, other] - a[own, own]
        off = jnp.where(other == own, 0, a[own, other] + a[other, own])
        signed = jnp.where((gap > 0) | ((gap == 0) & (own < other)), off, -off)
        tangent = signed / jnp.where(off == 0, 1, jnp.abs(gap) + jnp.hypot(gap, off))
        cosine = jax.lax.rsqrt(1 + tangent**2)
        a = cosine[:, None] * (a - tangent[:, None] * a[other])
        a, vectors = (cosine * (x - tangent * x[:, other]) for x in (a, vectors))
        return (a, vectors), None

    sweeps = np.tile(_partners(len(own)), (4 + len(own).bit_length() + len(own) // 3, 1))
    (a, vectors), _ = scan(rotate, (matrix, jnp.eye(len(own), dtype=matrix.dtype)), sweeps)
    return jnp.diag(a), vectors


def _partners(p: int) -> np.ndarray:
    """Rounds in which every two of p coordinates are paired once. One left over has itself."""
    odd = p - 1 + p % 2
    rounds = (np.arange(odd)[:, None] - np.arange(odd)) % odd
    if odd == p:
        return rounds
    alone = rounds == np.arange(odd)
    return np.column_stack([np.where(alone, odd, rounds), alone.argmax(axis=1)])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def spectral(function: Callable[[Array], Array], matrix: Square) -> Square:
    """The matrix with the function applied to each eigenvalue."""
    values, vectors = eigh(matrix)
    return times(vectors * function(values), vectors.T)


@spectral.defjvp
@standard_rules
def _spectral_jvp(function: Callable, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Daleckii and Krein's formula, which unlike the derivative of `eigh` allows for ties."""
    values, vectors = eigh(*primals)
    mapped, slope = jax.jvp(function, (values,), (jnp.ones_like(values),))
    gap = values[:, None] - values
    tied = jnp.abs(gap) <= jnp.finfo(gap.dtype).eps ** 0.5 * jnp.abs(values)
    quotient = jnp.where(tied, slope, (mapped[:, None] - mapped) / jnp.where(tied, 1, gap))
    change = quotient * times(times(vectors.T, tangents[0]), vectors)
    return spectral(function, *primals), times(times(vectors, change), vectors.T)


def power_above(least: float, power: float, values: Array) -> Array:
    """This power of the values above `least`, and 0 for the others."""
    least = max(least, 10 * float(jnp.finfo(values.dtype).eps))
    return jnp.where(values > least, jnp.where(values > least, values, 1) ** power, 0)


def on_free(matrix: Square, free: Bool[Array, " p"]) -> Square:
    """The matrix with the rows and columns of the identity for what is not free."""
    return jnp.where(free[:, None] & free, matrix, jnp.eye(len(free), dtype=matrix.dtype))


def balance(matrix: Square) -> Float[Array, " p"]:
    """The scales that bring the matrix to a unit diagonal, where that is not zero."""
    size = jnp.abs(jnp.diag(matrix))
    return jax.lax.rsqrt(jnp.where(size > 0, size, 1))


def inverse_on(
    curvature: Square, free: Bool[Array, " p"], least: float = 1e-9
) -> tuple[Square, Bool[Array, " p"]]:
    """The inverse on the free coordinates, and which of them move along a singular direction.

    Such a direction has an eigenvalue under `least` once the diagonal is 1, and is left out.
    """
    scale = balance(on_free(curvature, free))
    balanced = on_free(scale[:, None] * curvature * scale, free)
    inverted = spectral(partial(power_above, least, -1), balanced)
    kept = spectral(partial(power_above, least, 0), jax.lax.stop_gradient(balanced))
    scale = jnp.where(free, scale, 0)
    return scale[:, None] * inverted * scale, jnp.diag(kept) < 1 - 1e-3
