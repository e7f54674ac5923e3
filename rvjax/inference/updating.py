"""A fit, filtered forward through later days without refitting."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.conditions import check_continues, column_for, judged_column
from rvjax.data.counts import SHORT, judged, own_counts
from rvjax.data.oddities import oddities
from rvjax.data.sample import STALE, Sample, lasting_stale_notes, without_zeros
from rvjax.data.tables import as_table, dates_of, day_name, numbers
from rvjax.errors import InputError
from rvjax.execution.settings import own_settings
from rvjax.inference.fitted import Fitted
from rvjax.inference.states import for_one_pass
from rvjax.models.likelihood import loglik


def updated(fit: Fitted, new_days: Any) -> Fitted:
    """The fit with these days after its own. Dated days that it already has may be given again."""
    model, sample = fit.model, continued(fit.sample, new_days, fit.options.space.in_logs)
    if sample is fit.sample:
        return fit
    series = for_one_pass(model, sample, len(sample.rv))
    with own_settings():
        value = np.asarray(loglik(model, series.rv, series.m, ret=series.ret, rq=series.rq))
    maximum = fit.solution.maximum._replace(loglik=value, rival_loglik=np.array(np.nan))
    solution = replace(fit.solution, maximum=maximum)
    return Fitted(fit.options, sample, solution, source=fit.source or fit)


def continued(old: Sample, new_days: Any, in_logs: bool) -> Sample:
    """The sample with these days after its own, or itself if none is new."""
    table = as_table([new_days] if np.isscalar(new_days) else new_days)
    new = _after(old, _new_days(table, old), in_logs)
    if new.empty:
        return old
    bad = np.isinf(new["rv"]) | ((new["rv"] < 0) & (not old.may_be_negative))
    if bad.any():
        day = int(bad.argmax())
        raise InputError(
            f"RV is {new['rv'].iloc[day]:g} {day_name(new.index, day)}. Give variances, "
            "and mark missing days with NaN."
        )
    sample = _extended(old, new)
    return _with_conditions_judged(without_zeros(sample), old) if in_logs else sample


def _new_days(table: pd.DataFrame, old: Sample) -> pd.DataFrame:
    """The fitted column as rv, and each day's m. Without a column m, that is the latest one."""
    name, counts = old.rv.name, own_counts(table)
    if name not in table and table.shape[1] > 1:
        raise InputError(f"The new days have no column {name!r}, which the fit is of. Add it.")
    values = numbers(table[name] if name in table else table.iloc[:, 0])
    latest = old.series.m_by_day[-1]
    new = pd.DataFrame({"rv": values, "m": latest if counts is None else counts}, table.index)
    for condition in _conditions(old):
        new[condition] = column_for(condition, table)
    other = np.asarray(new["rv"].notna() & ~new["m"].between(SHORT * latest, latest / SHORT))
    if other.sum() > max(len(other) / 2, 2):
        raise InputError(f"Most new days do not have the fit's m = {old.m}. Sample them as before.")
    return new


def _extended(old: Sample, new: pd.DataFrame) -> Sample:
    """Rows that the fit's table had after its last value pass unobserved, unless they are new."""
    passed, later = old.after, old.after[:0]
    if len(passed) and (dates := dates_of(new.index)) is not None:
        own = pd.Series(dates_of(old.rows)).iloc[len(old.rv) :]
        passed, later = passed[own.lt(dates[0]).to_numpy()], passed[own.gt(dates[-1]).to_numpy()]
    between = [pd.Series(np.nan, passed)] if len(passed) else []
    before = pd.concat([old.rv, *between])
    rv = pd.Series(pd.concat([before, new["rv"]]), name=old.rv.name).rename_axis(old.rv.index.name)
    m = np.concatenate(
        [np.broadcast_to(old.series.m, len(old.rv)), [old.m] * len(passed), new["m"]]
    )
    counts, is_new = judged(m, rv), np.arange(len(rv)) >= len(before)
    short = counts.short & is_new
    m = np.where(is_new & (short | rv.isna()), old.m, m)
    notes = [note for note in old.notes if not note.startswith(STALE)]
    if short.any():
        notes.append(f"New days with far fewer returns count as unobserved: {short.sum():,}.")
    if old.m_by_day is None and (m != old.m).any():
        notes.append(
            f"Some new days do not have m = {old.m} returns, and are filtered with their own."
        )
    rv = rv.mask(short)
    known = set(oddities(old.rv, old.days_a_year))
    notes += [note for note in oddities(rv, old.days_a_year) if note not in known]
    notes += other_size(old.rv, new["rv"]) + lasting_stale_notes(rv, later)
    return replace(
        old,
        rv=rv,
        ac1=None if old.ac1 is None else np.append(old.ac1, [np.nan] * (len(rv) - len(old.rv))),
        notes=(*notes, *skipped(old, before.index, new.index)),
        trimmed=old.trimmed - len(old.after) + len(later),
        m_by_day=m if (m != old.m).any() else None,
        after=later,
        **{
            name: np.concatenate([getattr(old, name), [np.nan] * len(passed), new[name]])
            for name in _conditions(old)
        },
    )


