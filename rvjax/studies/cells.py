"""The cells of an experiment: for each, the arguments that its function gets."""

import re
from collections.abc import Iterable, Mapping
from itertools import product
from math import isfinite, prod
from typing import Any

import jax
import numpy as np
import pandas as pd

from rvjax.errors import InputError

Cell = dict[str, Any]
REPLICATION = "replication"
_MOST_CELLS = 1_000_000


def cells_of(given: Any) -> list[Cell]:
    """From lists whose product they are, from a table's rows, or from None for a single one."""
    names: list[Any]
    if isinstance(given, pd.DataFrame):
        names, rows = list(given.columns), list(given.itertuples(index=False, name=None))
    elif given is None or isinstance(given, Mapping):
        names, lists = list(given or ()), [_values(x) for x in (given or {}).values()]
        if (count := prod(map(len, lists))) > _MOST_CELLS:
            raise InputError(f"These lists make {count:,} cells. Use at most {_MOST_CELLS:,}.")
        rows = list(product(*lists))
    else:
        raise InputError(
            f'Give the cells as lists by name, such as {{"n": [500, 2500]}}, or as a DataFrame '
            f"with a row for each, and not as a {type(given).__name__}."
        )
    for name in names:
        if not isinstance(name, str) or name == REPLICATION or names.count(name) > 1:
            raise InputError(
                f"A cell cannot have the name {name!r}. Its names are the function's arguments: "
                f"text, each used once, and not {REPLICATION!r}."
            )
    if not rows:
        raise InputError("There is no cell, since a list or the table is empty. Give a value.")
    return [dict(zip(names, map(_as_python, row), strict=True)) for row in rows]


def _values(given: Any) -> list[Any]:
    """One value stands for a list of one. A set would have another order in another process."""
    if isinstance(given, set | frozenset):
        return sorted(given, key=repr)
    is_one = isinstance(given, str | Mapping) or getattr(given, "ndim", 1) == 0
    return list(given) if isinstance(given, Iterable) and not is_one else [given]


def _as_python(value: Any) -> Any:
    is_number = isinstance(value, np.generic | np.ndarray | jax.Array) and not value.ndim
    return value.item() if is_number and value.dtype.kind in "biufU" else value


def floats_of(cell: Cell) -> Cell:
    """The arguments that are traced."""
    return {name: value for name, value in cell.items() if isinstance(value, float)}


def static_of(cell: Cell) -> Cell:
    return {name: value for name, value in cell.items() if not isinstance(value, float)}


def kind_of(cell: Cell) -> tuple:
    """It is equal for cells that differ only in floats."""
    values = static_of(cell).items()
    return tuple((k, type(x), x if isinstance(x, str | int) else id(x)) for k, x in values)


def labels_of(cell: Cell) -> Cell:
    """The cell as JSON has it. What is not a plain value is known by its name or its text."""

    def label(value: Any) -> Any:
        if isinstance(value, str | int | None) or (isinstance(value, float) and isfinite(value)):
            return value
        return getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-f]+", "", repr(value))

    return {name: label(value) for name, value in cell.items()}


def place_of(cell: Cell) -> str:
    """For a message."""
    words = ", ".join(f"{name}={label!r}" for name, label in labels_of(cell).items())
    return f" in the cell {words}" if words else ""
