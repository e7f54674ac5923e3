"""A user's function of a key and a cell, checked and compiled for many replications at once."""

import secrets
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.engine.objectives.custom import name_of
from rvjax.errors import InputError
from rvjax.execution.programs import program
from rvjax.execution.rows import padded
from rvjax.execution.settings import own_settings
from rvjax.execution.traces import Facts, facts_of
from rvjax.fitting.design import key_of
from rvjax.kernels.hardware import on_cpu
from rvjax.studies.cells import REPLICATION, Cell, floats_of, place_of, static_of

Results = dict[str, np.ndarray]  # a value for each replication, by the output's name
# On a CPU, LAPACK on a batch waits for XLA's threads from inside one of them, and so two such calls
# can wait for ever. We make no such batch, and a function that has one of its own runs alone.
_ALONE = threading.Lock()


@dataclass(frozen=True)
class Trial:
    """The function for cells that differ only in floats.

    Two are equal, and share a compilation, if they compute the same.
    """

    function: Callable[..., Any] = field(compare=False)
    cell: Cell = field(compare=False)  # one of them
    facts: Facts
    outputs: tuple[tuple[str, str], ...]  # each one's name and dtype

    @classmethod
    def of(cls, function: Callable[..., Any], cell: Cell) -> "Trial":
        (facts, outputs), (again, _) = _traced(function, cell), _traced(function, cell)
        if facts.digest != again.digest:
            raise InputError(
                f"{name_of(function)} is not pure: two calls with one key compute different things"
                f"{place_of(cell)}. Draw all random numbers from the key, with jax.random."
            )
        own = facts._replace(digest=secrets.token_hex()) if facts.calls_back else facts
        return cls(function, cell, own, outputs)

    def run(self, seed: int, floats: Cell, width: int, reps: np.ndarray) -> Results:
        """These replications of the cell with these floats, `width` at a time."""
        parts = []
        for first in range(0, len(reps), width):
            some = padded(reps[first : first + width], width).astype(np.uint32)
            with _ALONE if self.facts.matrices > 1 and on_cpu() else nullcontext():
                parts.append(_replicated.fetched(self, seed, floats, some))
        return {k: np.concatenate([x[k] for x in parts])[: len(reps)] for k, _ in self.outputs}


@program(static=1)
def _replicated(trial: Trial, seed: int, floats: Cell, reps: Array) -> dict[str, Array]:
    def one(rep: Array) -> dict[str, Array]:
        return _called(trial.function, trial.cell, key_of(seed, rep), floats)

    return jax.lax.map(one, reps) if trial.facts.matrices and on_cpu() else jax.vmap(one)(reps)


def _traced(function: Callable[..., Any], cell: Cell) -> tuple[Facts, tuple[tuple[str, str], ...]]:
    outputs: list[tuple[str, str]] = []

    def once(floats: Cell, rep: Array) -> dict[str, Array]:
        found = _called(function, cell, key_of(0, rep), floats)
        outputs.extend((name, value.dtype.name) for name, value in found.items())
        return found

    with own_settings():
        code = jax.make_jaxpr(once)(floats_of(cell), np.uint32(0))
    return facts_of(code), tuple(outputs)


def _called(function: Callable[..., Any], cell: Cell, key: Array, floats: Cell) -> dict[str, Array]:
    name = name_of(function)
    try:
        found = function(key, **static_of(cell), **floats)
    except Exception as error:
        raise InputError(
            f"{name} cannot be traced as {name}({', '.join(['key', *cell])}){place_of(cell)}. "
            f"{type(error).__name__}: {next(iter(str(error).splitlines()), '')}{_advice(error)}"
        ) from error
    found = found._asdict() if hasattr(found, "_asdict") else found
    if not isinstance(found, Mapping) or not found:
        given = "an empty dict" if isinstance(found, Mapping) else f"a {_kind(found)}"
        raise InputError(f'{name} must return a dict of scalars, as in {{"x": x}}, not {given}.')
    for output, value in found.items():
        if not isinstance(output, str) or output in (REPLICATION, *cell):
            raise InputError(
                f"{name} cannot have an output named {output!r}. It needs a text that neither a "
                f"cell nor {REPLICATION!r} has, since those are columns too."
            )
        if not _is_scalar(value):
            raise InputError(
                f"{name} must return real scalars, and its {output!r} is a {_kind(value)}"
                f"{place_of(cell)}. Return each number under a name of its own, and nothing else."
            )
    return {output: _widened(jnp.asarray(value)) for output, value in found.items()}


def _advice(error: Exception) -> str:
    if not (isinstance(error, jax.errors.JAXTypeError) or "trace" in str(error).lower()):
        return ""
    return (
        " The key and a cell's floats are traced, so use jax.numpy on them, and not NumPy, pandas, "
        "`if` or rj.fit. Give a size as an int, and fit with rj.solve."
    )


def _is_scalar(value: Any) -> bool:
    if not hasattr(value, "dtype"):
        return isinstance(value, int | float)
    is_real = any(jnp.issubdtype(value.dtype, x) for x in (jnp.floating, jnp.integer, bool))
    return is_real and value.shape == ()


def _widened(value: Array) -> Array:
    return value.astype(float) if jnp.issubdtype(value.dtype, jnp.floating) else value


def _kind(value: Any) -> str:
    if hasattr(value, "dtype") and hasattr(value, "shape"):
        return f"{value.dtype} array of the shape {value.shape}"
    return type(value).__name__