def _with_conditions_judged(sample: Sample, old: Sample) -> Sample:
    notes = list(sample.notes)
    for name in _conditions(old):
        values = getattr(sample, name)
        check_continues(name, sample.rv.to_numpy(), values, len(old.rv))
        stale = set(judged_column(name, getattr(old, name), old.rv))
        notes = [x for x in notes if x not in stale] + [*judged_column(name, values, sample.rv)]
    return replace(sample, notes=tuple(notes))


def _conditions(sample: Sample) -> list[str]:
    return [name for name in ("ret", "rq") if getattr(sample, name) is not None]


def other_size(old: Any, new: Any) -> list[str]:
    before, after = (np.asarray(rv[rv > 0]) for rv in (old, new))
    if len(after) < 3 or 0.01 < (ratio := np.median(after) / np.median(before[-20:])) < 100:
        return []
    return [f"The new days are {ratio:,.3g} times the size of those before. Check their unit."]


def _after(old: Sample, new: pd.DataFrame, in_logs: bool) -> pd.DataFrame:
    """The new days that follow the old, with labels that continue theirs."""
    index, dates, new_dates = old.rv.index, dates_of(old.rv.index), dates_of(new.index)
    if dates is None or (new_dates is None and index.dtype.kind != "M"):
        last = old.after if len(old.after) else index
        first = int(last[-1]) + 1 if index.dtype.kind in "iu" else len(index) + len(old.after)
        return new.set_axis(pd.RangeIndex(first, first + len(new)))
    if new_dates is None or str(new_dates.tz) != str(dates.tz):
        raise InputError(
            "The fit's days have dates. Give the new days dates too, in the same zone."
        )
    known = new_dates.normalize() <= dates.normalize()[-1]
    repeated = known & (new_dates >= dates[0])
    again, had = new[repeated], old.rv.set_axis(dates).reindex(new_dates[repeated]).to_numpy()
    left_out = np.isnan(had) & ((again["m"] != old.m) | (in_logs & (again["rv"] <= 0))).to_numpy()
    differs = ~(np.isclose(again["rv"], had, rtol=1e-9, atol=0, equal_nan=True) | left_out)
    if differs.any() or not np.any(new_dates >= dates[0]):
        where = (
            day_name(again.index, int(differs.argmax())) if differs.any() else "before its first"
        )
        what = "a gap" if np.isnan(np.asarray(again["rv"])[differs][:1]).any() else "a value"
        raise InputError(
            f"The fit ends on {dates[-1]:%Y-%m-%d}, and the new days have {what} {where} that "
            "it does not have. Give only later days, or fit again."
        )
    return (new.set_axis(new_dates) if index.dtype.kind == "M" else new).loc[~known]


def skipped(old: Sample, before: pd.Index, new: pd.Index) -> list[str]:
    """A note if more days lie between the two than a holiday explains."""
    dates, new_dates = dates_of(before), dates_of(new)
    if dates is None or new_dates is None or old.days_a_year < 100:
        return []
    last, first = dates.to_list()[-1], new_dates.to_list()[0]
    week = "1111111" if old.days_a_year > 340 else "1111100"
    between = np.busday_count(last.date() + pd.Timedelta(days=1), first.date(), week)
    if between <= (0 if old.trimmed or old.days_a_year > 257 else 2):
        return []
    return [
        f"{first:%Y-%m-%d} is taken as the day after {last:%Y-%m-%d}. If the market was open in "
        "between, give those days as NaN."
    ]
