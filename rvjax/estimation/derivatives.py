"""Scores, Hessians and residuals at the estimates, by automatic differentiation."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.estimation.batch import Shape
from rvjax.estimation.derived import derived_quantities
from rvjax.estimation.inputs import padded
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan
from rvjax.estimation.space import Space
from rvjax.execution.programs import program
from rvjax.models.likelihood import Route, errors, total


class Derivatives(NamedTuple):
    """For one series, or with a leading axis for many. They are by the natural parameters."""

    scores: np.ndarray  # days × parameters, 0 on unobserved days
    hessian: np.ndarray
    residuals: np.ndarray  # standardised forecast errors, 0 on unobserved days


@program(static=3)
def _derivatives(space: Space, route: Route, lanes: int, *series: Array) -> tuple[Array, ...]:
    def one(params: Array, y: Array, m: Array) -> tuple[Array, ...]:
        def terms(params: Array) -> tuple[Array, Array]:
            e, f, loglik = errors(space.model(params), y, m, route)
            return loglik, e / jnp.sqrt(f)

        scores, residuals = jax.jacfwd(terms, has_aux=True)(params)
        hessian = jax.hessian(lambda params: total(space.model(params), y, m, route))(params)
        return scores, hessian, residuals

    return jax.lax.map(lambda row: one(*row), series, batch_size=None if lanes == 1 else lanes)


def prepare_derivatives(plan: Plan, shape: Shape) -> None:
    """Start compiling for one series whose errors are sure to be asked for."""
    if shape.route != "whittle":
        inputs = np.ones((1, len(plan.names))), np.ones((1, shape.days)), np.ones(1)
        _derivatives.prepare(plan.space, shape.route, 1, *inputs)


def derivatives_of(plan: Plan, panel: Panel, shape: Shape, params: np.ndarray) -> Derivatives:
    """The derivatives for a chunk of series. A Whittle fit gets those of the exact likelihood."""
    if plan.objective == "qlike":
        from rvjax.estimation.qlike import qlike_derivatives

        return Derivatives(*qlike_derivatives(plan, panel, shape, params))
    y, mean, _ = panel.standardised()
    unit = mean[:, None] ** plan.space.units
    route = "durbin" if shape.route == "whittle" else shape.route
    rows = min(shape.rows, 16)
    parts = []
    for first in range(0, len(y), rows):
        some = slice(first, first + rows)
        inputs = padded((params / unit)[some], rows), padded(y[some], rows, shape.days)
        parts.append(_derivatives(plan.space, route, rows, *inputs, padded(panel.m[some], rows)))
    scores, hessian, residuals = (np.concatenate(x)[: len(y)] for x in zip(*parts, strict=True))
    hessian = (hessian + hessian.swapaxes(1, 2)) / 2 / unit[:, None] / unit[..., None]
    return Derivatives(scores / unit[:, None], hessian, residuals)


def derived_with_jacobian(
    space: Space, params: np.ndarray, m: int, days_a_year: float
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The derived quantities' names, their values, and their derivatives by the parameters."""
    with jax.enable_x64(True):
        jacobian, values = jax.device_get(_derived(space, params, float(m), days_a_year))
    return list(values), np.array(list(values.values())), np.array(list(jacobian.values()))


@program(static=1)
def _derived(space: Space, params: Array, m: Array, days_a_year: Array) -> tuple[dict, dict]:
    quantities = partial(derived_quantities, m=m, days_a_year=days_a_year)
    return jax.jacfwd(lambda params: (quantities(space.model(params)),) * 2, has_aux=True)(params)
