"""Functions of the parameters that a fit reports beside them."""

from collections import OrderedDict
from collections.abc import Sequence
from functools import partial
from math import inf

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from rvjax.engine.intervals import interval_ends, t_quantile
from rvjax.engine.solution import Solution, Uncertainty
from rvjax.execution.programs import program
from rvjax.models.base import AnyModel
from rvjax.models.logmodel import LogModel
from rvjax.models.model import noise_of
from rvjax.models.moments import levels, moments_in_levels
from rvjax.models.parameters import Declaration
from rvjax.models.space import Space


def derived_table(solution: Solution, m: int, days_a_year: float, level: float) -> pd.DataFrame:
    assert solution.uncertainty is not None
    about = solution.space, solution.maximum.params, float(m), float(days_a_year)
    slopes, values = _derived.fetched(*about)
    estimates, jacobian = (np.array(list(x.values())) for x in (values, slopes))
    return delta_table(list(values), estimates, jacobian, solution.uncertainty, level)


def prepare_derived(space: Space) -> None:
    _derived.prepare(space, np.empty(len(space.names)), 1.0, 1.0)


def delta_table(
    names: Sequence[str], values: np.ndarray, jacobian: np.ndarray, about: Uncertainty, level: float
) -> pd.DataFrame:
    """Functions of the parameters, with standard errors by the delta method, and intervals."""
    variance = np.einsum("ij,jk,ik->i", jacobian, about.cov, jacobian)
    unknown = (jacobian[:, about.unknown] != 0).any(axis=1) | ~(variance > 0)
    std_err = np.sqrt(np.where(unknown, np.nan, variance))
    t = t_quantile(_pooled_df(jacobian**2 * np.diag(about.cov), about.df), level)
    spread = std_err, jacobian @ about.bias, jacobian @ about.slack, t
    ends = interval_ends(values, list(map(_bounds_of, names)), *spread)
    columns = ["estimate", "std_err", "lower", "upper"]
    return pd.DataFrame(np.column_stack([values, std_err, ends]), list(names), columns)


def _pooled_df(weights: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The harmonic mean of the parameters' degrees of freedom, by their parts in each variance."""
    with np.errstate(all="ignore"):
        return np.clip(weights.sum(axis=1) / (weights / df).sum(axis=1), df.min(), df.max())


@program(static=1, small_effort=0)
def _derived(space: Space, params: Array, m: Array, days_a_year: Array) -> tuple[dict, dict]:
    quantities = partial(derived_quantities, m=m, days_a_year=days_a_year)
    return jax.jacfwd(lambda params: (quantities(space.model(params)),) * 2, has_aux=True)(params)


def derived_quantities(model: AnyModel, m: Array, days_a_year: Array) -> OrderedDict[str, Array]:
    """The quantities by name, in the order in which they are shown."""
    level, of_rv = levels(model, m), moments_in_levels(model, m, 0)
    in_logs = isinstance(model, LogModel)
    mean_iv = of_rv.mean if in_logs else model.factor_xi
    found = OrderedDict(annual_vol=jnp.sqrt(mean_iv * days_a_year))
    variances = [getattr(factor, "omega2", None) for factor in model.factors]
    spot = [variance for variance in variances if variance is not None]
    several = len(model.factors) > 1
    if len(spot) == len(variances):
        found["omega2"] = jnp.stack(spot).sum()
    for i, factor in enumerate(model.factors):
        own = dict(factor.derived(model.factor_xi))
        if several and "omega2" in found:
            own["weight"] = spot[i] / found["omega2"]
        if several:
            own["share"] = level.iv_variances[i] / sum(level.iv_variances)
        found |= {f"{name}_{i + 1}": value for name, value in own.items()}
    if in_logs or noise_of(model) is not None:
        found["rv_mean"] = of_rv.mean
    found["rv_variance"] = of_rv.acov[0]
    if in_logs:
        found["log_rv_variance"] = level.variance
    found["signal_share"] = sum(level.iv_variances) / level.variance
    return found


def _bounds_of(name: str) -> Declaration:
    """The range of a derived quantity, which its interval respects."""
    share = name.startswith(("weight", "share", "signal_share", "persistence"))
    positive = share or name.startswith(("annual_vol", "omega2", "half_life", "rv_", "log_rv_"))
    return Declaration(0.0 if positive else -inf, 1.0 if share else inf)
