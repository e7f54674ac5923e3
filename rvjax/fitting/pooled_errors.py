"""The errors of a pooled fit. docs/many.md has their formulas."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from rvjax.data.members import Calendar
from rvjax.engine.covariance import Optimum, Recipe, uncertainty_of
from rvjax.engine.derivatives import Derivatives
from rvjax.engine.longrun import newey_west, usual_lags
from rvjax.engine.solution import Maximum, Uncertainty
from rvjax.execution.programs import program
from rvjax.execution.rows import lengthened, put, take
from rvjax.fitting.job import Job
from rvjax.fitting.pooled import Pool, Slope, slope_of
from rvjax.models.series import Series
from rvjax.models.space import Space


class Common(NamedTuple):
    """Of the shared parameters."""

    places: list[int]
    about: Uncertainty
    influence: np.ndarray  # shared × dates
    panel: float  # how many independent series the pool is worth


def pooled_errors(pool: Pool, found: Maximum, calendar: Calendar) -> tuple[Uncertainty, Common]:
    """Each series' errors, which allow for those of the shared estimates."""
    places = np.zeros(pool.series.rv.shape, np.int32)
    for row in pool.rows:
        places[row, : len(calendar.places[row])] = calendar.places[row]
    common = _common(pool, found, places, len(calendar.labels))
    about, work = Uncertainty.none(*found.params.shape), partial(_of_chunk, common)
    for rows, part in pool.each_chunk(work, (found, places)):
        put(about, rows, part)
    return about, common


class _Sums(NamedTuple):
    """Over the series."""

    curvature: np.ndarray
    scores: np.ndarray  # shared × dates
    seen: np.ndarray  # the number of series on each date
    variance: np.ndarray  # of each series' scores by themselves


def _sums(shared: tuple[int, ...], dates: int, job: Job, series: Series, beside: tuple) -> _Sums:
    found, places = beside
    profile, k = job.profiles(shared, series, found), len(shared)
    sums = _Sums(np.zeros((k, k)), np.zeros((k, dates)), np.zeros(dates), np.zeros(k))
    for row in np.flatnonzero(found.converged & np.isfinite(profile.scores.sum(axis=(1, 2)))):
        seen = np.flatnonzero(series.seen[row])
        sums.curvature[:] += profile.curvature[row]
        sums.scores[:, places[row, seen]] += profile.scores[row][:, seen]
        sums.seen[places[row, seen]] += 1
        sums.variance[:] += np.diag(_short_run(profile.scores[row][:, seen]))
    return sums


def _short_run(days: np.ndarray) -> np.ndarray:
    lags = int(usual_lags(days.shape[1]))
    return newey_west(days, lags, lags)


def _common(pool: Pool, found: Maximum, places: np.ndarray, dates: int) -> Common:
    """The scores are added by date, and then treated as those of one series."""
    work = partial(_sums, pool.shared, dates)
    parts = {rows[0]: sums for rows, sums in pool.each_chunk(work, (found, places))}
    sums = jax.tree.map(lambda *each: sum(each), *(parts[row] for row in sorted(parts)))
    space, shared, p = pool.options.space, list(pool.shared), found.params.shape[1]
    sound = take(found, found.converged)
    with np.errstate(all="ignore"):
        together = np.diag(_short_run(sums.scores)) / sums.variance
    panel = np.clip(np.nan_to_num(len(sound.params) / together, nan=1), 1, len(sound.params))

    length, is_shared = 1 << dates.bit_length(), np.isin(np.arange(p), shared)
    scores, hessian, panels = np.zeros((p, length)), np.zeros((p, p)), np.ones(p)
    scores[shared, :dates], panels[shared] = sums.scores, panel
    hessian[np.ix_(shared, shared)] = -sums.curvature
    first = take(sound, 0)
    typical = first._replace(
        params=np.median(sound.params, axis=0),
        side=first.side * is_shared,
        flat=first.flat & is_shared,
    )
    days = Series(lengthened(np.where(sums.seen, 1, np.nan)[None], 1, length)[0], np.ones(()))
    optimum = Optimum(days, typical, ~is_shared, Derivatives(scores, hessian, None), panels)
    about = _as_one_series.fetched(space, pool.options.recipe, optimum)

    free = (typical.side == 0)[shared] & ~about.unknown[shared]
    bread = _inverse_on(sums.curvature, free)
    bias = np.zeros(len(shared))
    if pool.options.cov == "auto":
        # Of one series' bias, half comes from its estimated mean, and half shrinks in a panel.
        bias = bread @ _split_panel_bias(pool, found) + about.bias[shared] / (2 * panel)
    own = Uncertainty(
        about.cov[np.ix_(shared, shared)],
        about.unknown[shared],
        about.df[shared],
        bias,
        about.slack[shared],
    )
    return Common(shared, own, bread @ sums.scores, float(panel.min()))


