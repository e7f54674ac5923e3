"""The estimates for a chunk of series. A single fit is a chunk of one."""

from math import ceil, log2
from typing import Any, NamedTuple

import jax
import numpy as np

from rvjax.estimation.inputs import Inputs, Scales, from_host
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan, movable
from rvjax.estimation.queue import Minimum
from rvjax.estimation.search import contender_count, explore, refine
from rvjax.execution.devices import chunk_size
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
    step = days // (4 if plan.has_few_states else 8)  # many states make padding dear
    days = step * ceil(length / step)
    return Shape(route, days, *(chunk_size(days, plan.has_few_states) if many else (1, 1)))


def estimate_chunk(plan: Plan, panel: Panel, shape: Shape) -> Estimates:
    """Fit up to `shape.rows` series, none of which has a fault."""
    inputs, scales = from_host(plan, panel, shape.rows, shape.days)
    estimates = maximise(plan, shape, inputs, scales, len(panel.m))
    if plan.objective == "qlike":
        from rvjax.estimation.qlike import refit_by_qlike

        box = inputs.box[: len(panel.m)].astype(float)
        estimates = _by_rising_rate(plan, refit_by_qlike(plan, panel, shape, estimates, box))
    return estimates


def maximise(plan: Plan, shape: Shape, inputs: Inputs, scales: Scales, count: int) -> Estimates:
    """The Gaussian estimates for the first `count` rows. Only they come back from the device."""
    space, about = plan.space, inputs[2:-1]
    real = np.arange(shape.rows) < count
    given = inputs.start, real & (plan.start is not None)
    exact = space, shape.route, shape.lanes, plan.optimizer, inputs.y, *about, given
    contenders = None
    if plan.global_search:
        size = (shape.rows, contender_count(space), len(space.names))
        refine.prepare(*exact, (np.zeros(size, plan.dtype), np.zeros(size[:2], bool)))
        length = 0 if is_markov(space.form) else shape.days
        contenders = explore(space, length, max(16, 2 * shape.lanes), inputs.power, *about, real)
    results = jax.device_get((Minimum(*refine(*exact, contenders)), scales, inputs.box))
    found, scales, box = jax.tree.map(lambda column: column[:count], results)

    values = space.values(found.z, scales.size[:, None], np)
    values = np.where(np.isnan(scales.held[:, None]), values, scales.held[:, None])
    estimates = _best(found, values, scales.loglik_shift[:, None] - found.value, box)
    if plan.needs_noise_var:
        at = plan.names.index("noise_var")
        estimates.side[scales.noise <= 0, at] = -1
        estimates.flat[:, at] = np.isnan(scales.noise)
        if "xi" not in plan.fixed:
            estimates.flat[:, 0] |= np.isnan(scales.noise)
    return _by_rising_rate(plan, estimates)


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
    free = free & np.isfinite(information.sum(axis=(1, 2)))[:, None]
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
