"""The record of one model fitted to many series. Errors and notes are computed on first access."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvjax.data.wide import Samples
from rvjax.engine.solution import Solution, Uncertainty
from rvjax.errors import checked_level
from rvjax.execution.chunks import Spread
from rvjax.execution.rows import take
from rvjax.fitting.batches import fit_rows, with_errors
from rvjax.fitting.by_series import BySeries
from rvjax.fitting.faults import faults_of
from rvjax.fitting.options import Options
from rvjax.fitting.pooled import pooled_maximum
from rvjax.fitting.pooled_errors import Common, pooled_errors
from rvjax.inference import tables
from rvjax.inference.derived import derived_tables
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import NOWHERE_FINITE, Fitted


class Origin(NamedTuple):
    """What each series had when it was fitted, before later days were added."""

    days: np.ndarray
    loglik: np.ndarray
    rival_loglik: np.ndarray


@dataclass(frozen=True, eq=False)
class FittedMany:
    options: Options
    samples: Samples
    solution: Solution  # with its errors if it is pooled, updated or stored
    faults: dict[int, str]  # why a row could not be fitted
    spread: Spread
    shared: tuple[str, ...] = ()  # the options fix these, as they are to each series
    common_notes: tuple[str, ...] = ()  # that hold for every series
    added_notes: dict[int, list[str]] = field(default_factory=dict)  # on a row's later days
    origin: Origin | None = None
    stored_notes: list[list[str]] | None = None  # what the user saw before the fits were saved

    @property
    def params(self) -> pd.DataFrame:
        return tables.by_parameter(self.solution, self.solution.maximum.params, self.samples.names)

    @property
    def loglik(self) -> pd.Series:
        return tables.loglik(self.solution, self.samples.names)

    @property
    def status(self) -> pd.Series:
        return tables.status(self.solution, self.samples.names)

    @property
    def nobs(self) -> pd.Series:
        return pd.Series(self.samples.series.days, self.samples.names, name="nobs")

    @property
    def std_err(self) -> pd.DataFrame:
        return tables.by_parameter(self.solution, self.with_errors.std_err, self.samples.names)

    @cached_property
    def notes(self) -> pd.Series:
        notes = [notes_of(self.row(i)) for i in range(len(self.samples.names))]
        return pd.Series(notes, self.samples.names, name="notes")

    @property
    def known_notes(self) -> list[list[str]] | None:
        """The notes, if they have been computed."""
        return self.notes.tolist() if "notes" in vars(self) else self.stored_notes

    @cached_property
    def with_errors(self) -> Solution:
        if self.solution.uncertainty is not None:
            return self.solution
        spread = self.spread.later("Standard errors")
        return with_errors(self.options, self.samples.series, self.solution, spread)

    @property
    def failures(self) -> dict[Any, str]:
        """Why each series that failed did so, by its name."""
        found, names = self.solution.maximum, self.samples.names
        usual = np.where(np.isfinite(found.loglik), "The search did not converge.", NOWHERE_FINITE)
        rows = np.flatnonzero(~found.converged).tolist()
        return {names[i]: self.faults.get(i, str(usual[i])) for i in rows}

    @property
    def update_notes(self) -> list[str]:
        """What was doubtful about later days, which a forecast repeats."""
        pairs = sorted(self.added_notes.items())
        return [f"{self.samples.names[row]}: {note}" for row, notes in pairs for note in notes]

    def derived(self, level: float) -> pd.DataFrame:
        level, sizes = checked_level(level), self.samples.each.sizes()
        index = self.samples.names.to_flat_index().rename("series")
        table = derived_tables(self.with_errors, sizes.m, sizes.days_a_year, level, index)
        return with_failures(table, self.failures)

    def row(self, row: int) -> Fitted:
        solution, sample = take(self.solution, row), self.samples.each[row]
        values = dict(zip(self.options.names, solution.maximum.params.tolist(), strict=True))
        held = {k: values[k] for k in self.options.fixed if np.isfinite(values[k])}
        options = replace(self.options, fixed=self.options.fixed | held)
        more = (*self.common_notes, *self.added_notes.get(row, ())) * (row not in self.faults)
        sample = replace(sample, notes=(*sample.notes, *more))
        stored = None if self.stored_notes is None else tuple(self.stored_notes[row])
        fit = Fitted(options, sample, solution, self.faults.get(row), stored_notes=stored)
        origin = take(self.origin, row)
        if origin is None or origin.days == len(sample.rv) or not fit.has_model:
            return fit
        then = solution.maximum._replace(loglik=origin.loglik, rival_loglik=origin.rival_loglik)
        source = Fitted(options, sample.head(int(origin.days)), replace(solution, maximum=then))
        return replace(fit, source=source)


def fit_samples(
    given: BySeries, samples: Samples, shared: tuple[str, ...], spread: Spread
) -> FittedMany:
    options, faults = given.options, given.faults | faults_of(given.options, samples)
    calendar = samples.each.calendar(by_date=True) if shared else None
    sound = np.setdiff1d(np.arange(len(samples.names)), list(faults))
    solution = fit_rows(options, samples.series, sound, spread, values=given.values)
    alone = FittedMany(replace(options, optimizer=None), samples, solution, faults, spread)
    if calendar is None or not np.isfinite(solution.loglik).any():
        return alone
    pooling = spread._replace(title="Pooling")
    pool, found = pooled_maximum(options, shared, samples.series, solution.maximum, pooling)
    about, notes = Uncertainty.none(*found.params.shape), ()
    if found.converged.any():
        about, common = pooled_errors(pool, found, calendar)
        notes = tuple(_pooling_notes(shared, found.params[pool.rows[0]], len(pool.rows), common))
    return replace(
        alone,
        options=replace(pool.options, optimizer=None),
        solution=Solution(options.space, found, about),
        shared=shared,
        common_notes=notes,
    )


def _pooling_notes(
    shared: tuple[str, ...], params: np.ndarray, count: int, common: Common
) -> Iterator[str]:
    yield (
        f"{count:,} series share {', '.join(shared)}. As they move together, they are worth about "
        f"{common.panel:,.0f} independent series. One series' own bootstrap and tests hold what "
        "is shared fixed."
    )
    about = common.about
    for name, value, bias, error in zip(
        shared, params[common.places], about.bias, about.std_err, strict=True
    ):
        if abs(bias) > error / 2:
            yield (
                f"The series are short for pooling {name}: its estimate of {value:.4g} is too "
                f"{'high' if bias > 0 else 'low'} by about {abs(bias):.2g}, or "
                f"{abs(bias) / error:.1f} standard errors. More series do not lessen that. Its "
                "interval allows for it."
            )


def with_failures(table: pd.DataFrame, failures: dict[Any, str], *notes: str) -> pd.DataFrame:
    """A table of many series, which says why some have NaN."""
    reasons = [f"{name}: {reason}" for name, reason in failures.items()]
    table.attrs |= {"failed": failures, "notes": [*reasons, *notes]}
    return table
