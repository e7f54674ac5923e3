"""One fitted model."""

import os
from functools import cached_property
from math import log
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from rvjax.errors import InputError, whole_number
from rvjax.estimation.batch import Estimates, shape_for
from rvjax.estimation.covariance import Uncertainty, uncertainty_of
from rvjax.estimation.derivatives import Derivatives, derivatives_of, derived_with_jacobian
from rvjax.estimation.derived import bounds_of
from rvjax.estimation.diagnosis import diagnose, negative_estimates
from rvjax.estimation.inputs import padded
from rvjax.estimation.intervals import derived_intervals, parameter_intervals
from rvjax.estimation.plan import Plan
from rvjax.estimation.residuals import portmanteau
from rvjax.estimation.sample import Sample
from rvjax.models.model import Model
from rvjax.models.moments import MAX_DAYS, is_markov
from rvjax.models.smoothing import smooth

if TYPE_CHECKING:
    from rvjax.estimation.bootstrap import Bootstrap
    from rvjax.estimation.boundary import BoundaryTest
    from rvjax.reporting.text import Summary


class Fit:
    """A model fitted to one series, as `rj.fit` returns it. Errors are computed on first access."""

    def __init__(
        self, plan: Plan, sample: Sample, estimates: Estimates, fault: str | None = None
    ) -> None:
        self._plan, self._sample, self._estimates, self._fault = plan, sample, estimates, fault
        self._negative: dict[str, list[str]] = {}

    @property
    def spec(self) -> str:
        return self._plan.spec

    @property
    def data(self) -> pd.Series:
        """The fitted series, with NaN on unobserved days."""
        return self._sample.rv.copy()

    @property
    def m(self) -> int:
        return self._sample.m

    @property
    def nobs(self) -> int:
        """The number of observed days."""
        return int(self._sample.rv.count())

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._estimates.params, self._plan.names, name="estimate", copy=True)

    @property
    def model(self) -> Model:
        if not np.isfinite(self.loglik):
            raise InputError(f"This fit failed, so it has no model. {self.notes[-1]}")
        return self._plan.space.model(self._estimates.params.copy())

    @property
    def loglik(self) -> float:
        return float(self._estimates.loglik)

    @property
    def aic(self) -> float:
        return 2 * self._estimated - 2 * self.loglik

    @property
    def bic(self) -> float:
        return log(max(self.nobs, 1)) * self._estimated - 2 * self.loglik

    @property
    def status(self) -> str:
        """The first that applies of "failed", "unidentified", "boundary" and "converged"."""
        return str(self._estimates.status)

    @property
    def notes(self) -> list[str]:
        """What a user should know before trusting the fit. A sound fit of whole days has none.

        Negative estimates of IV are noted once `states` or `forecast` has computed them.
        """
        later = [note for notes in self._negative.values() for note in notes]
        return list(dict.fromkeys([*self._notes, *later]))

    @property
    def std_err(self) -> pd.Series:
        """NaN for a parameter that is fixed, on a bound, or not identified."""
        return pd.Series(self._uncertainty.std_err, self._plan.names, name="std_err")

    @property
    def cov(self) -> pd.DataFrame:
        known = np.where(np.isnan(self._uncertainty.std_err), np.nan, 1)
        return self._square(self._uncertainty.cov * np.outer(known, known))

    @property
    def hessian(self) -> pd.DataFrame:
        """The second derivatives of the log-likelihood."""
        return self._square(self._derivatives.hessian)

    @property
    def scores(self) -> pd.DataFrame:
        """The derivatives of each day's term of the log-likelihood, 0 on unobserved days."""
        return pd.DataFrame(self._derivatives.scores, self._sample.rv.index, self._plan.names)

    @property
    def residuals(self) -> pd.Series:
        """One-step forecast errors over their standard deviations, NaN on unobserved days."""
        rv = self._sample.rv
        return pd.Series(self._derivatives.residuals, rv.index, name="residual").where(rv.notna())

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, which respect each parameter's bounds."""
        ends = parameter_intervals(self._plan, self._estimates.params, self._uncertainty, level)
        return pd.DataFrame(ends, self._plan.names, ["lower", "upper"])

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        """Half-lives, weights, annualised volatility and the like, with errors and intervals."""
        about = self._plan.space, self._estimates.params, self.m, self._sample.days_a_year
        names, values, jacobian = derived_with_jacobian(*about)
        bounds = list(map(bounds_of, names))
        std_err, ends = derived_intervals(values, jacobian, bounds, self._uncertainty, level)
        columns = ["estimate", "std_err", "lower", "upper"]
        return pd.DataFrame(np.column_stack([values, std_err, ends]), names, columns)

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Box-Pierce, Ljung-Box and a robust test of the residuals, by default over 20 lags."""
        lags = min(20, self.nobs // 2) if lags is None else lags
        dynamic = [name for name in self.model.params if name.rpartition("_")[2].isdigit()]
        fitted = len(set(dynamic) - set(self._plan.fixed))
        return portmanteau(self.residuals.to_numpy(), lags, fitted)

    def states(self, *, of: str | int = "iv", leave_one_out: bool = False) -> pd.DataFrame:
        """Each day's predicted, filtered and smoothed IV, with the options of `rj.smooth`."""
        states = self._smoothed(0, of, leave_one_out).set_axis(self._sample.rv.index)
        if of == "iv":
            self._note_negative("states", states, states[["predicted", "filtered", "smoothed"]])
        return states

    def forecast(self, horizon: int = 22) -> pd.DataFrame:
        """IV on each single day after the last, and its mean square error."""
        horizon = whole_number("horizon", horizon, most=MAX_DAYS - len(self._sample.rv))
        ahead = self._smoothed(horizon, "iv", False).iloc[-horizon:, :2]
        steps = pd.RangeIndex(1, horizon + 1, name="step")
        forecast = pd.DataFrame(ahead.to_numpy(), steps, ["iv", "iv_mse"])
        self._note_negative("forecast", forecast, forecast["iv"].to_frame("forecast"))
        return forecast

    def bootstrap(
        self, reps: int = 999, seed: int = 0, *, progress: bool = True, **laws: Any
    ) -> "Bootstrap":
        """Simulate the fitted model with the data's length and gaps, and refit each series.

        `laws` are the options of `rj.simulate`, such as variance= and jumps=.
        """
        from rvjax.estimation.bootstrap import bootstrap

        # An updated fit has the estimates of its source, and so their uncertainty.
        return bootstrap(getattr(self, "_source", self), reps, seed, progress, laws)

    def test_jumps(
        self, reps: int = 999, seed: int = 0, *, progress: bool = True, **laws: Any
    ) -> "BoundaryTest":
        """Test this model without jumps (κ4 = 0) against it with them. Options: `bootstrap`."""
        from rvjax.estimation.boundary import boundary_test, jump_plans

        return boundary_test(self, jump_plans(self), reps, seed, progress, laws)

    def test_factor(
        self, reps: int = 999, seed: int = 0, *, progress: bool = True, **laws: Any
    ) -> "BoundaryTest":
        """Test this model against it with a further OU factor. Options: `bootstrap`."""
        from rvjax.estimation.boundary import boundary_test, factor_plans

        return boundary_test(self, factor_plans(self), reps, seed, progress, laws)

    def update(self, new_days: Any) -> "Fit":
        """This fit with later days filtered, and its parameters and errors unchanged."""
        from rvjax.estimation.updating import updated

        return updated(self, new_days)

    def plot(self) -> Any:
        """A one-page overview, as a matplotlib figure."""
        from rvjax.reporting.plots import overview

        return overview(self)

    def summary(self) -> "Summary":
        from rvjax.reporting.fits import fit_summary

        return fit_summary(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, which `rj.load` reads."""
        from rvjax.estimation.storage import save_fit

        save_fit(self, path)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __repr__(self) -> str:
        return f"<Fit {self.spec}: {self.status}, {self.nobs:,} days, loglik {self.loglik:.2f}>"

    @property
    def _estimated(self) -> int:
        return len(self._plan.names) - len(self._plan.fixed)

    def _square(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._plan.names, self._plan.names)

    def _note_negative(self, kind: str, table: pd.DataFrame, iv: Any) -> None:
        if notes := list(negative_estimates(iv)):
            table.attrs["notes"] = self._negative[kind] = notes

    def _smoothed(self, ahead: int, of: str | int, leave_one_out: bool) -> pd.DataFrame:
        model, days = self.model, len(self._sample.rv) + ahead
        length = min(1 << days.bit_length(), MAX_DAYS) if is_markov(model) else days
        [rv] = padded(self._sample.panel.rv, 1, length)
        with jax.enable_x64(True):
            states = jax.device_get(smooth(model, rv, self.m, of=of, leave_one_out=leave_one_out))
        return pd.DataFrame(states._asdict()).iloc[:days]

    @cached_property
    def _notes(self) -> list[str]:
        return [*self._sample.notes, *([self._fault] if self._fault else diagnose(self))]

    @cached_property
    def _derivatives(self) -> Derivatives:
        days, p = len(self._sample.rv), len(self._plan.names)
        if not np.isfinite(self.loglik):
            return Derivatives(*(np.full(shape, np.nan) for shape in ((days, p), (p, p), days)))
        shape = shape_for(self._plan, days, self.nobs < days, many=False)
        with jax.enable_x64(True):
            at = derivatives_of(self._plan, self._sample.panel, shape, self._estimates.params[None])
        return Derivatives(at.scores[0, :days], at.hessian[0], at.residuals[0, :days])

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        series = self._sample.rv.to_numpy(), self.m, self._sample.ac1
        return uncertainty_of(self._plan, self._estimates, self._derivatives, *series)
