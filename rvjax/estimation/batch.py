"""The estimates for a chunk of series. A single fit is a chunk of one."""

from math import ceil, log2
from typing import Any, NamedTuple

import jax
import numpy as np

from rvjax.estimation.bands import band_power
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan, movable
from rvjax.estimation.problem import band_count
from rvjax.estimation.queue import Minimum
from rvjax.estimation.search import contender_count, explore, refine
from rvjax.kernels.dense import MAX_DENSE_DAYS
from rvjax.kernels.levinson import MAX_DURBIN_DAYS
from rvjax.models.likelihood import Route
from rvjax.models.moments import is_markov
from rvjax.models.ou import OU

FLAT = 0.01  # a curvature of the log-likelihood, in coordinates, that identifies nothing


class Estimates(NamedTuple):
    """A row for each series."""

    params: np.ndarray
    loglik: np.ndarray
    converged: np.ndarray
    side: np.ndarray  # −1 for a parameter on its lower bound, 1 on its upper, and otherwise 0
    flat: np.ndarray  # whether the likelihood leaves a parameter undetermined
    rival_params: np.ndarray  # the second highest maximum that was found, or NaN
    rival_loglik: np.ndarray

    @classmethod
    def failed(cls, rows: int, p: int) -> "Estimates":
        params, loglik = np.full((rows, p), np.nan), np.full(rows, np.nan)
        side, flat = np.zeros((rows, p), np.int8), np.zeros((rows, p), bool)
        return cls(params, loglik, np.zeros(rows, bool), side, flat, params.copy(), loglik.copy())

    def take(self, rows: Any) -> "Estimates":
        return Estimates(*(column[rows] for column in self))

    def put(self, rows: np.ndarray, part: "Estimates") -> None:
        for column, values in zip(self, part, strict=True):
            column[rows] = values

    @property
    def status(self) -> np.ndarray:
        cases = [~self.converged, self.flat.any(-1), self.side.any(-1)]
        return np.select(cases, ["failed", "unidentified", "boundary"], "converged")


class Shape(NamedTuple):
    """The static sizes of a chunk. Series of similar length share one, and so a compilation."""

    route: Route
    days: int
    rows: int
    lanes: int


def shape_for(plan: Plan, length: int, gaps: bool, many: bool) -> Shape:
    route = plan.route(gaps)
    if route == "whittle":
        return Shape(route, length, 1, 1)
    if route in ("durbin", "dense"):
        step = 2 ** max(int(log2(length)) - 3, 6)
        most = MAX_DENSE_DAYS if route == "dense" else MAX_DURBIN_DAYS
        return Shape(route, min(step * ceil(length / step), most), 1, 1)
    days = 2 ** max(ceil(log2(length)), 7)
    if not many and plan.has_few_states:
        return Shape(route, max(days, 4096), 1, 1)
    days = days * 3 // 4 if length <= days * 3 // 4 else days
    if not plan.has_few_states:
        return Shape(route, days, 1, 1)
    rows = int(np.clip(2 ** int(log2(2**21 / days) - 2), 8, 1024))
    return Shape(route, days, rows, min(rows, 32))


def padded(array: np.ndarray, rows: int, days: int | None = None) -> np.ndarray:
    """The array with its first row repeated up to `rows`, and with NaN up to `days`."""
    if days is None:
        return np.concatenate([array, np.repeat(array[:1], rows - len(array), axis=0)])
    full = np.empty((rows, days))
    kept = min(days, array.shape[1])
    full[: len(array), :kept], full[:, kept:] = array[:, :kept], np.nan
    full[len(array) :] = full[0]
    return full


def noise_variance(panel: Panel) -> np.ndarray:
    """σε² from the first autocovariance of intraday returns (NW, equation 4), or NaN."""
    if panel.ac1 is None:
        return np.full(len(panel.m), np.nan)
    seen = np.isfinite(panel.ac1)
    count = seen.sum(axis=1) * (panel.m - 1)
    return -panel.ac1.sum(axis=1, where=seen) / np.where(count > 0, count, np.nan)


