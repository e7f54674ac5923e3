"""The Gaussian quasi-likelihood of a series of RV."""

from typing import Any

import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.errors import InputError
from rvjax.kernels.arrays import compiled, nan_unless, standard_rules
from rvjax.kernels.hardware import on_cpu
from rvjax.kernels.levinson import check_complete
from rvjax.models.arguments import for_model
from rvjax.models.base import AnyModel, single
from rvjax.models.series import Series, checked_series, on_device
from rvjax.models.solvers import (
    Kalman,
    Solver,
    check_method,
    check_quadrature,
    on_accelerator,
    solver_for,
)


def loglik(
    model: AnyModel,
    rv: ArrayLike,
    m: ArrayLike,
    method: str = "auto",
    *,
    observed: ArrayLike | None = None,
    ret: ArrayLike | None = None,
    rq: ArrayLike | None = None,
) -> Float[Array, ""]:
    """The log quasi-likelihood of daily RV, with NaN on unobserved days.

    For a `LogModel` it is the density of RV too, and so has the Jacobian −Σ log RV. A day of zero
    RV is then unobserved.

    Args:
        m: The number of returns a day: one number, or one for each day.
        method: "kalman", "parallel", "durbin", "whittle" or "dense". "auto" takes the Kalman filter
            if every factor has exponentials, and otherwise Durbin's recursion, or dense algebra
            where it can see that it must. "parallel" is that filter in logarithmic depth, for a
            GPU. Durbin and Whittle take no gaps and one m: anything else is an error, or gives NaN
            when traced.
        observed: False on further days to leave out. Use it in the place of NaN where `rv` depends
            on parameters, since NaN there would spoil their derivatives.
        ret, rq: Each day's return and realized quarticity, on which the likelihood of a `LogModel`
            with `+leverage` and `+rq` is conditional. Other models do not depend on them.
    """
    return _loglik(*_arguments(model, rv, m, method, observed, ret=ret, rq=rq))


def loglik_terms(
    model: AnyModel,
    rv: ArrayLike,
    m: ArrayLike,
    method: str = "auto",
    *,
    observed: ArrayLike | None = None,
    ret: ArrayLike | None = None,
    rq: ArrayLike | None = None,
) -> Float[Array, " days"]:
    """Each day's term of `loglik`, which is 0 on a missing day. Their Jacobian is the scores."""
    if method == "whittle":
        raise InputError("The Whittle likelihood has no daily terms. Use another method.")
    return _terms(*_arguments(model, rv, m, method, observed, ret=ret, rq=rq))


@standard_rules
def _arguments(
    model: AnyModel, rv: Any, m: Any, method: str, observed: Any, **columns: Any
) -> tuple[Solver, AnyModel, Series]:
    given = for_model(model, checked_series(rv, m, observed, **columns))
    series, solver = on_device(given), checked_solver(model, given, method, observed)
    solver = solver if on_cpu() else on_accelerator(solver, model, method, None)
    return solver, single(model, series.rv.dtype), series


def checked_solver(model: AnyModel, series: Series, method: str, observed: Any) -> Solver:
    """The solver for the result of `checked_series`, from what can be seen of its days."""
    check_method(model, method)
    regular = None if isinstance(series.rv, Tracer) else not np.isnan(series.rv).any()
    masked = isinstance(observed, Tracer) or not (observed is None or np.all(observed))
    solver = solver_for(model, method, False if masked or series.has_m_by_day else regular)
    if isinstance(solver, Kalman):
        check_quadrature(model.factors)
    if solver.needs_regular and series.rv.ndim == 1:
        check_complete(series.rv, f"method={solver.name!r}")
        if series.has_m_by_day and not isinstance(series.m, Tracer):
            raise InputError(f"method={solver.name!r} takes one m for all days. Leave it out.")
    return solver


@compiled
def _loglik(solver: Solver, model: AnyModel, series: Series) -> Array:
    return nan_unless(solver.takes(series), solver.loglik(model, series))


@compiled
def _terms(solver: Solver, model: AnyModel, series: Series) -> Array:
    return nan_unless(solver.takes(series), solver.errors(model, series).loglik)
