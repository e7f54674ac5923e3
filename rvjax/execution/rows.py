"""Pytrees of NumPy arrays that have a row for each series."""

from typing import Any, TypeVar

import jax
import numpy as np

from rvjax.models.series import Series

Tree = TypeVar("Tree")


def take(tree: Tree, rows: Any) -> Tree:
    """These rows, as views if they are adjacent."""
    if np.ndim(rows) and rows.dtype.kind != "b" and len(rows) and (np.diff(rows) == 1).all():
        rows = slice(rows[0], rows[-1] + 1)
    return jax.tree.map(lambda column: column[rows], tree)


def put(tree: Tree, rows: Any, part: Tree) -> None:
    for column, values in zip(jax.tree.leaves(tree), jax.tree.leaves(part), strict=True):
        column[rows] = values


def as_row(tree: Tree) -> Tree:
    """One series' arrays as a batch of one."""
    return jax.tree.map(lambda x: np.asarray(x)[None], tree)


def padded(tree: Tree, rows: int) -> Tree:
    """The first row repeated, so that there are this many."""

    def grown(x: np.ndarray) -> np.ndarray:
        return x if len(x) == rows else np.concatenate([x, np.repeat(x[:1], rows - len(x), axis=0)])

    return jax.tree.map(grown, tree)


def lengthened(array: np.ndarray, rows: int, days: int, fill: Any = np.nan) -> np.ndarray:
    """The array with `fill` up to `days`, and its first row repeated up to `rows`."""
    full, kept = np.empty((rows, days)), min(days, array.shape[1])
    full[: len(array), :kept], full[:, kept:] = array[:, :kept], fill
    full[len(array) :] = full[0]
    return full


def for_filter(series: Series, days: int, m: Any) -> Series:
    """The rows with unobserved days of this m up to `days`. No filter takes `ac1`."""
    size = len(series.rv), days
    columns = jax.tree.map(lambda x: lengthened(x, *size), series._replace(m=None, ac1=None))
    return columns._replace(m=lengthened(series.m, *size, m) if series.has_m_by_day else series.m)
