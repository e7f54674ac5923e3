"""The drift μ and risk premium β, where a day's return has the mean μ + β IV (BNS02 §5.2)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvjax.engine.covariance import Recipe
from rvjax.engine.estimator import Estimator
from rvjax.engine.longrun import newey_west, usual_lags
from rvjax.engine.objectives.premium import Premium, WithDrift
from rvjax.engine.solution import Uncertainty
from rvjax.errors import InputError, checked_level, one_of
from rvjax.execution.rows import as_row, take
from rvjax.execution.shapes import Load
from rvjax.fitting.job import Job, sizes_for
from rvjax.inference.derived import delta_table
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted
from rvjax.inference.premium_returns import paired_days
from rvjax.inference.states import states_of
from rvjax.models.series import Series
from rvjax.models.space import Space

METHODS = ("predicted", "leave-one-out", "joint")
_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_WEAK = 10.0  # a first-stage F statistic
_DISAGREE = 3.0  # standard errors between the two instruments' estimates of β


class Line(NamedTuple):
    """μ and β, and each day's influence on them, which is 0 on a day that is left out."""

    params: np.ndarray
    influence: np.ndarray


def premium_table(fit: Fitted, returns: Any, method: str, level: float) -> pd.DataFrame:
    one_of("method", method, METHODS)
    checked_level(level)
    _check(fit, method)
    rv, ret = paired_days(fit, returns)
    variance = rv - 2 * fit.sample.series.m * fit.params.to_dict().get("noise_var", 0.0)
    predicted = states_of(fit)["predicted"].to_numpy()
    instrument, line = predicted, instrumented(ret, variance, predicted)
    notes = [*_left_out(fit, rv)]
    if method != "predicted":
        instrument = states_of(fit, leave_one_out=True)["smoothed"].to_numpy()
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
    lags = int(usual_lags(len(influence)))
    return newey_west(influence.T, lags, lags)


def _line_table(line: Line, level: float) -> pd.DataFrame:
    about = Uncertainty.none(2)._replace(cov=_covariance(line.influence), unknown=np.zeros(2, bool))
    return delta_table(["mu", "beta"], line.params, np.eye(2), about, level)


def _joint_table(fit: Fitted, rv: np.ndarray, ret: np.ndarray, level: float) -> pd.DataFrame:
    """The model's parameters have the fit's kind of errors, and μ and β those of the regression."""
    series = fit.sample.series._replace(rv=rv, ret=ret)
    job, series = _joint_job(fit, series), as_row(series)
    solution = job.fit(series, 1, values=np.array([[*fit.params, np.nanmean(ret), 0]]))
    if not solution.converged.all():
        raise InputError(
            "The joint search did not converge. Start from the fit of a smaller model, or use "
            'method="predicted".'
        )
    at = job.derivatives(series, solution.maximum)

    def rows(recipe: Recipe) -> np.ndarray:
        about, _ = job.errors(recipe, series, solution.maximum, at)
        whole = replace(take(solution, 0), uncertainty=about)
        return np.column_stack([whole.maximum.params, whole.std_err, whole.conf_int(level)])

    values = np.vstack([rows(fit.options.recipe)[:-2], rows(Recipe("newey-west"))[-2:]])
    return pd.DataFrame(values, job.options.names, _COLUMNS)


def _joint_job(fit: Fitted, series: Series) -> Job:
    """A climb from the fit, in its model's parameters and μ and β."""
    options = replace(fit.options, method="auto", objective="gaussian", dtype="float64")
    regular = bool(series.seen.all()) and not series.has_m_by_day
    solver, shape = sizes_for(options, len(series.rv), regular, Load.here(many=False))
    space = Space.of(WithDrift(options.space.form, 0.0, 0.0))
    options = replace(options, space=space, start=None, global_search=False)
    estimator = Estimator(space, Premium(solver), options.search(shape), sorts_factors=False)
    return Job(options, shape, series.has_m_by_day, estimator)


def _check(fit: Fitted, method: str) -> None:
    if fit.status == "failed":
        raise InputError(f"This fit failed, so it gives no estimate of IV. {notes_of(fit)[-1]}")
    if fit.options.space.in_logs and method == "joint":
        raise InputError(
            'method="joint" needs RV and returns to be linear in IV, as in a model in levels. Use '
            'method="predicted", or such a model.'
        )
    if "ret" in fit.options.conditions and method == "leave-one-out":
        raise InputError(
            'With +leverage a day\'s return enters its estimate of IV. Use method="predicted".'
        )
    if "noise_var" not in fit.params:
        return
    if method == "joint":
        raise InputError(
            'method="joint" needs an error of RV that is uncorrelated between days, and that of '
            f'{fit.spec} is not. Use method="predicted" or "leave-one-out", or leave out +noise.'
        )
    if fit.solution.maximum.flat[fit.options.names.index("noise_var")]:
        raise InputError(
            "This fit does not identify noise_var, so the level of IV is unknown, and mu with it. "
            "Fit a table with the column ac1, or fix noise_var."
        )


def _left_out(fit: Fitted, rv: np.ndarray) -> Iterator[str]:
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
