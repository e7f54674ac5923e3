"""A fit, filtered forward through later days without refitting."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.covariance import Uncertainty
from rvjax.estimation.inputs import padded
from rvjax.estimation.result import Fit
from rvjax.estimation.sample import Sample, as_table, day_name, may_be_negative, numbers
from rvjax.models.likelihood import loglik
from rvjax.models.moments import MAX_DAYS, is_markov


class _Updated(Fit):
    """Its errors and diagnosis are those of the fit that gave the parameters."""

    def __init__(self, source: Fit, sample: Sample, loglik: float) -> None:
        rival = {"rival_loglik": np.array(np.nan)}
        estimates = source._estimates._replace(loglik=np.array(loglik), **rival)
        super().__init__(source._plan, sample, estimates)
        self._source: Fit = source._source if isinstance(source, _Updated) else source

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return self._source._uncertainty

    @cached_property
    def _notes(self) -> list[str]:
        source = self._source
        added = len(self._sample.rv) - len(source._sample.rv)
        update = f"The parameters and their errors were estimated without the last {added:,} days."
        return [*source.notes, *self._sample.notes[len(source._sample.notes) :], update]


def updated(fit: Fit, new_days: Any) -> Fit:
    """The fit with these days after its own. Dated days that it already has may be given again."""
    model, old = fit.model, fit._sample
    table = as_table([new_days] if np.isscalar(new_days) else new_days)
    new, notes = _new_values(table, old)
    new = _after(old.rv, new)
    if new.empty:
        return fit
    bad = np.isinf(new) | ((new < 0) & (not may_be_negative(old.rv.name)))
    if bad.any():
        day = int(bad.argmax())
        raise InputError(
            f"RV is {new.iloc[day]:g} {day_name(new.index, day)}. Give variances, "
            "and mark missing days with NaN."
        )
    rv = pd.concat([old.rv, new]).rename(old.rv.name).rename_axis(old.rv.index.name)
    ac1 = None if old.ac1 is None else np.concatenate([old.ac1, np.full(len(new), np.nan)])
    sample = replace(old, rv=rv, ac1=ac1, notes=(*old.notes, *notes, *_skipped(old, new)))
    length = min(1 << len(rv).bit_length(), MAX_DAYS) if is_markov(model) else len(rv)
    with jax.enable_x64(True):
        value = float(loglik(model, padded(sample.panel.rv, 1, max(length, len(rv)))[0], old.m))
    return _Updated(fit, sample, value)


def _new_values(table: pd.DataFrame, old: Sample) -> tuple[pd.Series, list[str]]:
    """The fitted column, with NaN on days that have another m."""
    name = old.rv.name
    if name not in table and table.shape[1] > 1:
        raise InputError(f"The new days have no column {name!r}, which the fit is of. Add it.")
    values = numbers(table[name] if name in table else table.iloc[:, 0])
    other = np.zeros(len(values), bool)
    if "m" in table and table.shape[1] > 1:
        other = (numbers(table["m"]) != old.m) & ~np.isnan(values)
    if other.sum() > max(len(other) / 2, 2):
        raise InputError(f"Most new days do not have the fit's m = {old.m}. Sample them as before.")
    note = f"{other.sum():,} new days do not have m = {old.m} returns, and count as unobserved."
    return pd.Series(np.where(other, np.nan, values), table.index), [note] * bool(other.any())


def _after(old: Any, new: Any) -> pd.Series:
    """The new days that follow the old, with labels that continue theirs."""
    if old.index.dtype.kind != "M":
        first = int(old.index[-1]) + 1 if old.index.dtype.kind in "iu" else len(old)
        return new.set_axis(pd.RangeIndex(first, first + len(new)))
    if new.index.dtype.kind != "M" or str(new.index.tz) != str(old.index.tz):
        raise InputError(
            "The fit's days have dates. Give the new days dates too, in the same zone."
        )
    known = new.index.normalize() <= old.index[-1].normalize()
    again = new[known & (new.index >= old.index[0])]
    differs = ~np.isclose(again, old.reindex(again.index), rtol=1e-9, atol=0, equal_nan=True)
    if differs.any() or new.index[-1] < old.index[0]:
        where = (
            day_name(again.index, int(differs.argmax())) if differs.any() else "before its first"
        )
        raise InputError(
            f"The fit ends on {old.index[-1]:%Y-%m-%d}, and the new days have a value {where} that "
            "it does not have. Give only later days, or fit again."
        )
    return new[~known]


def _skipped(old: Sample, new: pd.Series) -> list[str]:
    """A note if more days lie between the two than a holiday explains."""
    if not isinstance(new.index, pd.DatetimeIndex):
        return []
    last, first = old.rv.index.to_list()[-1], new.index.to_list()[0]
    week = "1111111" if old.days_a_year > 340 else "1111100"
    between = np.busday_count(last.date() + pd.Timedelta(days=1), first.date(), week)
    if between <= (0 if old.trimmed or old.days_a_year > 257 else 2):
        return []
    return [
        f"{first:%Y-%m-%d} is taken as the day after {last:%Y-%m-%d}. If the market was open in "
        "between, give those days as NaN."
    ]
