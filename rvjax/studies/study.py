"""The results of a Monte Carlo study, and their summaries."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.batch import Estimates
from rvjax.estimation.covariance import Uncertainty
from rvjax.estimation.design import Design
from rvjax.estimation.intervals import check_level, interval_table
from rvjax.estimation.many import status_counts
from rvjax.execution.chunks import map_chunks, split
from rvjax.execution.cluster import is_running


class Study:
    """The replications of `rj.monte_carlo`. Standard errors are computed on first access."""

    def __init__(
        self,
        design: Design,
        reps: np.ndarray,
        estimates: Estimates,
        *,
        planned: int = 0,
        progress: bool = True,
        client: Any = None,
    ) -> None:
        self._design, self._estimates, self._planned = design, estimates, planned
        self._progress, self._client = progress, client
        self._index = pd.Index(reps, name="replication")

    @property
    def spec(self) -> str:
        """The model that was fitted."""
        return self._design.plan.spec

    @property
    def truth(self) -> pd.Series:
        """The true value of each fitted parameter. A factor's is NaN if the truth has others."""
        truth, form = self._design.truth, self._design.plan.space.form
        values = {"kappa4": 0.0, "noise_var": 0.0, "noise_var_of_sq": 0.0} | truth.params
        if list(map(type, truth.factors)) != list(map(type, form.factors)):
            values = {k: x for k, x in values.items() if not k.rpartition("_")[2].isdigit()}
        return pd.Series({k: float(values.get(k, np.nan)) for k in form.params}, name="truth")

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, which is NaN if its fit failed."""
        params = np.where(self._estimates.converged[:, None], self._estimates.params, np.nan)
        return pd.DataFrame(params, self._index, self._design.plan.names)

    @property
    def status(self) -> pd.Series:
        return pd.Series(self._estimates.status, self._index, name="status")

    @property
    def loglik(self) -> pd.Series:
        return pd.Series(self._estimates.loglik, self._index, name="loglik", copy=True)

    @property
    def std_err(self) -> pd.DataFrame:
        return pd.DataFrame(self._uncertainty.std_err, self._index, self._design.plan.names)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each replication, with the columns (parameter, "lower" or "upper")."""
        check_level(level)
        table = interval_table(self._design.plan, self._estimates.params, self._uncertainty, level)
        return table.set_axis(self._index)

    def quantiles(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        """Quantiles of the estimates. Fits on a bound count, and failed ones do not."""
        return pd.DataFrame(self.estimates.quantile(_checked(probabilities))).rename_axis(
            "quantile"
        )

    def quantile_errors(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        """The Monte Carlo standard errors of `quantiles`, from the spread of nearby ones."""
        p = _checked(probabilities)
        spread = np.sqrt(p * (1 - p) / max(self._estimates.converged.sum(), 1))
        low, high = (self.estimates.quantile(np.clip(p + z * spread, 0, 1)) for z in (-2, 2))
        return ((high - low.to_numpy()) / 4).set_axis(pd.Index(p, name="quantile"))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: bias, RMSE and coverage, each with its Monte Carlo error.

        Failed fits are left out of these, and counted. A fit that gives a parameter no interval,
        as on a bound, counts as not covering it.
        """
        done = self._estimates.converged
        estimates, truth, root = self.estimates[done], self.truth, np.sqrt(max(done.sum(), 1))
        error, ends = estimates - truth, self.conf_int(level)[done]
        lower, upper = (ends.xs(end, axis=1, level=1) for end in ("lower", "upper"))
        judged = truth.notna() & ~truth.index.isin(list(self._design.plan.fixed))
        coverage = (lower.le(truth) & upper.ge(truth)).mean().where(judged)
        rmse = (error**2).mean() ** 0.5
        columns = {
            "truth": truth,
            "mean": estimates.mean(),
            "bias": error.mean(),
            "bias_mc_err": error.std() / root,
            "rmse": rmse,
            "rmse_mc_err": (error**2).std() / (2 * rmse * root),
            "coverage": coverage,
            "coverage_mc_err": (coverage * (1 - coverage)) ** 0.5 / root,
            "on_bound": (self._estimates.side[done] != 0).sum(axis=0),
            "no_interval": lower.isna().sum(),
            "failed": int((~done).sum()),
        }
        return pd.DataFrame(columns, index=truth.index)

    def _repr_html_(self) -> str:
        from rvjax.reporting.notebook import study_html

        return study_html(self)

    def __repr__(self) -> str:
        done, design = len(self._index), self._design
        count = f"{done:,} of {self._planned:,}" if done < self._planned else f"{done:,}"
        sizes = f"{count} replications, n = {design.n:,}, m = {design.m:,}"
        return f"<Study of {self.spec}, {sizes}: {status_counts(self.status)}>"

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        whole, done = Uncertainty.none(*self._estimates.params.shape), self._estimates.converged
        reps, work = self._index.to_numpy(), self._design.uncertainty
        groups = split(np.flatnonzero(done), self._design.shape.rows)
        chunks = [(reps[rows], self._estimates.take(rows)) for rows in groups]
        client = self._client if is_running(self._client) else None
        for some, part in map_chunks(work, chunks, "Standard errors", self._progress, client):
            whole.put(np.searchsorted(reps, some), part)
        return whole


def _checked(probabilities: Sequence[float]) -> np.ndarray:
    p = np.atleast_1d(probabilities)
    if p.dtype.kind not in "iuf" or p.ndim != 1 or not np.all((p >= 0) & (p <= 1)):
        raise InputError(f"Probabilities lie from 0 to 1, as in [0.1, 0.9], not {probabilities!r}.")
    return p
