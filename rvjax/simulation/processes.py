"""The variance process that a model and its laws call for."""

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.models.base import AnyModel
from rvjax.models.factor import has_law_of
from rvjax.models.logmodel import LogModel
from rvjax.models.lognormal import LogNormalOU
from rvjax.models.model import Model
from rvjax.simulation.diffusion import diffusion_process
from rvjax.simulation.gaussian import log_variance_process
from rvjax.simulation.laws import Laws
from rvjax.simulation.lognormal import log_normal_process
from rvjax.simulation.ou import gamma_driver, inverse_gaussian_driver, ou_process
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Process, terms_of

BLOCK = 2048  # the most returns that a series holds at once, unless one day has more
DRIVERS = {"gamma-ou": gamma_driver, "ig-ou": inverse_gaussian_driver}


def blocks_of(n: int, most: int) -> tuple[Array, int]:
    """The numbers of equal blocks of at most so many days, which cover n, and the days of each."""
    count = -(-n // max(most, 1))
    return jnp.arange(count, dtype=jnp.uint32), -(-n // count)


def unit_of(model: AnyModel) -> Array:
    """What a process's variances are multiples of."""
    return jnp.exp(model.mu) if isinstance(model, LogModel) else model.factor_xi


def process_of(stream: Stream, model: AnyModel, laws: Laws, days: int, m: int) -> Process:
    if isinstance(model, LogModel):
        return log_variance_process(stream, model, days, m)
    assert isinstance(model, Model)
    correlated = laws.correlation is not None
    if has_law_of(model.factors[0], LogNormalOU):
        return log_normal_process(stream, model.factors[0], model.xi, days, m, correlated)
    terms = terms_of(model)
    if laws.elasticity is not None:
        return diffusion_process(stream, terms, laws.elasticity, days, m, correlated)
    driver = DRIVERS[laws.variance](stream, terms)
    return ou_process(driver, terms, days, m, laws.leverage is not None)
