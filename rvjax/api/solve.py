"""`solve` and `estimate`: fits as pure, differentiable functions of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from rvjax.data.conditions import check_signs, outlying_returns, rq_power
from rvjax.engine import estimator
from rvjax.engine.covariance import Recipe
from rvjax.engine.estimator import Estimator
from rvjax.engine.problem import Given
from rvjax.engine.solution import Solution
from rvjax.errors import InputError
from rvjax.execution.devices import own_hardware
from rvjax.execution.shapes import Load
from rvjax.fitting.job import planned
from rvjax.fitting.options import Options, traceable_options
from rvjax.kernels.arrays import compiled, standard_rules
from rvjax.models.arguments import for_model
from rvjax.models.base import AnyModel, is_in_range, single
from rvjax.models.likelihood import checked_solver
from rvjax.models.series import Series, checked_series, on_device
from rvjax.models.space import Space


class Estimate(NamedTuple):
    """The model at a local maximum, its log-likelihood, and whether the search converged."""

    model: AnyModel
    loglik: Float[Array, ""]
    converged: Bool[Array, ""]


class _Demands(NamedTuple):
    """What a series needs, besides being finite and not constant."""

    least_days: int
    signed: bool  # whether it may be negative on some days


@standard_rules
def solve(
    spec: str | AnyModel,
    rv: ArrayLike,
    m: ArrayLike,
    *,
    fixed: Mapping[str, ArrayLike] | None = None,
    start: AnyModel | None = None,
    global_search: bool = True,
    objective: str | Callable[..., Any] = "gaussian",
    cov: str | None = "auto",
    lags: int | None = None,
    method: str = "auto",
    ac1: ArrayLike | None = None,
    ret: ArrayLike | None = None,
    rq: ArrayLike | None = None,
    observed: ArrayLike | None = None,
) -> Solution:
    """The fit of `rj.fit`, with its global search and its errors, as a pure function.

    It works under `jit`, `vmap` and `shard_map`, in the precision of `rv`. The estimates have
    implicit derivatives by `rv`, by the values in `fixed`, and by what an objective closes over.
    A series that cannot be fitted is an error if it is concrete and alone, and otherwise has NaN
    estimates and the status "failed".

    Args:
        spec: A spec such as "2ou+levy", or a model, which gives the form and a start.
        rv: Days, or series × days, with NaN on unobserved days. A batch is faster than `vmap`.
        m: The number of returns a day: one for all, one for each series, or the shape of `rv`.
        fixed: Parameters to hold, by name. For a batch, a value may have one for each series.
        start: A model to climb from, besides the maxima that the global search finds.
        global_search: False finds only the maximum that `start` leads to.
        objective: "gaussian", "qlike", or a function `(model, rv, m)` that returns a term for each
            day, whose sum is maximised.
        cov: As in `fit`, or None for no errors, which compiles and runs faster.
        lags: The number of lags for "newey-west".
        method: How the likelihood is computed, as in `loglik`.
        ac1: Each day's sum of products of adjacent returns, from which `+noise` takes σε².
        ret, rq: Each day's return and realized quarticity, for `+leverage` and `+rq`.
        observed: False on further days to leave out, as in `loglik`.
    """
    options = traceable_options(
        spec,
        fixed=fixed,
        start=start,
        objective=objective,
        method=method,
        cov="auto" if cov is None else cov,
        lags=lags,
        global_search=global_search,
    )
    given = checked_series(rv, m, observed, many=True, ac1=ac1, ret=ret, rq=rq)
    demands = _Demands(options.least_days, signed=False)
    return _solved(options, None if cov is None else options.recipe, given, observed, demands)


@standard_rules
def estimate(
    start: AnyModel,
    rv: ArrayLike,
    m: ArrayLike,
    *,
    method: str = "auto",
    ret: ArrayLike | None = None,
    rq: ArrayLike | None = None,
) -> Estimate:
    """Climb from `start` to a local maximum of `loglik`. The factors keep their order.

    Derivatives by `rv` follow from the implicit function theorem, and are 0 for a parameter on its
    bound. RV alone does not identify the noise variance, so that keeps its starting value.
    """
    given, space = checked_series(rv, m, ret=ret, rq=rq), Space.of(single(start))
    options = Options(space, {}, method, start=start, global_search=False)
    found = _solved(options, None, given, None, _Demands(2, signed=True), sorts_factors=False)
    return Estimate(found.model, found.loglik, found.converged)


def _solved(
    options: Options,
    recipe: Recipe | None,
    given: Series,
    observed: Any,
    demands: _Demands,
    sorts_factors: bool = True,
) -> Solution:
    form, rows = options.space.form, given.rv.shape[:-1]
    given = for_model(form, given)
    solver = checked_solver(options.start or form, given, options.method, observed)
    if not rows and not isinstance(given.rv, Tracer):
        _check(np.asarray(given.rv, float), demands)
        _check_conditions(given)
    for name, value in ((options.start or form).params | options.fixed).items():
        if jnp.shape(value) not in ((), rows):
            each = f", or one for each of the {rows[0]:,} series" if rows else ""
            raise InputError(f"{name} has the shape {jnp.shape(value)}. Give one value{each}.")
    series = on_device(given if options.needs_noise_var else given._replace(ac1=None))

    def row(x: Array) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(x.shape[len(rows) :], x.dtype)

    # The arrays stay where the caller has them, so one device takes all of the rows.
    load = Load(prod(rows), own_hardware()._replace(devices=1), many=bool(rows))
    solver, shape = planned(options, solver, series.rv.shape[-1], load)
    objective, constants = options.objective_on(solver, jax.tree.map(row, series))
    search = replace(options, dtype=series.rv.dtype.name).search(shape)
    how = _How(Estimator(options.space, objective, search, sorts_factors), recipe, demands)
    return _solve(how, series, options.given(*rows or [1]), constants)


def _check(rv: np.ndarray, demands: _Demands) -> None:
    values = rv[~np.isnan(rv)]
    if len(values) < demands.least_days:
        raise InputError(
            f"The series is too short: it has {len(values)} observed days, and this fit needs at "
            f"least {demands.least_days}. Give more days, or fit a smaller model."
        )
    if values.mean() < 0 or (values.min() < 0 and not demands.signed):
        raise InputError(
            f"RV is negative on {np.sum(values < 0):,} days, the first at position "
            f"{np.argmax(rv < 0)}. Give variances, and mark missing days with NaN."
        )
    if np.ptp(values) <= 1e-9 * values.max():
        raise InputError(
            f"The series is constant, at {values[0]:g}, so it says nothing of how volatility moves."
        )


def _check_conditions(series: Series) -> None:
    """What `fit` mends with a note is an error here, since a Solution has no notes."""
    rv = np.asarray(series.rv, float)
    if series.ret is not None and not isinstance(series.ret, Tracer):
        check_signs(ret := np.asarray(series.ret, float))
        if (outlying := outlying_returns(rv, ret)).any():
            raise InputError(
                f"ret is far too large for the day's RV at position {outlying.argmax()}, and would "
                "decide the leverage. Check both, and set the faulty one to NaN."
            )
    known = series.rq is not None and not isinstance(series.rq, Tracer)
    if known and (power := rq_power(rv, np.asarray(series.rq, float))) != 1:
        cure = "It grows as RV, like the root of one: square it" if power else "Check it"
        raise InputError(f"rq does not grow as RV², so it is no realized quarticity. {cure}.")


@dataclass(frozen=True)
class _How:
    """All that is static about one call."""

    estimator: Estimator
    recipe: Recipe | None
    demands: _Demands


@compiled
def _solve(how: _How, series: Series, given: Given, constants: tuple) -> Solution:
    many = series.rv.ndim > 1
    series = series if many else jax.tree.map(lambda x: x[None], series)
    given = given._replace(
        values=given.values.astype(series.rv.dtype),
        constants=tuple(jnp.broadcast_to(x, (len(series.rv), *x.shape)) for x in constants),
    )
    in_range = jax.vmap(lambda values: is_in_range(how.estimator.space.model(values)))
    wanted = in_range(given.values) & (series.days >= how.demands.least_days)
    wanted &= how.demands.signed | ~jnp.any(series.rv < 0, axis=1)
    solution = estimator.solve(how.estimator, how.recipe, series, given, wanted)
    return solution if many else jax.tree.map(lambda x: x[0], solution)
