"""Parameters whose one-day forecasts have the least QLIKE loss.

Forecasts depend only on the filter's gains, which stay the same if all of RV's autocovariances are
scaled together. Where a model is free to do that, as OU factors with jumps are, the scale is the
one that the Gaussian likelihood prefers: the standardised errors have a mean square of 1. A penalty
on the logarithm of that mean square imposes this, and costs no loss unless κ4 reaches 0.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.estimation.batch import Estimates, Shape, flat_parameters
from rvjax.estimation.inputs import padded
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan
from rvjax.estimation.queue import Minimum, minimise
from rvjax.estimation.scoring import Point
from rvjax.estimation.search import TOLERANCE
from rvjax.estimation.space import Space
from rvjax.execution.programs import program
from rvjax.models.likelihood import Route, errors
from rvjax.models.longmemory import LongMemory
from rvjax.models.model import Model
from rvjax.models.ou import OU


class _Problem(NamedTuple):
    y: Array  # RV over its mean
    m: Array
    penalty: Array  # 1 if the scale is free, and otherwise 0
    typical: Array
    box: Array


class _Days(NamedTuple):
    """Each day's part. Only days with positive RV have a loss."""

    loss: Array
    log_forecast: Array
    residual: Array
    loglik: Array


def _days(model: Model, y: Array, m: Array, route: Route) -> _Days:
    e, f, loglik = errors(model, y, m, route)
    counts = y > 0
    outcome = jnp.where(counts, y, 1)
    forecast = jnp.where(counts, outcome - e, 1)
    # A linear filter can go below zero. This continuation is positive, and leads the search back.
    low = outcome.min() / 10
    forecast = jnp.where(forecast > low, forecast, low**2 / (2 * low - jnp.minimum(forecast, low)))
    ratio = outcome / forecast
    return _Days(ratio - jnp.log(ratio) - 1, jnp.log(forecast), e / jnp.sqrt(f), loglik)


def _log_mean_square(days: _Days, y: Array) -> Array:
    return jnp.log(jnp.sum(days.residual**2) / jnp.sum(~jnp.isnan(y)))


def _has_free_scale(plan: Plan) -> bool:
    form = plan.space.form
    scaled = [n for n in plan.fixed if n.startswith(("omega2", "kappa4", "noise_var_of_sq"))]
    linear = all(type(factor) in (OU, LongMemory) for factor in form.factors)
    return form.kappa4 is not None and linear and not scaled


def _point(space: Space, route: Route, z: Array, problem: _Problem) -> Point:
    """The penalised loss, with its Gauss-Newton information."""

    def parts(z: Array) -> tuple[tuple, tuple]:
        days = _days(space.model_at(z, problem.typical), problem.y, problem.m, route)
        found = (
            days.loss.sum(),
            days.log_forecast,
            problem.penalty * _log_mean_square(days, problem.y),
        )
        return found, found

    (d_loss, d_log, d_miss), (loss, _, miss) = jax.jacfwd(parts, has_aux=True)(z)
    information = d_log.T @ d_log + jnp.outer(d_miss, d_miss)
    return Point(z, loss + miss**2 / 2, d_loss + miss * d_miss, information)


@program(static=3)
def _refit(
    space: Space, route: Route, lanes: int, starts: Array, wanted: Array, *fields: Array
) -> tuple:
    """Each series' lowest minimum, as the fields of a `Minimum`, and its Gaussian likelihood."""
    problems = _Problem(*fields)
    found = minimise(partial(_point, space, route), problems, starts, wanted, lanes, TOLERANCE)
    # Among minima that are equal but for rounding, the first wins whatever the unit of the data.
    value = jnp.where(found.converged, found.value, found.value + 0.01)
    best = jnp.argmax(value <= value.min(axis=1, keepdims=True) + 1e-6, axis=1)
    found = jax.tree.map(lambda x: x[jnp.arange(len(best)), best], found)

    def loglik(z: Array, problem: _Problem) -> Array:
        return errors(space.model_at(z, problem.typical), problem.y, problem.m, route).loglik.sum()

    return tuple(found), jax.vmap(loglik)(found.z, problems)


