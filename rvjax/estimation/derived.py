"""Functions of the parameters that a fit reports beside them."""

from collections import OrderedDict
from math import inf

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.models.model import Model
from rvjax.models.moments import levels


def derived_quantities(model: Model, m: Array, days_a_year: Array) -> OrderedDict[str, Array]:
    """The quantities by name, in the order in which they are shown."""
    level = levels(model, m)
    found = OrderedDict(annual_vol=jnp.sqrt(model.xi * days_a_year))
    variances = [getattr(factor, "omega2", None) for factor in model.factors]
    spot = [variance for variance in variances if variance is not None]
    several = len(model.factors) > 1
    if len(spot) == len(variances):
        found["omega2"] = jnp.stack(spot).sum()
    for i, factor in enumerate(model.factors):
        own = dict(factor.derived(model.xi))
        if several and "omega2" in found:
            own["weight"] = spot[i] / found["omega2"]
        if several:
            own["share"] = level.iv_variances[i] / sum(level.iv_variances)
        found |= {f"{name}_{i + 1}": value for name, value in own.items()}
    if model.noise is not None:
        found["rv_mean"] = level.mean
    found["rv_variance"] = level.variance
    found["signal_share"] = sum(level.iv_variances) / level.variance
    return found


def bounds_of(name: str) -> tuple[float, float]:
    """The range of a derived quantity, which its interval respects."""
    if name.startswith(("weight", "share", "signal_share", "persistence")):
        return 0.0, 1.0
    positive = name.startswith(("annual_vol", "omega2", "half_life", "rv_"))
    return (0.0 if positive else -inf), inf
