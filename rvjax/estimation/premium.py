"""The drift μ and risk premium β, where a day's return has the mean μ + β IV (BNS02 §5.2)."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvjax.errors import InputError, one_of
from rvjax.estimation.covariance import Uncertainty, uncertainty_of
from rvjax.estimation.intervals import check_level, derived_intervals, parameter_intervals
from rvjax.estimation.longrun import newey_west, usual_lags
from rvjax.estimation.premium_joint import fit_jointly
from rvjax.estimation.premium_returns import paired_days
from rvjax.estimation.result import Fit

METHODS = ("predicted", "leave-one-out", "joint")
_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_WEAK = 10.0  # a first-stage F statistic
_DISAGREE = 3.0  # standard errors between the two instruments' estimates of β


class Line(NamedTuple):
    """μ and β, and each day's influence on them, which is 0 on a day that is left out."""

    params: np.ndarray
    influence: np.ndarray


def risk_premium(
    fit: Fit, returns: Any, *, method: str = "predicted", level: float = 0.95
) -> pd.DataFrame:
    """Estimate `mu` and `beta`, where a day's return has the mean μ + β IV given its IV.

    The table has a row for each parameter, with its error and interval. `attrs["notes"]` says what
    to know before trusting it.

    Args:
        fit: The model of RV.
        returns: Each day's log return, in the unit whose square is RV's: a table with the column
            `ret`, a Series by date, or an array with a value for each day of `fit.data`.
        method: "predicted" and "leave-one-out" regress returns on RV, with that estimate of IV as
            the instrument. "joint" estimates the model's parameters again, together with μ and β.
            Only "predicted" is valid under leverage, where a return moves later variance.
        level: The intervals' coverage.
    """
    one_of("method", method, METHODS)
    check_level(level)
    _check(fit, method)
    rv, ret = paired_days(fit, returns)
    variance = rv - 2 * fit.m * fit.params.to_dict().get("noise_var", 0.0)
    predicted = fit.states()["predicted"].to_numpy()
    instrument, line = predicted, instrumented(ret, variance, predicted)
    notes = [*_left_out(fit, rv)]
    if method != "predicted":
        instrument = fit.states(leave_one_out=True)["smoothed"].to_numpy()
        safe, line = line, instrumented(ret, variance, instrument)
        notes += _leverage(safe, line)
    table = _joint_table(fit, rv, ret, level) if method == "joint" else _line_table(line, level)
    mu, beta = table["estimate"].iloc[-2:]
    notes += [*_weak(variance, instrument), *_large_drift(mu + beta * variance, variance, fit.m)]
    table.attrs["notes"] = [*notes, *_without_errors(table)]
    return table


def instrumented(ret: np.ndarray, variance: np.ndarray, instrument: np.ndarray) -> Line:
    """The regression of returns on a constant and variance, by instrumental variables."""
    seen = ~np.isnan(ret)
    y, x, z = (
        np.where(seen, series - series[seen].mean(), 0) for series in (ret, variance, instrument)
    )
    beta, mean = z @ y / (z @ x), variance[seen].mean()
    residual = y - beta * x
    on_beta = z * residual / (z @ x)
    influence = np.column_stack([residual / seen.sum() - mean * on_beta, on_beta])
    return Line(np.array([ret[seen].mean() - beta * mean, beta]), influence)


def _covariance(influence: np.ndarray) -> np.ndarray:
    """Returns are not persistent as volatility is, so a few lags are enough."""
    return newey_west(influence, usual_lags(len(influence)))


def _line_table(line: Line, level: float) -> pd.DataFrame:
    about = Uncertainty.none(2)._replace(cov=_covariance(line.influence), unknown=np.zeros(2, bool))
    std_err, ends = derived_intervals(line.params, np.eye(2), [(-inf, inf)] * 2, about, level)
    return pd.DataFrame(np.column_stack([line.params, std_err, ends]), ["mu", "beta"], _COLUMNS)


def _joint_table(fit: Fit, rv: np.ndarray, ret: np.ndarray, level: float) -> pd.DataFrame:
    """The model's parameters have the fit's kind of errors, and μ and β those of the regression."""
    plan, estimates, derivatives = fit_jointly(fit, rv, ret)

    def rows(**options: Any) -> np.ndarray:
        about = uncertainty_of(replace(plan, **options), estimates, derivatives, rv, fit.m, None)
        ends = parameter_intervals(plan, estimates.params, about, level)
        return np.column_stack([estimates.params, about.std_err, ends])

    values = np.vstack([rows()[:-2], rows(cov="newey-west", lags=None)[-2:]])
    return pd.DataFrame(values, plan.names, _COLUMNS)


def _check(fit: Fit, method: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"Give the result of rj.fit first, not a {type(fit).__name__}.")
    if fit.status == "failed":
        raise InputError(f"This fit failed, so it gives no estimate of IV. {fit.notes[-1]}")
    if "noise_var" not in fit.params:
        return
    if method == "joint":
        raise InputError(
            'method="joint" needs an error of RV that is uncorrelated between days, and that of '
            f'{fit.spec} is not. Use method="predicted" or "leave-one-out", or leave out +noise.'
        )
    if fit._estimates.flat[fit._plan.names.index("noise_var")]:
        raise InputError(
            "This fit does not identify noise_var, so the level of IV is unknown, and mu with it. "
            "Fit a table with the column ac1, or fix noise_var."
        )


def _left_out(fit: Fit, rv: np.ndarray) -> Iterator[str]:
    if count := fit.nobs - np.isfinite(rv).sum():
        yield f"{count:,} of the {fit.nobs:,} days with RV have no return, and are left out."


def _leverage(predicted: Line, leave_one_out: Line) -> Iterator[str]:
    """Hausman's test: both instruments are valid unless a return says something of later RV."""
    gap = leave_one_out.params[1] - predicted.params[1]
    std_err = np.sqrt(_covariance(leave_one_out.influence - predicted.influence)[1, 1])
    if abs(gap) > _DISAGREE * std_err:
        yield (
            f"The two instruments' estimates of beta are {abs(gap) / std_err:.1f} standard errors "
            "apart. Returns seem to move later variance, as under leverage, which biases this "
            'method. Use method="predicted".'
        )


def _weak(variance: np.ndarray, instrument: np.ndarray) -> Iterator[str]:
    seen = ~np.isnan(variance)
    explained = np.corrcoef(variance[seen], instrument[seen])[0, 1] ** 2
    if (strength := seen.sum() * explained / (1 - explained)) < _WEAK:
        yield (
            f"Other days say little of a day's variance (F = {strength:.2g}), so beta is poorly "
            "identified and its interval unreliable. Give more days, or more returns a day."
        )


def _large_drift(drift: np.ndarray, variance: np.ndarray, m: int) -> Iterator[str]:
    if (share := np.nanmean(drift**2) / m / np.nanmean(variance)) > 0.02:
        yield (
            f"The estimated drift makes up {share:.0%} of RV, which is taken to measure variance "
            "alone, so the estimates may be biased. Use more returns a day."
        )


def _without_errors(table: pd.DataFrame) -> Iterator[str]:
    if names := ", ".join(table.index[np.isnan(table["std_err"].to_numpy())]):
        yield f"These are fixed, on a bound or not identified, and have no standard error: {names}."
