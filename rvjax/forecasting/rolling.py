"""A spec's estimates for many windows, as a batch.

Windows that end a few days apart have nearly the same maxima. So among many, one in each run of
days gets the global search, and those after it climb from the maxima that it found. A window whose
climb fails or goes far gets the global search too. No window takes a start from a later one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rvjax.estimation.batch import Estimates, Shape, estimate_chunk, maximise, shape_for
from rvjax.estimation.inputs import from_host, padded
from rvjax.estimation.panel import Panel, aligned
from rvjax.estimation.plan import Plan
from rvjax.forecasting.windows import Window, stacked

BATCH = 1024
_RUN = 16  # days
_WORTH_COMPILING = 200  # windows that climb
_RIVAL = 3.0  # a second maximum this far below the first may overtake it within a run
_FAR = 0.5  # in the search's coordinates, which are mostly logarithms


def rolling_estimates(plan: Plan, windows: Sequence[Window], many: bool) -> Estimates:
    found, rows = Estimates.failed(len(windows), len(plan.names)), np.arange(len(windows))
    leaders: dict[tuple[int, int], int] = {}
    runs = [(window.place[0], window.place[1] // _RUN) for window in windows]
    leader = np.array([leaders.setdefault(run, i) for i, run in enumerate(runs)])
    followers = rows[leader != rows]
    if len(followers) < _WORTH_COMPILING or plan.objective != "gaussian":
        followers = rows[:0]

    def search(rows: np.ndarray) -> None:
        for some, panel, shape in _batches(plan, windows, rows, many):
            found.put(some, estimate_chunk(plan, panel, shape))

    search(np.setdiff1d(rows, followers))
    lost = np.zeros(len(windows), bool)
    for some, panel, shape in _batches(plan, windows, followers, many):
        estimates, lost[some] = _climb(plan, panel, shape, found.params[leader[some]])
        found.put(some, estimates)
    contested = followers[(found.loglik - found.rival_loglik < _RIVAL)[leader[followers]]]
    for some, panel, shape in _batches(plan, windows, contested, many):
        other, _ = _climb(plan, panel, shape, found.rival_params[leader[some]])
        better = other.loglik > found.loglik[some] + 1e-6
        found.put(some[better], other.take(better))
    search(rows[lost | (~found.converged & np.isin(rows, followers))])
    return found


def _batches(
    plan: Plan, windows: Sequence[Window], rows: np.ndarray, many: bool
) -> Iterator[tuple[np.ndarray, Panel, Shape]]:
    """These rows in groups that share a compiled program."""
    groups: dict[tuple[int, bool], list[int]] = {}
    for row in rows:
        seen = np.flatnonzero(~np.isnan(windows[row].rv[: windows[row].train]))
        length = int(seen[-1] - seen[0]) + 1
        groups.setdefault((length, len(seen) < length), []).append(row)
    shapes: dict[Shape, list[int]] = {}
    for kind, members in groups.items():
        shapes.setdefault(shape_for(plan, *kind, many), []).extend(members)
    for shape, members in shapes.items():
        for first in range(0, len(members), shape.rows):
            some = np.array(members[first : first + shape.rows])
            yield some, _panel([windows[row] for row in some]), shape


def _panel(windows: Sequence[Window]) -> Panel:
    days = max(window.train for window in windows)
    rv = stacked([window.rv[: window.train] for window in windows], days)
    ac1 = stacked([w.extras.get("ac1", w.rv[:0])[: w.train] for w in windows], days)
    return Panel(aligned(rv)[0], np.array([w.m for w in windows], float), ac1)


def _climb(
    plan: Plan, panel: Panel, shape: Shape, params: np.ndarray
) -> tuple[Estimates, np.ndarray]:
    """The maxima that these parameters lead to, and which of them lie far away."""
    inputs, scales = from_host(plan, panel, shape.rows, shape.days)
    low, high = inputs.box[: len(params)].swapaxes(0, 1)

    def coordinates(params: np.ndarray) -> np.ndarray:
        return np.clip(plan.space.coordinates(params / scales.size, np), low, high)

    start = padded(coordinates(params), shape.rows).astype(plan.dtype)
    local = replace(plan, start=plan.space.form, global_search=False)
    estimates = maximise(local, shape, inputs._replace(start=start), scales, len(params))
    distance = np.abs(coordinates(estimates.params) - coordinates(params)).max(axis=1)
    return estimates, ~(distance < _FAR)
