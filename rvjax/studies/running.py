"""The replications of a design, computed in chunks or read back from a checkpoint."""

from contextlib import closing
from functools import partial
from typing import Protocol

import jax
import numpy as np

from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.rows import put, take
from rvjax.execution.shapes import Load, split
from rvjax.fitting.batches import failed
from rvjax.fitting.design import Design
from rvjax.fitting.job import Job
from rvjax.fitting.options import UserFunction
from rvjax.memory import check_memory

MAX_REPS = 100_000_000


class Store(Protocol):
    """Where finished replications are kept, without their errors."""

    def read(self, tidy: bool = False) -> tuple[np.ndarray, Maximum]: ...

    def write(self, reps: np.ndarray, found: Maximum) -> None: ...


def check_study_size(design: Design, reps: int, errors: bool, spread: Spread) -> None:
    """A study keeps each replication's solution, and its tables take about as much again."""
    each = sum(x.nbytes for x in jax.tree.leaves(failed(design.options, 1, errors)))
    cure = "Use fewer, or several studies with different seeds."
    check_memory(2 * each * reps, f"The results of {reps:,} replications", cure)
    design.check_size(reps, spread)


def run_study(
    design: Design, reps: int, errors: bool, spread: Spread, store: Store | None
) -> Solution:
    """Replications 0 to `reps` − 1."""
    solution, left = failed(design.options, reps, errors), np.ones(reps, bool)
    if store is not None:
        finished, stored = store.read(tidy=True)
        if isinstance(design.options.objective, UserFunction):
            _check_objective(design, finished, stored)
        finished, stored = take((finished, stored), finished < reps)
        put(solution.maximum, finished, stored)
        left[finished] = False
        if errors:
            put(solution.uncertainty, finished, errors_of(design, finished, stored, spread))
    job, groups = _shared_out(design, np.flatnonzero(left), spread)
    chunks = [(rows,) for rows in groups]
    with closing(map_chunks(partial(design.fit, job, errors), chunks, spread)) as results:
        for rows, part in results:
            put(solution, rows, part)
            if store is not None:
                store.write(rows, part.maximum)
    return solution


def errors_of(design: Design, reps: np.ndarray, found: Maximum, spread: Spread) -> Uncertainty:
    """The errors of replications that were fitted without them. `reps` is in order."""
    about, spread = Uncertainty.none(*found.params.shape), spread.later("Standard errors")
    job, groups = _shared_out(design, np.flatnonzero(found.converged), spread)
    work, chunks = partial(design.uncertainty, job), [take((reps, found), rows) for rows in groups]
    for some, part in map_chunks(work, chunks, spread):
        put(about, np.searchsorted(reps, some), part)
    return about


def _shared_out(design: Design, rows: np.ndarray, spread: Spread) -> tuple[Job, list[np.ndarray]]:
    job = design.job(load := Load(len(rows), spread.hardware()))
    return job, split(rows, job.shape.rows, load.hardware)


def _check_objective(design: Design, finished: np.ndarray, stored: Maximum) -> None:
    """A name does not tell two functions apart, so a few stored fits are computed again."""
    job = design.job(Load.here(4, many=True))
    rows = np.flatnonzero(stored.converged & ~stored.flat.any(axis=1))[: min(job.shape.rows, 4)]
    if not len(rows):
        return
    again = design.fit(job, False, finished[rows]).maximum.params
    if not np.allclose(again, stored.params[rows], rtol=1e-4, atol=0):
        raise InputError(
            f"The checkpoint holds another study: its fits are not those of this "
            f"{design.options.objective}. Give the same objective, or a new folder."
        )
