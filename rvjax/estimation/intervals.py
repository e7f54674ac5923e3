"""Confidence intervals, formed on a scale on which the bounds are at infinity."""

from collections.abc import Sequence
from math import inf
from numbers import Real

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.covariance import Uncertainty
from rvjax.estimation.plan import Plan


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def parameter_intervals(
    plan: Plan, params: np.ndarray, about: Uncertainty, level: float
) -> np.ndarray:
    """A row for each parameter: the lower and the upper end."""
    bounds = [(d.lower, d.upper) for d in plan.space.declared]
    return _intervals(params, about.std_err, bounds, about.dof, level)


def interval_table(
    plan: Plan, params: np.ndarray, about: Uncertainty, level: float
) -> pd.DataFrame:
    """A row for each of many series, with the columns (parameter, "lower" or "upper")."""
    ends = parameter_intervals(plan, params, about, level).reshape(len(params), -1)
    return pd.DataFrame(ends, columns=pd.MultiIndex.from_product([plan.names, ["lower", "upper"]]))


def derived_intervals(
    values: np.ndarray,
    jacobian: np.ndarray,
    bounds: Sequence[tuple[float, float]],
    about: Uncertainty,
    level: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors by the delta method, and intervals."""
    variance = np.einsum("ij,jk,ik->i", jacobian, about.cov, jacobian)
    unknown = (jacobian[:, about.unknown] != 0).any(axis=1) | ~(variance > 0)
    std_err = np.sqrt(np.where(unknown, np.nan, variance))
    return std_err, _intervals(values, std_err, bounds, about.dof, level)


def _intervals(
    values: np.ndarray,
    std_err: np.ndarray,
    bounds: Sequence[tuple[float, float]],
    dof: np.ndarray,
    level: float,
) -> np.ndarray:
    from scipy.special import expit, stdtrit

    check_level(level)
    low, high = np.array(bounds).T[..., None]
    quantile = stdtrit(dof, (1 + level) / 2)[..., None, None]
    x, reach = values[..., None], std_err[..., None] * quantile * [-1, 1]
    with np.errstate(all="ignore"):
        up, down = x - low, high - x
        between = low + (high - low) * expit(np.log(up / down) + reach / up + reach / down)
        cases = [(low > -inf) & (high < inf), low > -inf, high < inf]
        ends = [between, low + up * np.exp(reach / up), high - down * np.exp(-reach / down)]
        return np.select(cases, ends, x + reach)