@program(static=2, small_effort=0)
def _as_one_series(space: Space, recipe: Recipe, optimum: Optimum) -> Uncertainty:
    return uncertainty_of(space, recipe, optimum, batched=False)


def _inverse_on(curvature: np.ndarray, free: np.ndarray) -> np.ndarray:
    inverse, inner = np.zeros_like(curvature), np.ix_(free, free)
    scale = np.outer(*[np.abs(np.diag(curvature[inner])) ** -0.5] * 2)
    inverse[inner] = scale * np.linalg.pinv(scale * curvature[inner])
    return inverse


def _split_panel_bias(pool: Pool, found: Maximum) -> np.ndarray:
    """The bias of the gradient, which comes from estimating each series' own parameters.

    It does not depend on a series' length. So cutting each in two, with their own parameters for
    both halves, adds it once more, and the gradient is otherwise 0.
    """
    local = replace(pool, options=replace(pool.options, global_search=False))
    return local.slopes(_slope_of_halves, found).gradient.sum(axis=0)


def _slope_of_halves(shared: tuple[int, ...], job: Job, series: Series, found: Maximum) -> Slope:
    slopes, sound = [slope_of(shared, job, series, found)], found.converged
    for half in _halves(series):
        own = job.fit(half, len(half.rv), values=found.params).maximum
        slopes.append(slope_of(shared, job, half, own))
        sound = sound & own.converged
    whole, first, second = slopes
    added = first.gradient + second.gradient - whole.gradient
    return whole._replace(gradient=sound[:, None] * added)


def _halves(series: Series) -> tuple[Series, Series]:
    """Each has half of a row's observed days, and begins in the first column."""
    count, day = np.cumsum(series.seen, axis=1), np.arange(series.rv.shape[1])
    cut = (count > count[:, -1:] // 2).argmax(axis=1)[:, None]
    later = jax.tree.map(
        lambda x: np.take_along_axis(x, (day + cut) % len(day), 1) if x.ndim > 1 else x, series
    )
    first = np.where(day < cut, series.rv, np.nan)
    second = np.where(day + cut < len(day), later.rv, np.nan)
    return series._replace(rv=first), later._replace(rv=second)


def _of_chunk(common: Common, job: Job, series: Series, beside: tuple) -> Uncertainty:
    """An estimate's error is its own, with the shared ones held, and what it takes from those."""
    (found, places), shared = beside, tuple(common.places)
    held = found._replace(side=found.side.copy(), flat=found.flat.copy())
    held.side[:, shared], held.flat[:, shared] = 0, False
    about, profile = job.uncertainty(series, held), job.profiles(shared, series, held)
    about = jax.tree.map(np.array, about)
    for row in np.flatnonzero(found.converged & np.isfinite(profile.influence.sum(axis=(1, 2)))):
        seen, follows = np.flatnonzero(series.seen[row]), profile.follows[row]
        days = np.zeros((follows.shape[1], common.influence.shape[1]))
        days[:, places[row, seen]] = profile.influence[row][:, seen]
        robust = job.options.cov not in ("hessian", "opg")
        put(about, row, _combined(take(about, row), days if robust else None, follows, common))
    return about


def _combined(
    own: Uncertainty, days: np.ndarray | None, follows: np.ndarray, common: Common
) -> Uncertainty:
    """`days` is the influence behind `own`, by date. Without it the two parts are uncorrelated."""
    shared, p = common.about, len(own.df)
    taken = follows.T @ shared.cov @ follows
    cov, parts = own.cov + taken, np.array([np.diag(own.cov), np.diag(taken)])
    if days is not None:
        # The correlations of all parts are Newey-West's, and each has its own variance.
        short = _short_run(np.vstack([days, follows.T @ common.influence]))
        sizes = np.where(np.diag(short) > 0, np.diag(short), np.inf)
        scale = np.sqrt(np.maximum(parts.ravel(), 0) / sizes)
        cov = (scale[:, None] * short * scale).reshape(2, p, 2, p).sum(axis=(0, 2))
    weights = follows**2 * np.diag(shared.cov)[:, None]
    inverse_df = parts[0] / own.df + (weights / shared.df[:, None]).sum(axis=0)
    with np.errstate(all="ignore"):
        df = np.floor((parts[0] + weights.sum(axis=0)) / inverse_df + 1e-6)
    df, unknown = np.where(np.isnan(df), own.df, df), own.unknown.copy()
    df[common.places], unknown[common.places] = shared.df, shared.unknown
    return Uncertainty(
        cov=cov,
        unknown=unknown,
        df=df,
        bias=own.bias + shared.bias @ follows,
        slack=own.slack + shared.slack @ follows,
    )