def _plain_start(space: Space) -> np.ndarray:
    """Moderate values, with rates spread from months to days, as multiples of the typical sizes."""
    start = np.array([1.0 if d.start is None else np.mean(d.start) for d in space.declared])
    rates = [i for i, name in enumerate(space.names) if name.startswith("lam_")]
    start[rates] = np.geomspace(0.02, 0.5, len(rates)) if len(rates) > 1 else 0.1
    return start


def refit_by_qlike(
    plan: Plan, panel: Panel, shape: Shape, estimates: Estimates, box: np.ndarray
) -> Estimates:
    """Descend from the Gaussian estimates, and from a plain start, since those can be far off."""
    space, (y, mean, spread) = plan.space, panel.standardised()
    typical, held = space.typical(spread, panel.m, np), box[:, 0] == box[:, 1]
    size, box = typical * mean[:, None] ** space.units, np.where(held[:, None], box, space.box())
    relative = np.stack(np.broadcast_arrays(estimates.params / size, _plain_start(space)), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        starts = np.clip(space.coordinates(relative, np), box[:, :1], box[:, 1:])
    wanted = np.zeros((shape.rows, 2), bool)
    wanted[: len(y)] = np.isfinite(starts).all(axis=-1) & [True, plan.global_search]
    wanted[: len(y)] &= np.isfinite(estimates.loglik)[:, None]

    about = panel.m, np.full(len(y), float(_has_free_scale(plan))), typical, box
    inputs = padded(np.nan_to_num(starts), shape.rows), wanted, padded(y, shape.rows, shape.days)
    inputs += tuple(padded(column, shape.rows) for column in about)
    results = jax.device_get(_refit(space, shape.route, min(shape.lanes, 8), *inputs))
    fields, loglik = jax.tree.map(lambda column: column[: len(y)], results)
    found = Minimum(*fields)

    side = (found.z >= box[:, 1]).astype(np.int8) - (found.z <= box[:, 0])
    flat = flat_parameters(found.information, (side == 0) & ~held) | (held & estimates.flat)
    flat[:, 0] |= (held & estimates.flat).any(axis=1) & ~held[:, 0]  # ξ, with an unknown σε²
    params = np.where(held, estimates.params, space.values(found.z, size, np))
    loglik = loglik - panel.extent()[0] * np.log(mean)
    sound, refitted = np.isfinite(found.value), Estimates.failed(*params.shape)
    fitted = params, loglik, found.converged, np.where(held, estimates.side, side), flat
    refitted.put(
        sound, Estimates(*fitted, refitted.rival_params, refitted.rival_loglik).take(sound)
    )
    return refitted


@program(static=2)
def _derivatives(
    space: Space, route: Route, penalty: Array, params: Array, y: Array, m: Array
) -> tuple[Array, ...]:
    def parts(params: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        days = _days(space.model(params), y, m, route)
        miss = _log_mean_square(days, y)
        return (days.loss, miss), (days.residual, miss)

    def objective(params: Array) -> Array:
        (loss, miss), _ = parts(params)
        return -loss.sum() - penalty * miss**2 / 2

    (d_loss, d_miss), (residual, miss) = jax.jacfwd(parts, has_aux=True)(params)
    # Each day moves the mean square too, and so the scale: that is part of the estimates' error.
    seen = ~jnp.isnan(y)
    share = seen * (miss + residual**2 / jnp.exp(miss) - 1) / seen.sum()
    return -d_loss - penalty * jnp.outer(share, d_miss), jax.hessian(objective)(params), residual


def qlike_derivatives(
    plan: Plan, panel: Panel, shape: Shape, params: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scores and Hessian of minus the loss, and the standardised errors, for each series."""
    y, mean, _ = panel.standardised()
    unit, static = mean[:, None] ** plan.space.units, (plan.space, shape.route)
    penalty = np.array(float(_has_free_scale(plan)))
    rows = zip(params / unit, padded(y, len(y), shape.days), panel.m, strict=True)
    parts = [_derivatives(*static, penalty, *row) for row in rows]
    scores, hessian, residuals = (np.stack(part) for part in zip(*parts, strict=True))
    hessian = (hessian + hessian.swapaxes(1, 2)) / 2 / unit[:, None] / unit[..., None]
    return scores / unit[:, None], hessian, residuals
