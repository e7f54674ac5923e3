"""The one loop that feeds chunks of series to the engine. A single fit is a chunk of one."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.devices import own_hardware
from rvjax.execution.rows import put, take
from rvjax.execution.shapes import Load, split
from rvjax.fitting.faults import Extent
from rvjax.fitting.job import Job, sizes_for
from rvjax.fitting.options import Options
from rvjax.models.series import Series


class Chunk(NamedTuple):
    rows: np.ndarray
    job: Job
    series: Series
    beside: Any  # anything else that has a row for each series


def failed(options: Options, rows: int, errors: bool) -> Solution:
    """Solutions to fill in."""
    shape = rows, len(options.names)
    about = Uncertainty.none(*shape) if errors else None
    return Solution(options.space, Maximum.failed(*shape), about)


def fit_rows(
    options: Options,
    series: Series,
    rows: np.ndarray,
    spread: Spread | None = None,
    *,
    many: bool = True,
    errors: bool = False,
    values: np.ndarray | None = None,
) -> Solution:
    """The solutions for a batch, in which only these rows are fitted. None of them has a fault.

    Args:
        spread: How to spread the chunks over cores or a cluster. Without it they run right here.
        many: Whether the program should be one for batches.
        values: Each series' own fixed values and start, as in `Job.fit`.
    """
    solution = failed(options, len(series.rv), errors)
    work = partial(_fit, errors)
    for some, part in _run(work, chunks_of(options, series, rows, values, many, spread), spread):
        put(solution, some, part)
    return solution


def with_errors(options: Options, series: Series, solution: Solution, spread: Spread) -> Solution:
    found = solution.maximum
    about = Uncertainty.none(*found.params.shape)
    chunks = chunks_of(options, series, np.flatnonzero(found.converged), found, True, spread)
    for some, part in _run(_uncertainty, chunks, spread):
        put(about, some, part)
    return Solution(solution.space, found, about)


def _fit(errors: bool, _: np.ndarray, job: Job, series: Series, values: Any) -> Solution:
    return job.fit(series, len(series.rv), errors=errors, values=values)


def _uncertainty(_: np.ndarray, job: Job, series: Series, found: Maximum) -> Uncertainty:
    return job.uncertainty(series, found)


def _run(work: Callable[..., Any], chunks: list[Chunk], spread: Spread | None) -> Iterable[tuple]:
    if spread is None:
        return ((chunk.rows, work(*chunk)) for chunk in chunks)
    return map_chunks(work, chunks, spread)


def chunks_of(
    options: Options,
    series: Series,
    rows: np.ndarray,
    beside: Any,
    many: bool,
    spread: Spread | None,
) -> list[Chunk]:
    """The rows in chunks, each of series that share a compiled program."""
    extent, groups = take(Extent.of(series), rows), {}
    codes = 4 * extent.length + 2 * extent.regular + extent.m_varies
    _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
    load = Load(len(rows), spread.hardware() if spread else own_hardware(), many)
    for number, i in enumerate(examples):
        sizes = sizes_for(options, int(extent.length[i]), bool(extent.regular[i]), load)
        groups.setdefault((*sizes, bool(extent.m_varies[i])), []).append(number)
    chunks = []
    for members in groups.values():
        own, longest = rows[np.isin(kind, members)], take(extent, examples[members[-1]])
        job = Job.of(
            options,
            int(longest.length),
            regular=bool(longest.regular),
            m_by_day=bool(longest.m_varies),
            load=load._replace(series=len(own)),
        )
        most = job.shape.rows
        parts = np.split(own, range(most, len(own), most))  # full ones, if they run in turn
        if spread is not None or not load.hardware.is_cpu:
            parts = split(own, most, load.hardware)
        chunks += [Chunk(some, job, *take((series, beside), some)) for some in parts]
    return chunks
