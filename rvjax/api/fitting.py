"""The estimators for one series: `fit`, `compare`, `fit_indirect` and `risk_premium`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rvjax.api.fit import Fit
from rvjax.data.sample import sample_of
from rvjax.errors import InputError
from rvjax.fitting import indirect
from rvjax.fitting.options import checked_options
from rvjax.inference.comparison import comparison_table, fit_each
from rvjax.inference.fitted import fit_sample
from rvjax.inference.premium import premium_table
from rvjax.models.base import AnyModel


def fit(
    data: Any,
    spec: str | AnyModel = "2ou+levy",
    *,
    m: Any = None,
    column: Any = None,
    fixed: Mapping[str, float] | None = None,
    start: AnyModel | None = None,
    objective: str | Callable[..., Any] = "gaussian",
    cov: str = "auto",
    lags: int | None = None,
    method: str = "auto",
    global_search: bool = True,
    optimizer: Any = None,
    dtype: Any = "float64",
) -> Fit:
    """Fit a model to daily RV by Gaussian quasi-maximum likelihood.

    Args:
        data: A table from `realized`, another DataFrame, a Series or an array. NaN is a day that
            passed unobserved.
        spec: A spec such as "2ou+levy" or "log-rough", or a Model or LogModel, which gives the form
            and a start. `+leverage` takes the table's column `ret`, and `+rq` its column `rq`.
        m: The number of intraday returns a day, unless the table has the column `m`. A Series
            gives each day its own.
        column: The column to fit. The default is `rv`, or the only one.
        fixed: Parameters to hold at given values, by name.
        start: A model to climb from, besides the maxima that the global search finds.
        objective: "gaussian"; "qlike", for the parameters whose one-day forecasts have the least
            QLIKE loss, which is the better choice for forecasting; or a function `(model, rv, m)`
            in JAX that returns a term for each day, whose sum is maximised.
        cov: "auto", which allows for persistent scores; "hessian", "opg", "sandwich" or
            "newey-west".
        lags: The number of lags for "newey-west". The default is 4 (n/100)^(2/9).
        method: How the likelihood is computed, as in `loglik`.
        global_search: False finds only the maximum that `start` leads to.
        optimizer: An optax optimiser to use for the local search.
        dtype: "float32" runs the search in single precision. Errors are always in double.
    """
    options = checked_options(
        spec,
        fixed=fixed,
        start=start,
        objective=objective,
        method=method,
        cov=cov,
        lags=lags,
        global_search=global_search,
        optimizer=optimizer,
        dtype=dtype,
    )
    sample = sample_of(data, m, column, options.space.form)
    return Fit(fit_sample(options, sample, errors_follow=True))


def compare(data: Any, specs: str | Sequence[str | AnyModel], **options: Any) -> pd.DataFrame:
    """Fit each spec, and give a row for each: its parameters, likelihood, moments and status.

    The options are those of `fit`. A parameter in `fixed` is held in each model that has it.

    Likelihoods in levels and in logarithms are both densities of RV, and so comparable. Those with
    `+leverage` or `+rq` are conditional. If the models differ in that, the table has the columns
    `given` and `rank`, which ranks by BIC among those that are given the same.
    """
    return comparison_table(fit_each(data, specs, **options))


def fit_indirect(data: Any, *, m: int | None = None, column: Any = None) -> Fit:
    """Fit `ou+noise` by way of an unrestricted ARMA(1, 2) form (NW, section 3.4).

    Most estimated forms imply a negative variance. That raises InputError, which gives the form
    and says which variance it is. The arguments are those of `fit`.
    """
    sample = replace(sample_of(data, m, column), ac1=None)
    # The model is already a maximum of the direct likelihood, so this search stays there.
    options = checked_options(indirect.indirect_model(sample), global_search=False)
    return Fit(fit_sample(options, replace(sample, notes=(*sample.notes, indirect.NOTE))))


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
    if not isinstance(fit, Fit):
        raise InputError(f"Give the result of rj.fit first, not a {type(fit).__name__}.")
    return premium_table(fit._record, returns, method, level)
