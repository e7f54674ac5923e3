"""Functions of the parameters that a fit reports beside them."""

from collections import OrderedDict
from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from rvjax.engine.intervals import interval_ends, t_quantile
from rvjax.engine.solution import Solution, Uncertainty
from rvjax.execution.programs import program
from rvjax.execution.rows import as_row, take
from rvjax.kernels.loops import over_rows
from rvjax.models.base import AnyModel
from rvjax.models.logmodel import LogModel
from rvjax.models.model import noise_of
from rvjax.models.moments import levels, moments_in_levels
from rvjax.models.parameters import Declaration
from rvjax.models.space import Space

_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_AT_ONCE = 1024


def derived_table(solution: Solution, m: int, days_a_year: float, level: float) -> pd.DataFrame:
    names, values = _derived_rows(as_row(solution), m, days_a_year, level, at_once=1)
    return pd.DataFrame(values[0], names, _COLUMNS)


def derived_tables(
    solution: Solution, m: Any, days_a_year: Any, level: float, index: pd.Index
) -> pd.DataFrame:
    """For a batch, one below the other. A fit that failed has NaN."""
    names, values = _derived_rows(solution, m, days_a_year, level, _AT_ONCE)
    values[~solution.converged] = np.nan
    rows = pd.MultiIndex.from_product([index, names], names=[index.name, "quantity"])
    return pd.DataFrame(values.reshape(-1, len(_COLUMNS)), rows, _COLUMNS)


def prepare_derived(space: Space) -> None:
    _derived.prepare(space, np.empty((1, len(space.names))), np.empty(1), np.empty(1))


def delta_table(
    names: Sequence[str], values: np.ndarray, jacobian: np.ndarray, about: Uncertainty, level: float
) -> pd.DataFrame:
    """Functions of the parameters, with standard errors by the delta method, and intervals."""
    columns = _delta(list(map(_bounds_of, names)), values, jacobian, about, level)
    return pd.DataFrame(columns, list(names), _COLUMNS)


def _derived_rows(
    solution: Solution, m: Any, days_a_year: Any, level: float, at_once: int
) -> tuple[list[str], np.ndarray]:
    """The quantities' names, and series × quantities × columns."""
    params, parts, names = solution.maximum.params, [], []
    may_vanish = any(d.closed and d.straight for d in solution.space.declared)
    inputs = params, *(np.full(len(params), x, float) for x in (m, days_a_year))
    for first in range(0, max(len(params), 1), at_once):
        some, about = take((inputs, solution.uncertainty), slice(first, first + at_once))
        whole = jax.tree.map(lambda x: np.resize(x, (at_once, *x.shape[1:])), some)
        slopes, values = take(_derived.fetched(solution.space, *whole), slice(len(some[0])))
        estimates, jacobian = (np.stack(list(x.values()), axis=1) for x in (values, slopes))
        names = list(values)
        bounds = [_bounds_of(name, may_vanish) for name in names]
        parts.append(_delta(bounds, estimates, jacobian, about, level))
    return names, np.concatenate(parts)


def _delta(
    bounds: list[Declaration], values: np.ndarray, jacobian: np.ndarray, about: Any, level: float
) -> np.ndarray:
    """The columns of `delta_table` along a last axis, for one series or many."""
    variance = np.einsum("...ij,...jk,...ik->...i", jacobian, about.cov, jacobian)
    unknown = ((jacobian != 0) & about.unknown[..., None, :]).any(axis=-1) | ~(variance > 0)
    std_err = np.sqrt(np.where(unknown, np.nan, variance))
    weights = jacobian**2 * np.diagonal(about.cov, axis1=-2, axis2=-1)[..., None, :]
    t = t_quantile(_pooled_df(weights, about.df[..., None, :]), level)
    bias, slack = (np.sum(jacobian * x[..., None, :], axis=-1) for x in (about.bias, about.slack))
    ends = interval_ends(values, bounds, std_err, bias, slack, t)
    return np.concatenate([values[..., None], std_err[..., None], ends], axis=-1)


def _pooled_df(weights: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The harmonic mean of the parameters' degrees of freedom, by their parts in each variance."""
    with np.errstate(all="ignore"):
        mean = weights.sum(axis=-1) / (weights / df).sum(axis=-1)
    return np.clip(mean, df.min(axis=-1), df.max(axis=-1))


@program(static=1, small_effort=0)
def _derived(space: Space, params: Array, m: Array, days_a_year: Array) -> tuple[dict, dict]:
    def one(params: Array, m: Array, days_a_year: Array) -> tuple[dict, dict]:
        quantities = partial(derived_quantities, m=m, days_a_year=days_a_year)
        return jax.jacfwd(lambda x: (quantities(space.model(x)),) * 2, has_aux=True)(params)

    return over_rows(one, params, m, days_a_year)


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


def _bounds_of(name: str, may_vanish: bool = False) -> Declaration:
    """The range of a derived quantity, which its interval respects.

    `may_vanish` says that a part of RV's error, such as κ4, may be 0. The signal's share is nearly
    linear in that part, and a step from near 1 on the logit scale would reach almost to 0.
    """
    if name == "signal_share" and may_vanish:
        return Declaration(0.0, 1.0, straight=True)
    share = name.startswith(("weight", "share", "signal_share", "persistence"))
    positive = share or name.startswith(("annual_vol", "omega2", "half_life", "rv_", "log_rv_"))
    return Declaration(0.0 if positive else -inf, 1.0 if share else inf)
