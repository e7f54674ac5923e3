"""`fit_many`: one model for many series."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.batch import Estimates, Shape, estimate_chunk, shape_for
from rvjax.estimation.covariance import Uncertainty, uncertainties
from rvjax.estimation.intervals import interval_table
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan, make_plan
from rvjax.estimation.result import Fit
from rvjax.estimation.wide import Wide, wide_of
from rvjax.execution.chunks import map_chunks, split
from rvjax.execution.cluster import is_running
from rvjax.models.model import Model

if TYPE_CHECKING:
    from rvjax.reporting.text import Summary


def fit_many(
    data: Any,
    spec: str | Model = "2ou+levy",
    *,
    m: Any = None,
    progress: bool = True,
    client: Any = None,
    **options: Any,
) -> "Fits":
    """Fit a model to each of many series. One that cannot be fitted gets the status "failed".

    Args:
        data: Days × series, as a DataFrame or an array, with NaN where a series has no value. Or
            a dict of anything that `fit` takes, such as tables from `realized`.
        spec: As in `fit`.
        m: The number of returns a day: one for all, a list, or a dict or Series by name.
        progress: Show a bar on a terminal or in a notebook.
        client: A `dask.distributed.Client`, to work on its cluster.
        options: Those of `fit`. `column` applies to a dict of tables.
    """
    column = options.pop("column", None)
    plan = make_plan(spec, **options)
    wide = wide_of(data, plan, m, column)
    sound = np.setdiff1d(np.arange(len(wide.names)), list(wide.faults))
    return Fits(
        plan, wide, estimate_rows(plan, wide.panel, sound, progress, client), progress, client
    )


def chunks_of(plan: Plan, panel: Panel, rows: np.ndarray) -> list[tuple[np.ndarray, Shape]]:
    """The rows in chunks, each of series that share a compiled program."""
    days, length = panel.extent()
    kinds, kind = np.unique((2 * length + (days < length))[rows], return_inverse=True)
    groups: dict[Shape, list[int]] = {}
    for i, code in enumerate(kinds.tolist()):
        groups.setdefault(shape_for(plan, code // 2, code % 2 == 1, many=True), []).append(i)
    return [
        (chunk, shape)
        for shape, members in groups.items()
        for chunk in split(rows[np.isin(kind, members)], shape.rows)
    ]


def _on_rows(function: Callable[..., Any], plan: Plan, _: np.ndarray, *chunk: Any) -> Any:
    return function(plan, *chunk)


def estimate_rows(
    plan: Plan, panel: Panel, rows: np.ndarray, progress: bool, client: Any = None
) -> Estimates:
    """The estimates for a panel, in which only these rows are fitted."""
    estimates = Estimates.failed(len(panel.m), len(plan.names))
    chunks = [(some, panel.take(some), shape) for some, shape in chunks_of(plan, panel, rows)]
    work = partial(_on_rows, estimate_chunk, plan)
    for some, part in map_chunks(work, chunks, "Fitting", progress, client):
        estimates.put(some, part)
    return estimates


class Fits:
    """One model fitted to many series. `fits[name]` is a `Fit`. Errors come on first access."""

    def __init__(
        self, plan: Plan, wide: Wide, estimates: Estimates, progress: bool, client: Any
    ) -> None:
        self._client = client
        self._plan, self._wide, self._estimates, self._progress = plan, wide, estimates, progress

    @property
    def spec(self) -> str:
        return self._plan.spec

    @property
    def params(self) -> pd.DataFrame:
        """A row for each series, and a column for each parameter."""
        return pd.DataFrame(self._estimates.params, self._wide.names, self._plan.names)

    @property
    def loglik(self) -> pd.Series:
        return pd.Series(self._estimates.loglik, self._wide.names, name="loglik", copy=True)

    @property
    def status(self) -> pd.Series:
        return pd.Series(self._estimates.status, self._wide.names, name="status")

    @property
    def nobs(self) -> pd.Series:
        return pd.Series(self._wide.panel.extent()[0], self._wide.names, name="nobs")

    @property
    def std_err(self) -> pd.DataFrame:
        return pd.DataFrame(self._uncertainty.std_err, self._wide.names, self._plan.names)

    @cached_property
    def notes(self) -> pd.Series:
        """Each series' list of notes. That of a failed series gives the reason."""
        return pd.Series([fit.notes for _, fit in self.items()], self._wide.names, name="notes")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each series, with the columns (parameter, "lower" or "upper")."""
        table = interval_table(self._plan, self._estimates.params, self._uncertainty, level)
        return table.set_axis(self._wide.names)

    def summary(self) -> "Summary":
        from rvjax.reporting.fits import fits_summary

        return fits_summary(self)

    def keys(self) -> pd.Index:
        return self._wide.names

    def items(self) -> Iterator[tuple[Any, Fit]]:
        return ((name, self[name]) for name in self)

    def __getitem__(self, name: Any) -> Fit:
        row = self._wide.names.get_loc(name)
        if not isinstance(row, int):
            raise InputError(f"{name!r} names several series. Give one whole name.")
        estimates, fault = self._estimates.take(row), self._wide.faults.get(row)
        return Fit(self._plan, self._wide.sample(row), estimates, fault)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._wide.names)

    def __len__(self) -> int:
        return len(self._wide.names)

    def _repr_html_(self) -> str:
        from rvjax.reporting.notebook import fits_html

        return fits_html(self)

    def __repr__(self) -> str:
        return f"<Fits {self.spec}: {status_counts(self.status)}>"

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        plan, panel, estimates = self._plan, self._wide.panel, self._estimates
        whole = Uncertainty.none(*estimates.params.shape)
        groups = chunks_of(plan, panel, np.flatnonzero(estimates.converged))
        chunks = [(rows, panel.take(rows), shape, estimates.take(rows)) for rows, shape in groups]
        client = self._client if is_running(self._client) else None
        work = partial(_on_rows, uncertainties, plan)
        for rows, part in map_chunks(work, chunks, "Standard errors", self._progress, client):
            whole.put(rows, part)
        return whole


def status_counts(status: pd.Series) -> str:
    counts: Mapping = status.value_counts().to_dict()
    words = ("converged", "boundary", "unidentified", "failed")
    return ", ".join(f"{counts.get(word, 0):,} {word}" for word in words)
