"""The maximum of a sum of likelihoods, in which some parameters are common to all series.

Newton's method runs on the shared parameters alone. At each of its points the engine fits all
series with those fixed, and `engine.profile` gives the slope and the curvature that are left.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from rvjax.engine.intervals import moved
from rvjax.engine.maxima import FLAT
from rvjax.engine.solution import Maximum
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.rows import put, take
from rvjax.fitting.batches import chunks_of, fit_rows
from rvjax.fitting.job import Job
from rvjax.fitting.options import Options
from rvjax.models.base import check_names
from rvjax.models.coordinates import stretch
from rvjax.models.series import Series

_MOST_STEPS, _HALVINGS, _SEARCHES = 50, 8, 3
_TOLERANCE = 1e-7  # on the gain that a further step promises
_LONGEST_STEP = 1.5  # on the scale without bounds
_BETTER = 1e-3  # a gain in one series' log-likelihood that means another maximum


def checked_shared(shared: Any, options: Options) -> tuple[str, ...]:
    """The names, in the order of the parameters."""
    given = [shared] if isinstance(shared, str) else () if shared is None else shared
    if not np.iterable(given) or not all(isinstance(name, str) for name in given):
        raise InputError(f'shared must list names of parameters, as in ["lam_1"], not {shared!r}.')
    check_names(given, options.space.form)
    if not (names := tuple(name for name in options.names if name in list(given))):
        return ()
    if both := set(names) & options.fixed.keys():
        raise InputError(f"{min(both)} is both fixed and shared. Leave it out of one.")
    if "noise_var" in names:
        raise InputError(
            "noise_var comes from each series' own intraday returns, and cannot be shared. Fix it."
        )
    if not options.is_gaussian or options.method == "whittle" or options.dtype != "float64":
        raise InputError(
            "shared adds up exact Gaussian quasi-likelihoods in float64. Leave out the objective, "
            'the dtype and method="whittle".'
        )
    return names


class Slope(NamedTuple):
    """Of the sum of the likelihoods, by the shared parameters."""

    gradient: np.ndarray
    curvature: np.ndarray


@dataclass(frozen=True)
class Pool:
    """The series that are fitted together."""

    options: Options  # in which the shared parameters are fixed
    shared: tuple[int, ...]  # their places
    series: Series
    rows: np.ndarray
    spread: Spread

    def fitted(self, values: np.ndarray, common: np.ndarray, search: bool) -> Maximum:
        """Each series' maximum from these starts, and with `search` from all others too."""
        values, options = values.copy(), replace(self.options, global_search=search)
        values[:, self.shared] = common
        return fit_rows(options, self.series, self.rows, self.spread, values=values).maximum

    def total(self, found: Maximum) -> float:
        return float(np.nan_to_num(found.loglik[self.rows].sum(), nan=-np.inf, neginf=-np.inf))

    def each_chunk(self, work: Callable[..., Any], beside: Any) -> Any:
        """Yield each chunk's rows, and `work(job, series, its part of beside)`."""
        chunks = chunks_of(self.options, self.series, self.rows, beside, True, self.spread)
        return map_chunks(partial(_without_rows, work), chunks, self.spread)

    def slopes(self, work: Callable[..., Slope], found: Maximum) -> Slope:
        """Each series' own, and 0 for one that has none."""
        rows, k = len(found.params), len(self.shared)
        each = Slope(np.zeros((rows, k)), np.zeros((rows, k, k)))
        for some, part in self.each_chunk(partial(work, self.shared), found):
            put(each, some, part)
        return each


def _without_rows(work: Callable[..., Any], _: np.ndarray, *rest: Any) -> Any:
    return work(*rest)


def slope_of(shared: tuple[int, ...], job: Job, series: Series, found: Maximum) -> Slope:
    profile = job.profiles(shared, series, found)
    sound = found.converged & np.isfinite(profile.curvature.sum(axis=(1, 2)))
    parts = Slope(profile.gradient, profile.curvature)
    return jax.tree.map(lambda x: np.where(sound, x.T, 0).T, parts)


