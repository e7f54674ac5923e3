"""`fit`: one model for one series."""

from collections.abc import Mapping
from typing import Any

import jax

from rvjax.errors import InputError
from rvjax.estimation.batch import estimate_chunk, shape_for
from rvjax.estimation.derivatives import prepare_derivatives
from rvjax.estimation.panel import faults
from rvjax.estimation.plan import Plan, make_plan
from rvjax.estimation.result import Fit
from rvjax.estimation.sample import Sample, day_name, may_be_negative, sample_of
from rvjax.models.model import Model


def fit(
    data: Any,
    spec: str | Model = "2ou+levy",
    *,
    m: int | None = None,
    column: Any = None,
    fixed: Mapping[str, float] | None = None,
    start: Model | None = None,
    objective: str = "gaussian",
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
        spec: A spec such as "2ou+levy", or a Model, which gives the form and a start.
        m: The number of intraday returns a day, unless the table has the column `m`.
        column: The column to fit. The default is `rv`, or the only one.
        fixed: Parameters to hold at given values, by name.
        start: A model to climb from, besides the maxima that the global search finds.
        objective: "gaussian", or "qlike" for the parameters whose one-day forecasts have the
            least QLIKE loss, which is the better choice for forecasting.
        cov: "auto", which allows for persistent scores; "hessian", "opg", "sandwich" or
            "newey-west".
        lags: The number of lags for "newey-west". The default is 4 (n/100)^(2/9).
        method: How the likelihood is computed, as in `loglik`.
        global_search: False finds only the maximum that `start` leads to.
        optimizer: An optax optimiser to use for the local search.
        dtype: "float32" runs the search in single precision. Errors are always in double.
    """
    plan = make_plan(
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
    return fit_sample(plan, sample_of(data, m, column))


def fault_of(plan: Plan, sample: Sample) -> str | None:
    """Why the series cannot be fitted, if it cannot."""
    index, signed = sample.rv.index, may_be_negative(sample.rv.name)
    return faults(sample.panel, plan, lambda _, day: day_name(index, day), signed).get(0)


def fit_sample(plan: Plan, sample: Sample, errors_follow: bool = False) -> Fit:
    if fault := fault_of(plan, sample):
        raise InputError(fault)
    shape = shape_for(plan, len(sample.rv), sample.rv.hasnans, many=False)
    with jax.enable_x64(True):
        if errors_follow:
            prepare_derivatives(plan, shape)
        return Fit(plan, sample, estimate_chunk(plan, sample.panel, shape).take(0))
