"""The replications of an experiment's cells, computed in chunks or read back from a checkpoint."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from rvjax.engine.objectives.custom import name_of
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.devices import seats
from rvjax.execution.rows import put, take
from rvjax.execution.shapes import Load, replicated_together
from rvjax.memory import check_memory
from rvjax.studies.cells import REPLICATION, Cell, floats_of, kind_of, place_of
from rvjax.studies.trials import Results, Trial

_MOST_CALLS = 16  # of the program in a chunk
# Stored replications of each cell that are computed again: if the function's trace is as it was,
# and if not. An edit may show in only a few, as a new critical value does.
_CHECKED, _CHECKED_IF_CHANGED = 16, 2048
_TOLERANCE = 1e-6


class Finished(NamedTuple):
    """Replications of one cell, in order."""

    reps: np.ndarray
    results: Results


class Store(Protocol):
    traces: list[str]  # for each cell, the digest of its function's trace when the folder was begun

    def read(self, tidy: bool = False) -> list[Finished]: ...

    def write(self, cell: int, part: Finished) -> None: ...


class Experiment(NamedTuple):
    cells: list[Cell]
    trials: list[Trial]  # for each cell
    seed: int

    @classmethod
    def of(cls, function: Callable[..., Any], cells: list[Cell], seed: int) -> "Experiment":
        kinds: dict[tuple, Trial] = {}
        for cell in cells:
            if kind_of(cell) not in kinds:
                kinds[kind_of(cell)] = Trial.of(function, cell)
        return cls(cells, [kinds[kind_of(cell)] for cell in cells], seed)

    def check_size(self, reps: int, spread: Spread) -> None:
        columns = sum(len(trial.outputs) + len(trial.cell) + 1 for trial in self.trials)
        what = f"The results of {len(self.cells) * reps:,} replications"
        check_memory(24 * columns * reps, what, "Use fewer, or fewer cells at a time.")
        if spread.client is None and spread.hardware().is_cpu:
            largest = max(trial.facts.peak_bytes for trial in self.trials)
            check_memory(largest // 4, "One replication", "Keep fewer numbers at a time in it.")


class _Chunk(NamedTuple):
    rows: np.ndarray  # a cell's number and a replication's, side by side
    trial: Trial
    floats: Cell
    width: int


def run_experiment(
    experiment: Experiment, reps: int, spread: Spread, store: Store | None
) -> list[Finished]:
    """Replications 0 to `reps` − 1 of each cell."""
    load, every = Load(reps, spread.hardware()), np.arange(reps)
    found = [{k: np.empty(reps, dtype) for k, dtype in x.outputs} for x in experiment.trials]
    left = np.ones((len(found), reps), bool)
    if store is not None:
        stored = store.read(tidy=True)
        _check_function(experiment, stored, store.traces, load, spread)
        for cell, part in enumerate(stored):
            part = take(part, part.reps < reps)
            put(found[cell], part.reps, part.results)
            left[cell, part.reps] = False
    chunks = _chunks(experiment, list(map(np.flatnonzero, left)), load)
    with closing(_computed(experiment.seed, chunks, spread)) as parts:
        for cell, part in parts:
            put(found[cell], part.reps, part.results)
            if store is not None:
                store.write(cell, part)
    return [Finished(every, results) for results in found]


def _chunks(experiment: Experiment, wanted: list[np.ndarray], load: Load) -> list[_Chunk]:
    """Each is of one cell, and they are so many that all seats stay busy to the end."""
    total, chunks = sum(map(len, wanted)), []
    for cell, reps in enumerate(wanted):
        trial, floats = experiment.trials[cell], floats_of(experiment.cells[cell])
        width = replicated_together(trial.facts.peak_bytes, load)
        size = width * int(np.clip(total // (8 * seats() * width), 1, _MOST_CALLS))
        rows = np.column_stack([np.full_like(reps, cell), reps])
        parts = (rows[first : first + size] for first in range(0, len(rows), size))
        chunks += [_Chunk(part, trial, floats, width) for part in parts]
    return chunks


def _computed(
    seed: int, chunks: list[_Chunk], spread: Spread
) -> Generator[tuple[int, Finished], None, None]:
    with closing(map_chunks(partial(_work, seed), chunks, spread)) as results:
        for rows, part in results:
            yield int(rows[0, 0]), Finished(rows[:, 1], part)


def _work(seed: int, rows: np.ndarray, trial: Trial, floats: Cell, width: int) -> Results:
    return trial.run(seed, floats, width, rows[:, 1])


def _check_function(
    experiment: Experiment, stored: list[Finished], traces: list[str], load: Load, spread: Spread
) -> None:
    """A hash would change with a release, or miss a helper, so some results are computed again."""
    same = [x.facts.digest == digest for x, digest in zip(experiment.trials, traces, strict=True)]
    chunks = _chunks(experiment, list(map(_telling, stored, same)), load)
    misses = Counter()
    with closing(_computed(experiment.seed, chunks, spread._replace(title="Checking"))) as parts:
        for cell, part in parts:
            then = take(stored[cell].results, np.searchsorted(stored[cell].reps, part.reps))
            # On another machine, rounding can move an ill-determined estimate here and there.
            allowed = 1 if same[cell] else min(len(stored[cell].reps), _CHECKED_IF_CHANGED) // 200
            for name, now in part.results.items():
                misses[cell, name] += _misses(then[name], now)
                if misses[cell, name] > allowed * (not _is_whole(stored[cell].results[name])):
                    function = name_of(experiment.trials[cell].function)
                    raise InputError(
                        f"The checkpoint holds another experiment: {function} no longer gives the "
                        f"stored {name!r}{place_of(experiment.cells[cell])}. Nothing was changed. "
                        "Give the same function, or a new folder."
                    )


def _telling(part: Finished, same_trace: bool) -> np.ndarray:
    """The first replications among those with the fewest NaN."""
    missing = np.sum([x != x for x in part.results.values()], axis=0)
    count = _CHECKED if same_trace else _CHECKED_IF_CHANGED
    return np.sort(part.reps[np.argsort(missing, kind="stable")[:count]])


def _is_whole(values: np.ndarray) -> bool:
    return values.dtype.kind != "f" or np.array_equal(values, values.round(), equal_nan=True)


def _misses(then: np.ndarray, now: np.ndarray) -> int:
    if then.dtype.kind != "f":
        return int(np.sum(then != now))
    size = np.abs(then[np.isfinite(then)]).max(initial=0)
    return int(np.sum(~np.isclose(now, then, _TOLERANCE, 1e-12 * size, equal_nan=True)))


def table_of(cells: Sequence[Cell], finished: Sequence[Finished]) -> pd.DataFrame:
    """A row for each replication. `attrs` counts the results that are NaN."""
    counts = [len(part.reps) for part in finished]
    values = {name: [cell[name] for cell in cells] for name in cells[0]}
    columns = {
        k: pd.Series(x, dtype=object if any(v is None for v in x) else None)
        for k, x in values.items()
    }
    table = pd.DataFrame(columns, range(len(cells))).take(np.repeat(range(len(cells)), counts))
    parts = [pd.DataFrame({REPLICATION: part.reps, **part.results}) for part in finished]
    table = table.reset_index(drop=True).join(pd.concat(parts, ignore_index=True))
    missing = dict.fromkeys(table.columns[len(columns) + 1 :], 0)
    for name, results in (item for part in finished for item in part.results.items()):
        missing[name] += int(np.sum(results != results))
    table.attrs = {"nan_counts": missing, "notes": list(_nan_notes(missing, len(table)))}
    return table


def _nan_notes(missing: dict[str, int], rows: int) -> Iterator[str]:
    if listed := ", ".join(f"{name} in {count:,}" for name, count in missing.items() if count):
        yield (
            f"Of {rows:,} replications, some results are NaN: {listed}. They are kept, and a mean "
            "in pandas leaves them out."
        )
