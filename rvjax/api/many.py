"""`fit_many`: one model for many series."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rvjax.api.fit import Fit
from rvjax.data.wide import samples_of
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread
from rvjax.fitting.by_series import options_by_series
from rvjax.fitting.pooled import checked_shared
from rvjax.inference import tables
from rvjax.inference.many import FittedMany, fit_samples
from rvjax.inference.many_states import forecast_of_many, states_of_many
from rvjax.inference.many_updating import updated_many
from rvjax.models.base import AnyModel
from rvjax.models.specs import form_of
from rvjax.reporting.fits import fits_summary
from rvjax.reporting.notebook import fits_html
from rvjax.reporting.summary import Summary
from rvjax.storage.many import save_many


def fit_many(
    data: Any,
    spec: str | AnyModel = "2ou+levy",
    *,
    m: Any = None,
    shared: str | Sequence[str] | None = None,
    progress: bool = True,
    client: Any = None,
    **options: Any,
) -> "Fits":
    """Fit a model to each of many series. One that cannot be fitted gets the status "failed".

    Args:
        data: Days × series, as a DataFrame or an array, with NaN where a series has no value. Or
            a dict or a list of what `fit` takes, such as tables from `realized`, Series or arrays.
        spec: As in `fit`.
        m: The number of returns a day: one for all, a list, or a dict or Series by name.
        shared: Parameters that are common to all series. The sum of their quasi-likelihoods is
            maximised, and the errors allow for series that move together, date by date.
        progress: Show a bar on a terminal or in a notebook.
        client: A `dask.distributed.Client`, to work on its cluster.
        options: Those of `fit`. `column` applies to a dict of tables. A value in `fixed` may be
            one for each series, as `m` may. So may `start`, which also takes a table such as
            `fits.params`.
    """
    column, spread = options.pop("column", None), Spread("Fitting", progress, client)
    if isinstance(start := options.get("start"), Fits):
        options["start"] = start.params
    samples = samples_of(data, m, column, form_of(spec))
    given = options_by_series(spec, samples.names, **options)
    return Fits(fit_samples(given, samples, checked_shared(shared, given.options), spread))


class Fits:
    """One model fitted to many series. `fits[name]` is a `Fit`. Errors come on first access.

    In the tables of `states`, `forecast` and `derived`, `series` is the first level of the rows. A
    series that failed has NaN, and its reason is in `attrs["failed"]` and `attrs["notes"]`.
    """

    def __init__(self, record: FittedMany) -> None:
        self._record = record

    @property
    def spec(self) -> str:
        return self._record.options.spec

    @property
    def params(self) -> pd.DataFrame:
        """A row for each series, and a column for each parameter."""
        return self._record.params

    @property
    def loglik(self) -> pd.Series:
        return self._record.loglik

    @property
    def status(self) -> pd.Series:
        return self._record.status

    @property
    def nobs(self) -> pd.Series:
        return self._record.nobs

    @property
    def std_err(self) -> pd.DataFrame:
        return self._record.std_err

    @property
    def notes(self) -> pd.Series:
        """Each series' list of notes. That of a failed series gives the reason."""
        return self._record.notes

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each series, with the columns (parameter, "lower" or "upper")."""
        return tables.intervals(self._record.with_errors, level, self.keys())

    def derived(self, level: float = 0.95) -> pd.DataFrame:
        """`Fit.derived` for each series."""
        return self._record.derived(level)

    def states(
        self, *, of: str | int = "iv", leave_one_out: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """`Fit.states` for each series, from its first observed day to its last."""
        return states_of_many(self._record, of, leave_one_out, level)

    def forecast(self, horizon: int = 22, level: float | None = None) -> pd.DataFrame:
        """`Fit.forecast` for each series."""
        return forecast_of_many(self._record, horizon, level)

    def update(self, new_days: Any) -> "Fits":
        """These fits with later days filtered, and their parameters and errors unchanged.

        `new_days` is a wide table, one row of it, or a dict. A series that a wide table lacks has
        those days unobserved.
        """
        record = updated_many(self._record, new_days)
        return self if record is self._record else Fits(record)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fits, their errors and their data as one file, which `rj.load` reads."""
        save_many(self._record, path)

    def summary(self) -> Summary:
        return fits_summary(self._record)

    def keys(self) -> pd.Index:
        return self._record.samples.names

    def items(self) -> Iterator[tuple[Any, Fit]]:
        return ((name, self[name]) for name in self)

    def __getitem__(self, name: Any) -> Fit:
        row = self.keys().get_loc(name)
        if not isinstance(row, int):
            raise InputError(f"{name!r} names several series. Give one whole name.")
        return Fit(self._record.row(row))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())

    def _repr_html_(self) -> str:
        return fits_html(self._record)

    def __repr__(self) -> str:
        return f"<Fits {self.spec}: {tables.status_counts(self.status)}>"
