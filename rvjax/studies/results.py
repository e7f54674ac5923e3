"""The results of a Monte Carlo study, and their summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.sample import sample_of
from rvjax.data.tables import days_a_year
from rvjax.engine.solution import Solution
from rvjax.errors import InputError, checked_level
from rvjax.execution.chunks import Spread
from rvjax.execution.rows import take
from rvjax.fitting.design import Design
from rvjax.inference import tables
from rvjax.inference.derived import derived_tables
from rvjax.inference.fitted import Fitted
from rvjax.studies.running import errors_of

_ABSENT = "kappa4", "noise_var", "noise_var_of_sq", "rq_mean", "rq_var"  # 0 in a model without them


@dataclass(frozen=True, eq=False)
class Replications:
    """The record of a study. Unless it has its errors, they are computed on first access."""

    design: Design
    reps: np.ndarray  # those that are finished, in order
    solution: Solution
    spread: Spread
    planned: int = 0  # how many a checkpoint was meant to have

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.reps, name="replication")

    @cached_property
    def with_errors(self) -> Solution:
        if self.solution.uncertainty is not None:
            return self.solution
        about = errors_of(self.design, self.reps, self.solution.maximum, self.spread)
        return replace(self.solution, uncertainty=about)

    @property
    def spec(self) -> str:
        return self.design.options.spec

    @property
    def truth(self) -> pd.Series:
        """The true value of each fitted parameter. A factor's is NaN if the truth has others."""
        truth, form = self.design.truth, self.design.options.space.form
        parameters = self.design.options.space.parameters
        values: dict[str, Any] = {}
        if type(truth) is type(form):  # a level's parameters and a logarithm's differ in meaning
            values = dict.fromkeys(_ABSENT, 0.0)
            values |= {p.name: 0.0 for p in parameters if p.is_leverage} | truth.params
        if list(map(type, truth.factors)) != list(map(type, form.factors)):
            values |= {p.name: np.nan for p in parameters if p.factor}
        return pd.Series({k: float(values.get(k, np.nan)) for k in form.params}, name="truth")

    @property
    def estimates(self) -> pd.DataFrame:
        return tables.converged_estimates(self.solution, self.index)

    @property
    def status(self) -> pd.Series:
        return tables.status(self.solution, self.index)

    @property
    def loglik(self) -> pd.Series:
        return tables.loglik(self.solution, self.index)

    @property
    def std_err(self) -> pd.DataFrame:
        return tables.by_parameter(self.solution, self.with_errors.std_err, self.index)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        level = checked_level(level)  # before the errors, which take time
        return tables.intervals(self.with_errors, level, self.index)

    @property
    def df(self) -> pd.DataFrame:
        df = np.where(self.solution.converged[:, None], self.with_errors.df, np.nan)
        return tables.by_parameter(self.solution, df, self.index)

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        level, yearly = checked_level(level), days_a_year(pd.DataFrame())
        return derived_tables(self.with_errors, self.design.m, yearly, level, self.index)

    def fitted(self, replication: Any) -> Fitted:
        """A negative number counts from the last replication."""
        if isinstance(replication, bool) or not isinstance(replication, Integral):
            raise InputError(
                f"study[i] takes a replication's number, not {replication!r}. For a parameter or "
                "for several replications, use study.estimates."
            )
        last = int(self.reps.max(initial=-1))
        number = int(replication) + (last + 1) * (int(replication) < 0)
        row = int(np.searchsorted(self.reps, number))
        if row == len(self.reps) or self.reps[row] != number:
            raise IndexError(
                f"There is no replication {replication} among these, from 0 to {last}."
            )
        series = take(self.design.series(self.reps[row : row + 1]), 0)._asdict()
        table = pd.DataFrame({k: x for k, x in series.items() if k != "m" and x is not None})
        options = self.design.options
        sample = sample_of(table, self.design.m, form=options.space.form)
        return Fitted(options, sample, Solution(options.space, take(self.solution.maximum, row)))

    def quantiles(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        return pd.DataFrame(self.estimates.quantile(_checked(probabilities))).rename_axis(
            "quantile"
        )

    def quantile_errors(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        p = _checked(probabilities)
        spread = np.sqrt(p * (1 - p) / max(self.solution.converged.sum(), 1))
        low, high = (self.estimates.quantile(np.clip(p + z * spread, 0, 1)) for z in (-2, 2))
        return ((high - low.to_numpy()) / 4).set_axis(pd.Index(p, name="quantile"))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        done = self.solution.converged
        estimates, truth, root = self.estimates[done], self.truth, np.sqrt(max(done.sum(), 1))
        error, ends = estimates - truth, self.conf_int(level)[done]
        lower, upper = (ends.xs(end, axis=1, level=1) for end in ("lower", "upper"))
        judged = truth.notna() & ~truth.index.isin(list(self.design.options.fixed))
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
            "on_bound": (self.solution.maximum.side[done] != 0).sum(axis=0),
            "no_interval": lower.isna().sum(),
            "failed": int((~done).sum()),
        }
        return pd.DataFrame(columns, index=truth.index)


def _checked(probabilities: Sequence[float]) -> np.ndarray:
    p = np.atleast_1d(probabilities)
    if p.dtype.kind not in "iuf" or p.ndim != 1 or not np.all((p >= 0) & (p <= 1)):
        raise InputError(f"Probabilities lie from 0 to 1, as in [0.1, 0.9], not {probabilities!r}.")
    return p
