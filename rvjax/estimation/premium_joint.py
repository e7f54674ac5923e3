"""The drift μ + β IV estimated with the model, from each day's RV and return (BNS02 §5.2).

The measurements are RV = IV + u and ret = μ + β IV + ε. The combination w = ret − μ − β RV holds no
IV, and is white. RV less its regression on w is IV plus a white error that is uncorrelated with w.
So the pair's likelihood is that of w, times that of the usual filter with a smaller error.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.estimation.batch import Estimates, flat_parameters, shape_for
from rvjax.estimation.derivatives import Derivatives
from rvjax.estimation.gaussian import gaussian_point
from rvjax.estimation.inputs import padded
from rvjax.estimation.plan import Plan
from rvjax.estimation.queue import Minimum, descend
from rvjax.estimation.result import Fit
from rvjax.estimation.search import TOLERANCE
from rvjax.estimation.space import Space
from rvjax.execution.programs import program
from rvjax.kernels.innovations import Innovations, innovations
from rvjax.models.likelihood import Route, errors
from rvjax.models.model import Model
from rvjax.models.moments import levels
from rvjax.models.parameters import Declaration


@dataclass(frozen=True)
class DriftSpace(Space):
    """A model's parameters, and then μ and β."""

    @classmethod
    def around(cls, space: Space) -> "DriftSpace":
        drift = (Declaration(-inf, inf, unit, False, None, None) for unit in (0.5, -0.5))
        return cls(space.structure, (*space.names, "mu", "beta"), (*space.declared, *drift))

    def model(self, values: Any) -> Model:
        return jax.tree.unflatten(self.structure, list(values[:-2]))


def joint_errors(
    model: Model, mu: Array, beta: Array, rv: Array, ret: Array, m: Array, route: Route
) -> Innovations:
    """The forecast errors of adjusted RV on every day, and after them w on every day."""
    xi, level = model.xi, levels(model, m)
    kappa4 = 0.0 if model.kappa4 is None else model.kappa4
    error = level.variance - sum(level.iv_variances)
    # The drift makes u covary with ε: u = slope × ε + the error that RV has without drift.
    slope = 2 * mu / m + beta * (error / xi - kappa4)
    w, w_variance = ret - mu - beta * rv, (1 - beta * slope) ** 2 * xi + beta**2 * error
    covariance = slope * (1 - beta * slope) * xi - beta * error
    # κ4 ξ is a white term in RV's variance, so κ4 can carry the fall in the error's variance.
    smaller = Model(xi, model.factors, kappa4 + error / w_variance - error / xi)
    adjusted = errors(smaller, rv - covariance / w_variance * w, m, route)
    white = innovations(w, w, jnp.full_like(w, w_variance), jnp.ones_like(xi))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), adjusted, white)


def _errors(space: Space, route: Route, pairs: Array, m: Array, params: Array) -> Innovations:
    return joint_errors(space.model(params), params[-2], params[-1], pairs[0], pairs[1], m, route)


@program(static=2)
def _climb(space: Space, route: Route, pairs: Array, m: Array, *search: Array) -> tuple[Array, ...]:
    typical, start, box = search

    def errors_at(z: Array) -> Innovations:
        return _errors(space, route, pairs, m, jnp.stack(space.relative(z)) * typical)

    objective = partial(gaussian_point, errors_at, seen=~jnp.isnan(pairs.ravel()))
    return tuple(descend(objective, start, box, TOLERANCE))


@program(static=2)
def _derivatives(
    space: Space, route: Route, pairs: Array, m: Array, params: Array
) -> tuple[Array, Array]:
    def terms(params: Array) -> Array:
        return _errors(space, route, pairs, m, params).loglik.reshape(2, -1).sum(axis=0)

    def gradient(params: Array) -> tuple[Array, Array]:
        scores = jax.jacfwd(terms)(params)
        return scores.sum(axis=0), scores

    return jax.jacfwd(gradient, has_aux=True)(params)


def fit_jointly(fit: Fit, rv: np.ndarray, ret: np.ndarray) -> tuple[Plan, Estimates, Derivatives]:
    """Climb from the fit, on series that are NaN on the same days."""
    space = DriftSpace.around(fit._plan.space)
    plan = replace(fit._plan, space=space, method="auto", objective="gaussian")
    shape = shape_for(plan, len(rv), bool(np.isnan(rv).any()), many=False)
    mean, m = np.nanmean(rv), np.float64(fit.m)
    unit, typical = mean**space.units, space.typical(np.nanstd(rv) / mean, m, np)
    series = space, shape.route, padded(np.array([rv / mean, ret / mean**0.5]), 2, shape.days), m

    first = np.array([*fit.params, np.nanmean(ret), 0])
    start, held = space.coordinates(first / unit / typical, np), np.isin(plan.names, [*plan.fixed])
    box = np.where(held, start, space.box())
    with jax.enable_x64(True):
        found = Minimum(*jax.device_get(_climb(*series, typical, np.clip(start, *box), box)))
        params = np.where(held, first, space.values(found.z, typical * unit, np))
        hessian, scores = jax.device_get(_derivatives(*series, params / unit))
    if not found.converged:
        raise InputError(
            "The joint search did not converge. Start from the fit of a smaller model, or use "
            'method="predicted".'
        )
    side = (found.z >= box[1]).astype(np.int8) - (found.z <= box[0])
    [flat] = flat_parameters(np.asarray(found.information)[None], ((side == 0) & ~held)[None])
    estimates = fit._estimates._replace(params=params, side=side, flat=flat)
    hessian = (hessian + hessian.T) / 2 / np.outer(unit, unit)
    return plan, estimates, Derivatives(scores / unit, hessian, np.full(len(rv), np.nan))
