"""The Gaussian quasi-likelihood."""

from dataclasses import dataclass

import jax
from jaxtyping import Array

from rvjax.engine.objectives.base import ModelAt, Objective, Search
from rvjax.engine.problem import Problem, band_likelihood
from rvjax.engine.starts import band_maxima
from rvjax.kernels.innovations import Innovations
from rvjax.models.base import AnyModel
from rvjax.models.space import Space
from rvjax.optimise.likelihoods import gaussian_point
from rvjax.optimise.points import Point
from rvjax.optimise.queue import Starts


@dataclass(frozen=True)
class Gaussian(Objective):
    """Its gradient is the filter's adjoint, and its information that of the band likelihood."""

    is_likelihood = True

    def terms(self, model: AnyModel, problem: Problem) -> Array:
        return self.innovations(model, problem).loglik

    def total(self, model: AnyModel, problem: Problem) -> Array:
        return self.loglik(model, problem)

    def gradient(self, model_at: ModelAt, x: Array, problem: Problem) -> Array:
        return jax.grad(lambda x: self.total(model_at(x), problem))(x)

    def point(self, space: Space, z: Array, problem: Problem) -> Point:
        """The bands know nothing of returns and rq, so with those the information is exact."""

        def errors_at(z: Array) -> Innovations:
            return self.innovations(space.model_at(z, problem.frame), problem)

        def loss(z: Array) -> Array:
            return -self.total(space.model_at(z, problem.frame), problem)

        if space.conditions:
            return gaussian_point(errors_at, z, problem.series.seen)
        value, gradient = jax.value_and_grad(loss)(z)
        return Point(z, value, gradient, band_likelihood(space, z, problem).information)

    def starts(
        self, space: Space, problems: Problem, given: Starts, wanted: Array, search: Search
    ) -> Starts:
        if not search.is_global:
            return given
        return given.join(band_maxima(space, problems, wanted, search.band_lanes))