def pooled_maximum(
    options: Options, names: Sequence[str], series: Series, alone: Maximum, spread: Spread
) -> tuple[Pool, Maximum]:
    """From the series' separate fits, of which those that have estimates take part."""
    shared, rows = tuple(map(options.names.index, names)), np.flatnonzero(np.isfinite(alone.loglik))
    quartiles = np.quantile(
        alone.params[rows][:, shared], [0.5, 0.25, 0.75], axis=0, method="lower"
    )
    held = replace(options, fixed=options.fixed | dict(zip(names, quartiles[0], strict=True)))
    pool, search = Pool(held, shared, series, rows, spread), options.global_search
    tried = (pool.fitted(alone.params, x, search) for x in quartiles[: 3 if search else 1])
    found = max(tried, key=pool.total)
    for _ in range(_SEARCHES):
        found, verdict = _climbed(pool, found)
        other = pool.fitted(found.params, _common(pool, found), True) if search else found
        if not np.any(other.loglik > found.loglik + _BETTER):
            break
        found = other
    else:
        found, verdict = _climbed(pool, found)
    side, flat = found.side.copy(), found.flat.copy()
    side[rows[:, None], shared], flat[rows[:, None], shared] = verdict.side, verdict.flat
    converged, no_rival = found.converged & verdict.converged, np.full_like(found.loglik, np.nan)
    return pool, found._replace(side=side, flat=flat, converged=converged, rival_loglik=no_rival)


class _Verdict(NamedTuple):
    """On the shared parameters."""

    converged: bool
    side: np.ndarray
    flat: np.ndarray


def _common(pool: Pool, found: Maximum) -> np.ndarray:
    return found.params[pool.rows[0], list(pool.shared)]


def _climbed(pool: Pool, found: Maximum) -> tuple[Maximum, _Verdict]:
    declared = [pool.options.space.declared[i] for i in pool.shared]
    low, high = _limits(pool)
    side, flat, gain = np.zeros(len(declared), np.int8), np.zeros(len(declared), bool), np.inf
    for _ in range(_MOST_STEPS):
        x = _common(pool, found)
        gradient, curvature = (each.sum(axis=0) for each in pool.slopes(slope_of, found))
        side = ((x >= high) & (gradient > 0)).astype(np.int8) - ((x <= low) & (gradient < 0))
        with np.errstate(divide="ignore"):
            curved = 1 / np.array(list(map(stretch, x, declared)))
        reach = np.where([d.straight for d in declared], np.inf, curved)
        step, flat = _newton(Slope(gradient, curvature), side == 0, reach)
        if not (gain := step @ gradient / 2) > _TOLERANCE:
            break
        for length in 0.5 ** np.arange(_HALVINGS):
            there = np.clip(moved(x, length * step[:, None], declared)[:, 0], low, high)
            trial = pool.fitted(found.params, there, False)
            if pool.total(trial) > pool.total(found):
                break
        else:
            break
        found = trial
    return found, _Verdict(bool(gain < _BETTER), side, flat)


def _limits(pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """The widest of the ranges that the series' own searches have."""
    space, ends = pool.options.space, []
    sizes = np.nanstd(take(pool.series.rv, pool.rows), axis=1) if not space.in_logs else np.ones(1)
    for d in (space.declared[i] for i in pool.shared):
        low, high = d.search or (d.lower, d.upper)
        ends.append((low * np.min(sizes**d.unit), high * np.max(sizes**d.unit)))
    low, high = np.array(ends).T
    return low, high


def _newton(slope: Slope, free: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step uphill, and which parameters are not determined.

    `reach` is how far each moves for a step of 1 on its scale without bounds.
    """
    size = np.abs(np.diag(slope.curvature))
    scale = np.where(free & (size > 0), np.where(size > 0, size, 1) ** -0.5, 0)
    values, vectors = np.linalg.eigh(scale[:, None] * slope.curvature * scale + np.diag(scale == 0))
    along = vectors.T @ (scale * slope.gradient) / np.maximum(np.abs(values), 1e-9)
    step = scale * (vectors @ along)
    step /= max(1, np.max(np.abs(step) / reach) / _LONGEST_STEP)
    singular = (vectors**2 * (np.abs(values) < 1e-9)).sum(axis=1) > 1e-3
    return step, free & (singular | (size < FLAT / reach**2) | (size == 0))
