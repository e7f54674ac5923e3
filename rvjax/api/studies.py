"""`monte_carlo`: simulate many series from one model, and fit each."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rvjax.api.fit import Fit
from rvjax.errors import InputError, checked_m, checked_seed, whole_number
from rvjax.execution.chunks import Spread
from rvjax.execution.settings import own_settings
from rvjax.fitting.design import Design
from rvjax.fitting.forms import concrete, in_order
from rvjax.fitting.options import checked_options
from rvjax.inference.tables import status_counts
from rvjax.models.base import AnyModel
from rvjax.models.series import MAX_DAYS
from rvjax.models.space import Space
from rvjax.reporting.notebook import study_html
from rvjax.simulation.laws import checked_laws
from rvjax.storage.studies import Checkpoint
from rvjax.studies.results import Replications
from rvjax.studies.running import MAX_REPS, check_study_size, run_study


def monte_carlo(
    model: AnyModel,
    n: int,
    m: int,
    reps: int = 1000,
    seed: int = 0,
    *,
    spec: str | AnyModel | None = None,
    fixed: Mapping[str, float] | None = None,
    start: AnyModel | None = None,
    cov: str = "auto",
    lags: int | None = None,
    method: str = "auto",
    objective: str | Callable[..., Any] = "gaussian",
    dtype: Any = "float64",
    errors: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool = True,
    **laws: Any,
) -> "Study":
    """Simulate `reps` series of `n` days from `model`, and fit each by the global search.

    Replication i is `simulate(jax.random.fold_in(jax.random.key(seed), i), ...)` in float64.

    Args:
        model: The truth. No fit starts from it, unless it is also `start`.
        n: The number of days in each series.
        m: The number of returns a day.
        reps: The number of replications.
        seed: A whole number.
        spec: The model to fit. The default is the form of the truth.
        fixed, start, cov, lags, method, objective, dtype: As in `fit`.
        errors: Compute the standard errors in the pass that fits each series. Otherwise the series
            are simulated again when errors are first asked for.
        checkpoint: A folder that keeps each finished chunk. Running again resumes the study, and a
            larger `reps` extends it.
        client: A `dask.distributed.Client`, to work on its cluster.
        progress: Show a bar on a terminal or in a notebook.
        laws: The options of `simulate`, such as variance=, jumps= and direct=.
    """
    truth = concrete(model)
    options = checked_options(
        spec or truth,
        fixed=fixed,
        start=start,
        cov=cov,
        lags=lags,
        method=method,
        objective=objective,
        dtype=dtype,
    )
    if start is None and (spec is None or spec is model):
        options = options.without_start()
    if Space.of(in_order(truth)) == Space.of(in_order(options.space.form)):
        truth = in_order(truth, options.fixed)
    n, m = whole_number("n", n, most=MAX_DAYS), checked_m(m)
    if n < options.least_days:
        raise InputError(
            f"n = {n} is too short: {options.spec} needs {options.least_days} days or more."
        )
    reps = whole_number("reps", reps, most=MAX_REPS)
    seed = checked_seed("seed", seed)
    with own_settings():
        design = Design(truth, n, m, seed, checked_laws(truth, m, **laws), options)

    spread, store = Spread("Replications", progress, client), None
    check_study_size(design, reps, bool(errors), spread)
    if checkpoint is not None:
        store = Checkpoint.resume(Path(checkpoint).expanduser(), design, reps)
    solution = run_study(design, reps, bool(errors), spread, store)
    return Study(Replications(design, np.arange(reps), solution, spread))


class Study:
    """The replications of `rj.monte_carlo`. Errors that it lacks are computed on first access."""

    def __init__(self, record: Replications) -> None:
        self._record = record

    @property
    def spec(self) -> str:
        """The model that was fitted."""
        return self._record.spec

    @property
    def truth(self) -> pd.Series:
        """The true value of each fitted parameter. A factor's is NaN if the truth has others."""
        return self._record.truth

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, which is NaN if its fit failed."""
        return self._record.estimates

    @property
    def status(self) -> pd.Series:
        return self._record.status

    @property
    def loglik(self) -> pd.Series:
        return self._record.loglik

    @property
    def std_err(self) -> pd.DataFrame:
        return self._record.std_err

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each replication, with the columns (parameter, "lower" or "upper")."""
        return self._record.conf_int(level)

    @property
    def t_stats(self) -> pd.DataFrame:
        """Each estimate less the truth, over its standard error. NaN where it has none."""
        return (self.estimates - self.truth) / self.std_err

    @property
    def df(self) -> pd.DataFrame:
        """The degrees of freedom of each t statistic, which are infinite for the normal law."""
        return self._record.df

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        """The table of `Fit.derived` for each replication, under its number as a level of rows."""
        return self._record.derived(level)

    def __getitem__(self, replication: int) -> Fit:
        """That replication's fit, with its data, which is simulated again."""
        return Fit(self._record.fitted(replication))

    def __iter__(self) -> Iterator[Fit]:
        return map(self.__getitem__, self._record.reps)

    def __len__(self) -> int:
        return len(self._record.reps)

    def quantiles(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        """Quantiles of the estimates. Fits on a bound count, and failed ones do not."""
        return self._record.quantiles(probabilities)

    def quantile_errors(self, probabilities: Sequence[float] = (0.1, 0.5, 0.9)) -> pd.DataFrame:
        """The Monte Carlo standard errors of `quantiles`, from the spread of nearby ones."""
        return self._record.quantile_errors(probabilities)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: bias, RMSE and coverage, each with its Monte Carlo error.

        Failed fits are left out of these, and counted. A fit that gives a parameter no interval,
        as when it is unidentified, counts as not covering it.
        """
        return self._record.summary(level)

    def _repr_html_(self) -> str:
        return study_html(self._record)

    def __repr__(self) -> str:
        done, planned, design = len(self._record.reps), self._record.planned, self._record.design
        count = f"{done:,} of {planned:,}" if done < planned else f"{done:,}"
        sizes = f"{count} replications, n = {design.n:,}, m = {design.m:,}"
        return f"<Study of {self.spec}, {sizes}: {status_counts(self.status)}>"
