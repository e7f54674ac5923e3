"""The estimator: from rows of RV to their best maxima, and to the errors of those.

It is native to batches, since an outer `vmap` works but loses the optimiser's queue.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from rvjax.engine.covariance import Optimum, Recipe, uncertainty_of
from rvjax.engine.derivatives import Derivatives, derivatives_at
from rvjax.engine.implicit import differentiable
from rvjax.engine.maxima import best_of
from rvjax.engine.objectives.base import Objective, Search
from rvjax.engine.problem import Given, Problem, is_fittable, problem_of, with_power
from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.engine.starts import most_starts
from rvjax.kernels.loops import in_blocks, over_rows
from rvjax.models.series import Series
from rvjax.models.space import Space
from rvjax.optimise.queue import Starts


@dataclass(frozen=True)
class Estimator:
    """All that is static about a fit."""

    space: Space
    objective: Objective
    search: Search
    sorts_factors: bool = True  # by rising rate


def solve(
    estimator: Estimator,
    recipe: Recipe | None,
    series: Series,
    given: Given,
    wanted: Bool[Array, " rows"],
) -> Solution:
    """Fit each row. One that is not wanted, or cannot be fitted, fails."""
    objective, space = estimator.objective, estimator.space
    constants = jax.lax.stop_gradient((series, given))
    found = maximise(estimator, *constants, explore(estimator, *constants, wanted))
    found = differentiable(objective, space, found, series, given)
    if recipe is None:
        return Solution(space, found)
    about = uncertainty(objective, space, recipe, estimator.search.lanes, series, given, found)
    return Solution(space, found, about)


def explore(estimator: Estimator, series: Series, given: Given, wanted: Array) -> Starts:
    """Where each row's climbs begin. A row has `most_starts` of them, of which few are wanted."""
    space, objective, search = estimator.space, estimator.objective, estimator.search
    batched = min(search.lanes, len(wanted)) > 1

    def standardise(series: Series, given: Given) -> tuple[Problem, Array]:
        problem = problem_of(space, series, given)
        sound = is_fittable(series) & objective.solver.takes(series)
        return with_power(space, problem, batched) if search.is_global else problem, sound

    in_rows = partial(over_rows, standardise)
    problems, sound = in_blocks(in_rows, search.lanes, wanted, series, given)
    wanted, problems = wanted & sound, _in_precision(problems, search.dtype)
    own = Starts.one_each(problems.start, wanted & given.has_start)
    return objective.starts(space, problems, own, wanted, search).padded(most_starts(space))


def maximise(estimator: Estimator, series: Series, given: Given, starts: Starts) -> Maximum:
    """The best maximum that each row's starts lead to."""
    space, objective, search = estimator.space, estimator.objective, estimator.search
    problems = over_rows(partial(problem_of, space), series, given)
    minima = objective.climb(space, _in_precision(problems, search.dtype), starts, search)
    best = partial(over_rows, partial(best_of, objective, space, estimator.sorts_factors))
    if objective.is_likelihood:
        return best(minima, problems, series, given)
    every = jnp.ones(len(series.rv), bool)  # the likelihood takes a filter's pass, and its memory
    return in_blocks(best, search.lanes, every, minima, problems, series, given)


def uncertainty(
    objective: Objective,
    space: Space,
    recipe: Recipe,
    lanes: int,
    series: Series,
    given: Given,
    found: Maximum,
) -> Uncertainty:
    """The errors of each row's maximum. A row that did not converge has none."""
    errors = partial(errors_from, space, recipe)
    about = at_maxima(errors, objective, space, lanes, series, given, found)
    return about._replace(
        unknown=about.unknown | ~found.converged[:, None],
        df=jnp.where(found.converged[:, None], about.df, jnp.inf),
    )


def at_maxima(
    use: Callable[[Series, Given, Maximum, Derivatives], Any],
    objective: Objective,
    space: Space,
    lanes: int,
    series: Series,
    given: Given,
    found: Maximum,
) -> Any:
    """`use` on `lanes` rows at a time, with their derivatives. It skips blocks that all failed."""

    def of_block(series: Series, given: Given, found: Maximum) -> Any:
        return use(series, given, found, derivatives(objective, space, series, given, found))

    return in_blocks(of_block, lanes, found.converged, series, given, found)


def derivatives(
    objective: Objective, space: Space, series: Series, given: Given, found: Maximum
) -> Derivatives:
    """The derivatives at each row's maximum, by the parameters of the series over its mean."""
    problems = over_rows(partial(problem_of, space), series, given)
    params = space.standard(found.params, problems.unit)
    return derivatives_at(objective.exact, space, params, problems)


def errors_from(
    space: Space, recipe: Recipe, series: Series, given: Given, found: Maximum, at: Derivatives
) -> Uncertainty:
    """The errors of each row's maximum in the data's unit, from the result of `derivatives`."""

    def one(series: Series, given: Given, found: Maximum, at: Derivatives) -> Uncertainty:
        optimum, scales = optimum_of(space, series, given, found, at)
        about = uncertainty_of(space, recipe, optimum, batched)
        cov = scales[:, None] * about.cov * scales
        return about._replace(cov=cov, bias=about.bias * scales, slack=about.slack * scales)

    batched = len(series.rv) > 1
    return over_rows(one, series, given, found, at)


def optimum_of(
    space: Space, series: Series, given: Given, found: Maximum, at: Derivatives
) -> tuple[Optimum, Array]:
    """One series over its mean at its maximum, and what turns their errors into the data's."""
    problem = problem_of(space, series, given)
    scaled = found._replace(params=space.standard(found.params, problem.unit))
    return Optimum(problem.series, scaled, given.fixed, at), space.scales(problem.unit)


def _in_precision(problems: Problem, dtype: str) -> Problem:
    def cast(x: Array) -> Array:
        return x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x

    return jax.tree.map(cast, problems._replace(constants=()))._replace(
        constants=problems.constants
    )