def estimate_chunk(plan: Plan, panel: Panel, shape: Shape) -> Estimates:
    """Fit up to `shape.rows` series, none of which has a fault."""
    space, (y, mean, spread) = plan.space, panel.standardised()
    days = panel.extent()[0].astype(float)
    typical = space.typical(spread, panel.m, np)
    size = typical * mean[:, None] ** space.units

    start = np.full(size.shape, np.nan)
    if plan.start is not None:
        start[:] = list(plan.start.params.values())
    held = np.tile([plan.fixed.get(name, np.nan) for name in plan.names], (len(y), 1))
    if plan.needs_noise_var:
        noise, at = noise_variance(panel), plan.names.index("noise_var")
        held[:, at] = np.where(np.isnan(noise), np.nan_to_num(start[:, at]), np.maximum(noise, 0))
    pinned = space.coordinates(held / size, np)[:, None]
    box = np.where(np.isnan(pinned), space.box(), pinned)
    start = np.clip(space.coordinates(start / size, np), box[:, 0], box[:, 1])

    found = _search(plan, shape, y, (days, panel.m, typical, box), start)
    values = space.values(found.z, size[:, None], np)
    values = np.where(np.isnan(held[:, None]), values, held[:, None])
    loglik = -found.value - (days * np.log(mean))[:, None]
    estimates = _best(found, values, loglik, box)
    if plan.needs_noise_var:
        noise, at = noise_variance(panel), plan.names.index("noise_var")
        estimates.side[noise <= 0, at] = -1
        estimates.flat[:, at] = np.isnan(noise)
        if "xi" not in plan.fixed:
            estimates.flat[:, 0] |= np.isnan(noise)
    if plan.objective == "qlike":
        from rvjax.estimation.qlike import refit_by_qlike

        estimates = refit_by_qlike(plan, panel, shape, estimates, box)
    return _by_rising_rate(plan, estimates)


def _search(plan: Plan, shape: Shape, y: np.ndarray, about: tuple, start: np.ndarray) -> Minimum:
    space, bands = plan.space, band_count(plan.space)
    about = tuple(padded(column, shape.rows) for column in about)
    real = np.arange(shape.rows) < len(y)
    given = padded(start, shape.rows)[:, None], real[:, None] & (plan.start is not None)
    exact = space, shape.route, shape.lanes, plan.optimizer, padded(y, shape.rows, shape.days)
    contenders = None
    if plan.global_search:
        size = (shape.rows, contender_count(space), len(space.names))
        refine.prepare(*exact, *about, given, (np.zeros(size), np.zeros(size[:2], bool)))
        length = 0 if is_markov(space.form) else shape.days
        contenders = explore(space, length, padded(band_power(y, bands), shape.rows), *about, real)
    found = refine(*exact, *about, given, contenders)
    return Minimum(*(column[: real.sum()] for column in jax.device_get(found)))


def _best(found: Minimum, values: np.ndarray, loglik: np.ndarray, box: np.ndarray) -> Estimates:
    """The highest of each series' maxima, and the next."""
    rows = np.arange(len(loglik))
    # Among maxima that are equal but for rounding, the first wins whatever the unit of the data.
    best = (loglik >= loglik.max(axis=1, keepdims=True) - 1e-6).argmax(axis=1)
    z, top = found.z[rows, best], loglik[rows, best]
    others = np.where(found.converged & (loglik < top[:, None] - 0.01), loglik, -np.inf)
    rival = others.argmax(axis=1)

    def if_finite(x: np.ndarray, level: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(level), x.T, np.nan).T

    side = (z >= box[:, 1]).astype(np.int8) - (z <= box[:, 0])
    flat = flat_parameters(found.information[rows, best], (side == 0) & (box[:, 0] < box[:, 1]))
    second = others[rows, rival]
    return Estimates(
        if_finite(values[rows, best], top),
        if_finite(top, top),
        found.converged[rows, best],
        side,
        flat,
        if_finite(values[rows, rival], second),
        if_finite(second, second),
    )


def flat_parameters(information: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Which free parameters move along a direction in which the likelihood is flat."""
    matrix = np.where(free[:, None] & free[..., None], information, np.eye(free.shape[1]))
    curvature, directions = np.linalg.eigh(matrix)
    return np.sum(directions**2 * (curvature < FLAT)[:, None], axis=-1) > 1e-3


def _by_rising_rate(plan: Plan, estimates: Estimates) -> Estimates:
    form = plan.space.form
    places = [i for i in movable(form, plan.fixed) if type(form.factors[i]) is OU]
    if len(places) < 2:
        return estimates
    rates = np.array([plan.names.index(f"lam_{i + 1}") for i in places])

    def ordered(params: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
        order = np.tile(np.arange(params.shape[1]), (len(params), 1))
        order[:, rates] = rates[params[:, rates].argsort(axis=1, kind="stable")]
        order[:, rates - 1] = order[:, rates] - 1
        return [np.take_along_axis(column, order, axis=1) for column in (params, *columns)]

    params, side, flat = ordered(estimates.params, estimates.side, estimates.flat)
    [rival] = ordered(estimates.rival_params)
    return estimates._replace(params=params, side=side, flat=flat, rival_params=rival)
