"""What a fit maximises. An objective has to define only each day's term."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
from jaxtyping import Array, Bool, Float

from rvjax.engine.problem import Problem
from rvjax.engine.starts import band_maxima, plain_start
from rvjax.kernels.innovations import Innovations
from rvjax.models.solvers import Solver
from rvjax.models.space import Space
from rvjax.optimise.points import Minimum, Point, Stepper
from rvjax.optimise.queue import Starts, minimise

ModelAt = Callable[[Array], Any]  # from a vector, of parameters or of coordinates, to a model


class Search(NamedTuple):
    """How to look for the maximum. All of it is static."""

    is_global: bool
    stepper: Stepper
    lanes: int  # how many climbs advance together
    band_lanes: int  # and how many on the band likelihood
    dtype: str


@dataclass(frozen=True)
class Objective(ABC):
    """Methods take one problem, and a model for its series, whose mean is 1, unless they say."""

    solver: Solver  # of the Gaussian likelihood, which every fit reports

    is_likelihood: ClassVar[bool] = False  # whether it is that likelihood itself

    @abstractmethod
    def terms(self, model: Any, problem: Problem) -> Float[Array, " days"]:
        """Each day's term, which is 0 on an unobserved day."""

    def total(self, model: Any, problem: Problem) -> Float[Array, ""]:
        return self.terms(model, problem).sum()

    def gradient(self, model_at: ModelAt, x: Array, problem: Problem) -> Float[Array, " p"]:
        """Forward mode, in which NaN on an unobserved day cannot reach the other days."""
        return jax.jacfwd(lambda x: self.total(model_at(x), problem))(x)

    def scores(self, model: Any, step: Any, problem: Problem) -> Float[Array, " days"]:
        """Each day's part of the derivative along a step in the model."""
        return jax.jvp(partial(self.terms, problem=problem), (model,), (step,))[1]

    def point(self, space: Space, z: Array, problem: Problem) -> Point:
        """Minus the objective, with the outer product of its scores as the information."""

        def terms(z: Array) -> tuple[Array, Array]:
            found = problem.weight * self.terms(space.model_at(z, problem.frame), problem)
            return found, found.sum()

        scores, value = jax.jacfwd(terms, has_aux=True)(z)
        return Point(z, -value, -scores.sum(axis=0), scores.T @ scores)

    def starts(
        self,
        space: Space,
        problems: Problem,
        given: Starts,
        wanted: Bool[Array, " rows"],
        search: Search,
    ) -> Starts:
        """For many problems. The Gaussian maxima can be far from another objective's own."""
        if not search.is_global:
            return given
        gaussian = band_maxima(space, problems, wanted, search.band_lanes)
        return given.join(gaussian).join(plain_start(space, problems, wanted))

    def climb(self, space: Space, problems: Problem, starts: Starts, search: Search) -> Minimum:
        """For many problems: the maximum that each start leads to."""
        return minimise(partial(self.point, space), problems, starts, search.stepper, search.lanes)

    def innovations(self, model: Any, problem: Problem) -> Innovations:
        """The Gaussian filter's forecast errors, from which a fit takes its residuals."""
        return self.solver.errors(model, problem.series)

    def loglik(self, model: Any, problem: Problem) -> Float[Array, ""]:
        return self.solver.loglik(model, problem.series)

    @property
    def exact(self) -> "Objective":
        """The objective behind the standard errors. A Whittle fit takes the exact likelihood's."""
        return replace(self, solver=self.solver.exact)
