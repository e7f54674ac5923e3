"""Many fits, filtered forward through later days without refitting."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.members import Columns
from rvjax.data.sample import STALE, Sample
from rvjax.data.tables import as_table
from rvjax.data.wide import Samples, by_name, samples_of
from rvjax.errors import InputError
from rvjax.inference.many import FittedMany, Origin
from rvjax.inference.many_states import logliks_of_many
from rvjax.inference.updating import continued, other_size, skipped

Notes = dict[int, list[str]]


def updated_many(fits: FittedMany, new_days: Any) -> FittedMany:
    old, new = fits.samples, _by_series(new_days, fits.samples.names)
    if isinstance(old.each, Columns) and (rows := _later_rows(fits, old.each, new)) is not None:
        if rows.empty:
            return fits
        samples, added = _with_rows(fits, old.each, rows)
    else:
        samples, added = _one_by_one(fits, new)
    found, earlier = fits.solution.maximum, fits.added_notes
    later = replace(
        fits,
        samples=samples,
        solution=fits.with_errors,
        added_notes={
            i: list(dict.fromkeys(earlier.get(i, []) + added.get(i, []))) for i in earlier | added
        },
        origin=fits.origin or Origin(old.each.sizes().days, found.loglik, found.rival_loglik),
        stored_notes=None,
    )
    found = found._replace(loglik=logliks_of_many(later), rival_loglik=found.loglik * np.nan)
    return replace(later, solution=replace(later.solution, maximum=found))


def _by_series(new_days: Any, names: pd.Index) -> Mapping | pd.DataFrame:
    """A Series that is labelled by the fits' names is one day, as a row of a wide table is."""
    if isinstance(new_days, pd.Series) and new_days.index.isin(names).all():
        new_days = new_days.to_frame().T
    if not isinstance(new := by_name(new_days), Mapping):
        new = as_table(new_days)
        if not hasattr(new_days, "columns") and new.shape[1] == len(names):
            new = new.set_axis(names, axis=1)
    if unknown := [name for name in new if name not in names]:
        raise InputError(
            f"The new days have the series {unknown[0]!r}, which was not fitted. Give a column or "
            "a table for each fitted series, under its name."
        )
    return new


def _later_rows(fits: FittedMany, old: Columns, new: Any) -> pd.DataFrame | None:
    """The rows to put below a wide table. It is None if any series needs a closer look."""
    if not isinstance(new, pd.DataFrame) or any(x.kind not in "fiu" for x in set(new.dtypes)):
        return None
    whole = new.reindex(columns=old.names).astype(float)
    values = whole.to_numpy()[:, fits.solution.converged]
    if np.isinf(values).any() or (values < 0).any():
        return None
    if isinstance(old.index, pd.RangeIndex) and old.index.step == 1:
        return whole.set_axis(pd.RangeIndex(old.index.stop, old.index.stop + len(new)))
    if old.index.dtype.kind != "M" or _zone(new.index) != _zone(old.index):
        return None
    is_new = pd.DatetimeIndex(new.index).normalize() > old.index[-1]
    if not is_new.all():
        again = new[~is_new]
        had = old.table()[again.columns].reindex(again.index)
        if not np.allclose(again, had, rtol=1e-9, atol=0, equal_nan=True):
            return None
    return whole.loc[is_new]


def _zone(index: pd.Index) -> str | None:
    return str(index.tz) if isinstance(index, pd.DatetimeIndex) else None


def _with_rows(fits: FittedMany, old: Columns, rows: pd.DataFrame) -> tuple[Samples, Notes]:
    table = pd.concat([old.table(), rows]).rename_axis(old.index.name)
    table.attrs = old.attrs
    samples = samples_of(table, old.m, None, fits.options.space.form)
    sound = np.flatnonzero(fits.solution.converged).tolist()
    gap = skipped(replace(old[sound[0]], trimmed=0), old.index, rows.index) if sound else []
    new = rows.to_numpy().T
    notes = {row: own for row in sound if (own := other_size(old.rv[row], new[row]) + gap)}
    return replace(samples, unread=fits.samples.unread), notes


def _one_by_one(fits: FittedMany, new: Any) -> tuple[Samples, Notes]:
    old, samples, notes = fits.samples, [], {}
    for row, name in enumerate(old.names):
        sample = before = old.each[row]
        days = new[name] if name in new else _unobserved(before, new)
        if fits.solution.converged[row] and days is not None:
            try:
                sample = continued(before, days, fits.options.space.in_logs)
            except InputError as error:
                raise InputError(f"For the series {name!r}: {error}") from None
        if added := [x for x in sample.notes if x not in before.notes and not x.startswith(STALE)]:
            notes[row] = added
        samples.append(sample)
    return Samples.of_list(old.names, samples, old.unread), notes


def _unobserved(sample: Sample, new: Any) -> pd.Series | None:
    """The days of a wide table that lacks this series, as far as they are new to it."""
    if not isinstance(new, pd.DataFrame):
        return None
    index: Any = new.index
    if _zone(index) is not None and _zone(index) == _zone(sample.rv.index):
        index = index[index > sample.rv.index[-1]]
    return pd.Series(np.nan, index) if len(index) else None
