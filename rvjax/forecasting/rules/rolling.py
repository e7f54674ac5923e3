"""A spec's estimates for many windows, as a batch.

Windows that end a few days apart have nearly the same maxima. So among many, one in each run of
days gets the global search, and those after it climb from the maxima that it found. A window whose
climb fails or goes far gets the global search too. No window takes a start from a later one.
"""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np

from rvjax.data.wide import align, joined
from rvjax.engine.solution import Maximum
from rvjax.execution.rows import put, take
from rvjax.fitting.batches import fit_rows
from rvjax.fitting.options import Options
from rvjax.forecasting.windows import Window
from rvjax.models.series import Series
from rvjax.models.space import Frame, Space

BATCH = 1024
_RUN = 16  # days
_WORTH_COMPILING = 200  # windows that climb
_RIVAL = 3.0  # a second maximum this far below the first may overtake it within a run
_FAR = 0.5  # in the search's coordinates, which are mostly logarithms


def rolling_estimates(options: Options, windows: Sequence[Window], many: bool) -> Maximum:
    series = joined([w.series(w.train, options.conditions) for w in windows])
    align(*(column for column in jax.tree.leaves(series) if column.ndim == 2))
    rows = np.arange(len(windows))
    leaders: dict[tuple[int, int], int] = {}
    runs = [(window.place[0], window.place[1] // _RUN) for window in windows]
    leader = np.array([leaders.setdefault(run, i) for i, run in enumerate(runs)])
    follows = leader != rows
    if follows.sum() < _WORTH_COMPILING or not options.is_gaussian:
        return fit_rows(options, series, rows, many=many).maximum

    def climb(some: np.ndarray, starts: np.ndarray) -> Maximum:
        local = replace(options, global_search=False)
        return fit_rows(local, series, rows[some], many=many, values=starts).maximum

    def keep(some: np.ndarray, others: Maximum) -> None:
        put(found, some, take(others, some))

    found = fit_rows(options, series, rows[~follows], many=many).maximum
    led = Maximum(*(column[leader] for column in found))
    keep(follows, climb(follows, led.params))
    lost = follows & ~(_distance(options.space, series, found.params, led.params) < _FAR)
    rivals = climb(follows & (led.loglik - led.rival_loglik < _RIVAL), led.rival_params)
    keep(rivals.loglik > found.loglik + 1e-6, rivals)
    lost |= follows & ~found.converged
    keep(lost, fit_rows(options, series, rows[lost], many=many).maximum)
    return found


def _distance(space: Space, series: Series, params: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The largest difference in any of the search's coordinates."""
    unit = space.unit_of(series)
    spread = np.nanstd(space.centred(series.rv / unit[:, None]), axis=1)
    frame = Frame(space.typical(spread, series.mean_m), space.mask())
    with np.errstate(all="ignore"):
        here, there = (
            np.clip(space.coordinates(space.standard(x, unit), frame), *space.box())
            for x in (params, others)
        )
    return np.abs(here - there).max(axis=1)
