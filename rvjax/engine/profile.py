"""One series' likelihood as a function of shared parameters, with its own kept at their best.

The Hessian of a pooled fit is an arrow: the series touch only through the shared parameters. So
each series' own are eliminated by themselves, and what is left of it adds up over the series.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from rvjax.engine.covariance import Recipe, elimination_of, influence_of
from rvjax.engine.derivatives import Derivatives
from rvjax.engine.estimator import at_maxima, optimum_of
from rvjax.engine.objectives.base import Objective
from rvjax.engine.problem import Given
from rvjax.engine.solution import Maximum
from rvjax.kernels.loops import over_rows
from rvjax.models.series import Series
from rvjax.models.space import Space


class Profile(NamedTuple):
    """In the data's unit, with a leading axis for the series."""

    gradient: Any  # by the shared parameters
    curvature: Any  # shared × shared: minus the Hessian
    follows: Any  # shared × all: how far each estimate moves as a shared one moves by 1
    scores: Any  # shared × days, centred
    influence: Any  # all × days: on the series' own estimates, if the shared ones are held


def profiles(
    objective: Objective,
    space: Space,
    shared: tuple[int, ...],
    lanes: int,
    series: Series,
    given: Given,
    found: Maximum,
) -> Profile:
    """At each row's maximum, for which the shared parameters were fixed."""
    each = partial(over_rows, partial(_profile, space, np.array(shared)))
    return at_maxima(each, objective, space, lanes, series, given, found)


def _profile(
    space: Space, shared: np.ndarray, series: Series, given: Given, found: Maximum, at: Derivatives
) -> Profile:
    optimum, scales = optimum_of(space, series, given, found, at)
    influence = influence_of(space, recipe := Recipe("sandwich"), optimum)
    left, per = elimination_of(recipe, optimum, influence), 1 / scales[shared, None]
    follows = left.follows[shared]
    return Profile(
        gradient=jnp.sum(per * follows * at.scores.sum(axis=1), axis=1),
        curvature=per * left.curvature[np.ix_(shared, shared)] * per.T,
        follows=per * follows * scales,
        scores=per * left.scores[shared],
        influence=influence.days * scales[:, None],
    )
