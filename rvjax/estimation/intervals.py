"""Confidence intervals, formed on a scale on which the bounds are at infinity."""

from collections.abc import Sequence
from math import inf
from numbers import Real

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.covariance import Uncertainty
from rvjax.estimation.plan import Plan

Bounds = Sequence[tuple[float, float]]


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def parameter_intervals(
    plan: Plan, params: np.ndarray, about: Uncertainty, level: float
) -> np.ndarray:
    """A row for each parameter: the lower and the upper end."""
    bounds = [(d.lower, d.upper) for d in plan.space.declared]
    return moved(params, _reach(about.std_err, about.bias, about.slack, about.dof, level), bounds)


def interval_table(
    plan: Plan, params: np.ndarray, about: Uncertainty, level: float
) -> pd.DataFrame:
    """A row for each of many series, with the columns (parameter, "lower" or "upper")."""
    ends = parameter_intervals(plan, params, about, level).reshape(len(params), -1)
    return pd.DataFrame(ends, columns=pd.MultiIndex.from_product([plan.names, ["lower", "upper"]]))


def derived_intervals(
    values: np.ndarray,
    jacobian: np.ndarray,
    bounds: Bounds,
    about: Uncertainty,
    level: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors by the delta method, and intervals."""
    variance = np.einsum("ij,jk,ik->i", jacobian, about.cov, jacobian)
    unknown = (jacobian[:, about.unknown] != 0).any(axis=1) | ~(variance > 0)
    std_err = np.sqrt(np.where(unknown, np.nan, variance))
    reach = _reach(std_err, jacobian @ about.bias, jacobian @ about.slack, about.dof, level)
    return std_err, moved(values, reach, bounds)


def _reach(
    std_err: np.ndarray, bias: np.ndarray, slack: np.ndarray, dof: np.ndarray, level: float
) -> np.ndarray:
    """From each estimate to its interval's ends. Bias and slack each lengthen one side."""
    from scipy.special import stdtrit

    check_level(level)
    t = stdtrit(dof, (1 + level) / 2)[..., None]
    down = t * np.hypot(std_err, np.minimum(slack, 0)) + np.maximum(bias, 0)
    up = t * np.hypot(std_err, np.maximum(slack, 0)) - np.minimum(bias, 0)
    return np.stack([-down, up], axis=-1)


def moved(values: np.ndarray, steps: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Each value after each of its steps, which are taken on the scale without bounds.

    A step is in the value's own unit, and is what the value would move if that scale were straight.
    """
    from scipy.special import expit

    (low, high), x = np.array(bounds).T[..., None], values[..., None]
    with np.errstate(all="ignore"):
        up, down = x - low, high - x
        between = low + (high - low) * expit(np.log(up / down) + steps / up + steps / down)
        cases = [(low > -inf) & (high < inf), low > -inf, high < inf]
        ends = [between, low + up * np.exp(steps / up), high - down * np.exp(-steps / down)]
        return np.select(cases, ends, x + steps)
