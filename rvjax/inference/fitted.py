"""The record of one fit, and its tables. Errors are computed on first access."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log

import numpy as np
import pandas as pd

from rvjax.data.sample import Sample
from rvjax.engine.covariance import Influence, Recipe
from rvjax.engine.derivatives import Derivatives
from rvjax.engine.solution import Solution, Uncertainty
from rvjax.errors import InputError
from rvjax.execution.identity import is_own
from rvjax.execution.rows import as_row, take
from rvjax.execution.shapes import Load
from rvjax.fitting.batches import fit_rows
from rvjax.fitting.faults import fault_of
from rvjax.fitting.job import Job
from rvjax.fitting.options import Options, UserFunction
from rvjax.inference.derived import derived_table, prepare_derived
from rvjax.inference.residuals import portmanteau
from rvjax.models.base import AnyModel

NOWHERE_FINITE = "The objective is not finite at any start. Check the data and any fixed values."


@dataclass(frozen=True, eq=False)
class Fitted:
    options: Options
    sample: Sample
    solution: Solution  # with its errors only if they are known already, as in a stored fit
    fault: str | None = None  # why the series could not be fitted
    source: "Fitted | None" = None  # the fit of fewer days, whose estimates an update keeps
    stored_notes: tuple[str, ...] | None = None  # what the user saw before the fit was saved
    later_notes: dict[str, list[str]] = field(default_factory=dict)  # from states and forecasts

    @property
    def spec(self) -> str:
        return self.options.spec

    @property
    def m(self) -> int:
        return self.sample.m

    @property
    def nobs(self) -> int:
        return int(self.sample.rv.count())

    @property
    def loglik(self) -> float:
        return float(self.solution.loglik)

    @property
    def has_model(self) -> bool:
        return bool(np.isfinite(self.solution.maximum.params).all())

    @property
    def aic(self) -> float:
        return 2 * self.options.estimated - 2 * self.loglik

    @property
    def bic(self) -> float:
        return log(max(self.nobs, 1)) * self.options.estimated - 2 * self.loglik

    @property
    def status(self) -> str:
        return Solution.STATUS[self.solution.status]

    @property
    def model(self) -> AnyModel:
        if not self.has_model:
            raise InputError(f"This fit failed, so it has no model. {self.fault or NOWHERE_FINITE}")
        return self.options.space.model(self.solution.maximum.params.copy())

    @property
    def params(self) -> pd.Series:
        return pd.Series(
            self.solution.maximum.params, self.options.names, name="estimate", copy=True
        )

    @property
    def std_err(self) -> pd.Series:
        return pd.Series(self.uncertainty.std_err, self.options.names, name="std_err")

    @property
    def residuals(self) -> pd.Series:
        rv = self.sample.rv
        return pd.Series(self._residuals, rv.index, name="residual", copy=True).where(rv.notna())

    @property
    def with_errors(self) -> Solution:
        return replace(self.solution, uncertainty=self.uncertainty)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        return pd.DataFrame(
            self.with_errors.conf_int(level), self.options.names, ["lower", "upper"]
        )

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        return derived_table(self.with_errors, self.m, self.sample.days_a_year, level)

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        _ = self.model  # a failed fit says why it has no residuals
        lags = min(20, self.nobs // 2) if lags is None else lags
        of_factors = {
            p.name for p in self.options.space.parameters if p.factor and not p.is_leverage
        }
        return portmanteau(
            self.residuals.to_numpy(), lags, len(of_factors - set(self.options.fixed))
        )

    @property
    def uncertainty(self) -> Uncertainty:
        if self.source is not None:
            return self.source.uncertainty
        return self.solution.uncertainty or self._errors[0]

    @property
    def influence(self) -> Influence:
        return self._errors[1]

    def uncertainty_by(self, recipe: Recipe) -> Uncertainty:
        """The errors by another `cov=` than the fit's own."""
        return self._errors_by(recipe)[0]

    @cached_property
    def derivatives(self) -> Derivatives:
        """In the data's unit."""
        days, p = len(self.sample.rv), len(self.options.names)
        if not self.has_model:
            return Derivatives(*(np.full(shape, np.nan) for shape in ((p, days), (p, p), days)))
        scales = self.options.space.scales(np.float64(self.sample.rv.mean()))
        at = take(self._scaled_derivatives, 0).rescaled(scales)
        return at._replace(scores=at.scores[:, :days], residuals=at.residuals[:days])

    @cached_property
    def _residuals(self) -> np.ndarray:
        """They are the Gaussian filter's, so a stored fit has them without its objective's code."""
        objective = self.options.objective
        if isinstance(objective, UserFunction) and objective.function is None:
            return replace(self, options=replace(self.options, objective="gaussian"))._residuals
        return self.derivatives.residuals

    @cached_property
    def _scaled_derivatives(self) -> Derivatives:
        job = job_for(self.options, self.sample)
        return job.derivatives(*as_row((self.sample.series, self.solution.maximum)))

    @cached_property
    def _errors(self) -> tuple[Uncertainty, Influence]:
        return self._errors_by(self.options.recipe)

    def _errors_by(self, recipe: Recipe) -> tuple[Uncertainty, Influence]:
        days, p = len(self.sample.rv), len(self.options.names)
        if not self.solution.converged:
            none = Uncertainty.none(p)
            return none, Influence(np.full((p, days), np.nan), none.cov, none.unknown, none.cov)
        row = as_row((self.sample.series, self.solution.maximum))
        job = job_for(self.options, self.sample)
        about, influence = job.errors(recipe, *row, self._scaled_derivatives)
        return about, influence._replace(days=influence.days[:, :days])


def job_for(options: Options, sample: Sample) -> Job:
    by_day = sample.m_by_day is not None
    regular = not (by_day or sample.rv.hasnans)
    return Job.of(
        options, len(sample.rv), regular=regular, m_by_day=by_day, load=Load.here(many=False)
    )


def fit_sample(options: Options, sample: Sample, errors_follow: bool = False) -> Fitted:
    """`errors_follow` has the programs of a summary compiled meanwhile.

    A user's own code is left out: it might be traced after the fit, when it has changed.
    """
    if fault := fault_of(options, sample):
        raise InputError(fault)
    series = as_row(sample.series)
    if errors_follow and is_own((job := job_for(options, sample)).estimator):
        job.prepare_with_errors(series)
        prepare_derived(options.space)
    solution = fit_rows(options, series, np.arange(1), many=False)
    return Fitted(replace(options, optimizer=None), sample, take(solution, 0))
