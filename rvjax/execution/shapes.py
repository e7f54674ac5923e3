"""The one rule for the static sizes of a chunk, from the device and the job's size.

On a CPU a chunk stays in the cache, and its size does not depend on the job's: unused rows are
skipped, and all jobs share a compilation. An accelerator works on every row at once. Its chunk is
the job's share of a device, as far as the memory goes, and under half of it is padding.
"""

from math import ceil, gcd, log2
from typing import NamedTuple

import numpy as np

from rvjax.execution.devices import Hardware, own_hardware, seats
from rvjax.models.base import AnyModel
from rvjax.models.moments import is_markov, state_count
from rvjax.models.series import MAX_DAYS
from rvjax.models.solvers import Dense, Kalman, Solver, Whittle, has_few_states
from rvjax.simulation.processes import BLOCK

BYTES_A_RETURN = 40  # while a day is simulated
_CPU_DAYS, _CPU_BYTES = 2**19, 2**25
_MOST_ROWS = 8192
_FEWEST_LANES = 8  # on an accelerator, so that all the starts of one series climb at once
_MOST_BAND_LANES = 2**15


class Load(NamedTuple):
    """A job: how many series, and on what."""

    series: int
    hardware: Hardware
    many: bool = True  # otherwise each series is fitted by itself, as by `rj.fit`

    @classmethod
    def here(cls, series: int = 1, *, many: bool) -> "Load":
        return cls(series, own_hardware(), many)


class Shape(NamedTuple):
    days: int
    rows: int
    lanes: int  # how many climbs advance together
    band_lanes: int  # and how many in the global search


def shape_for(form: AnyModel, solver: Solver, length: int, load: Load) -> Shape:
    few = isinstance(solver, Kalman) and has_few_states(form)
    if load.hardware.memory is None:
        days = _days(solver, length, few) if load.many or not few else _shared_days(length)
        # Many states fill the vector units by themselves, so such series go one at a time.
        rows = _power_of_two(_CPU_DAYS / days, 1024) if load.many and few else 1
        lanes = min(rows, 64 if days <= 1024 else 32)
        return Shape(days, rows, lanes, max(16, 2 * lanes))
    days = length if isinstance(solver, Whittle) else int(min(_rung(length, 4), solver.most_days))
    room = load.hardware.memory / (days * _bytes_a_day(form, solver, days))
    most = _power_of_two(room, _MOST_ROWS)
    rows = _share(load, most) if load.many else 1
    lanes = min(max(rows, _FEWEST_LANES), most)
    return Shape(min(days, MAX_DAYS), rows, lanes, min(128 * rows, _MOST_BAND_LANES))


def split(rows: np.ndarray, most: int, hardware: Hardware) -> list[np.ndarray]:
    """Chunks of at most `most` rows, of equal size. On a CPU each core gets the same work."""
    if not len(rows):
        return []
    if not hardware.is_cpu:
        return np.array_split(rows, ceil(len(rows) / most))
    rounds = ceil(len(rows) / (most * seats()))
    return np.array_split(rows, min(rounds * seats(), ceil(len(rows) / min(most, 8))))


def simulated_together(shape: Shape, m: int, hardware: Hardware) -> int:
    """How many of a chunk's series are simulated at once. It divides the chunk's rows.

    m is 0 if no interval is formed.
    """
    if hardware.memory is None:
        return gcd(shape.rows, 16 if m else 64)
    room = hardware.memory / 4 / (max(m, BLOCK) * BYTES_A_RETURN)
    return shape.rows if shape.rows <= room else gcd(shape.rows, _power_of_two(room, _MOST_ROWS))


def replicated_together(size: int, load: Load) -> int:
    """How many replications of a user's function run at once, if each holds so many bytes."""
    if load.hardware.memory is None:
        return _power_of_two(_CPU_BYTES / max(size, 1), 64)
    return _share(load, _power_of_two(load.hardware.memory / 8 / max(size, 1), _MOST_ROWS))


def pass_shape(form: AnyModel, length: int, load: Load) -> Shape:
    """For one pass of a filter over many series. Dense algebra takes them one at a time."""
    return (
        shape_for(form, Kalman(False), length, load) if is_markov(form) else Shape(length, 1, 1, 1)
    )


def filter_length(model: AnyModel, days: int) -> int:
    """The length to which a series is padded for one pass of a filter or a smoother."""
    return min(1 << days.bit_length(), MAX_DAYS) if is_markov(model) else days


def _share(load: Load, most: int) -> int:
    """The rows of equal chunks, as few as possible and as many for each accelerator."""
    series, devices = max(load.series, 1), load.hardware.devices
    return _rung(ceil(series / (devices * ceil(series / devices / most))), 2)


def _shared_days(length: int) -> int:
    return min(max(2 ** ceil(log2(length)), 4096), MAX_DAYS)


def _days(solver: Solver, length: int, few: bool) -> int:
    if isinstance(solver, Whittle):
        return length
    if not isinstance(solver, Kalman):
        step = 2 ** max(int(log2(length)) - 3, 6)
        return int(min(step * ceil(length / step), solver.most_days))
    step = 2 ** max(ceil(log2(length)), 7) // (4 if few else 8)  # many states make padding dear
    offset = 8 * few  # rows a power of two apart would evict each other from the cache
    return min(step * ceil((length + offset) / step) - offset, MAX_DAYS)


def _bytes_a_day(form: AnyModel, solver: Solver, days: int) -> float:
    """What a series' errors take, which is more than its fit does, for two chunks at a time."""
    directions = len(form.params) + 1
    if isinstance(solver, Dense):
        return 160 * directions * days
    states = state_count(form) if isinstance(solver, Kalman) else 4
    return 320 * directions * (states + 2)


def _rung(count: int, steps: int) -> int:
    """The count rounded up to one of so many steps between two powers of two."""
    step = max(2 ** int(log2(count)) // steps, 1)
    return step * ceil(count / step)


def _power_of_two(room: float, most: int) -> int:
    return min(2 ** max(int(log2(room)), 0), most)
