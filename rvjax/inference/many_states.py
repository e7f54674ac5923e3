"""States, forecasts and likelihoods of many fitted series, from one batched pass of the filter."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array

from rvjax.errors import whole_number
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.programs import program
from rvjax.execution.rows import for_filter, padded, take
from rvjax.execution.shapes import Load, Shape, pass_shape, split
from rvjax.inference.many import FittedMany, with_failures
from rvjax.inference.states import WHY_NEGATIVE, band, band_level, states_at
from rvjax.kernels.loops import over_rows
from rvjax.kernels.smoother import States
from rvjax.memory import check_memory
from rvjax.models.likelihood import loglik
from rvjax.models.series import MAX_DAYS, Series
from rvjax.models.smoothing import checked_part
from rvjax.models.solvers import check_quadrature
from rvjax.models.space import Space

_ESTIMATES = States._fields[::2]
_NAMED = 3  # series in a note


def states_of_many(
    fits: FittedMany, of: str | int, leave_one_out: bool, level: float | None
) -> pd.DataFrame:
    space, calendar = fits.options.space, fits.samples.each.calendar()
    level, of = band_level(space, of, level), checked_part(space.form, of)
    days = np.array(list(map(len, calendar.places)))
    ends = [f"{name}_{end}" for name in _ESTIMATES for end in ("lower", "upper") if level]
    values = _empty(len(States._fields) + len(ends), days.sum(), "The states")
    first, negative = np.cumsum(days) - days, np.zeros(len(days), bool)
    run = partial(_states.fetched, space, of, bool(leave_one_out))
    for row, found in _passes(fits, run, days, "States"):
        own = values[:, first[row] : first[row] + days[row]]
        own[: len(found)] = [column[: days[row]] for column in found]
        if level:
            own[len(found) :] = [x for i in (0, 2, 4) for x in band(own[i], own[i + 1], level)]
        negative[row] = of == "iv" and own[:6:2].min() < 0
    codes, labels = calendar.labels.factorize(use_na_sentinel=False)
    places = codes.astype(np.int32)[np.concatenate(calendar.places)]
    index = _index(fits, days, labels.rename(calendar.labels.name), places)
    table = pd.DataFrame(values.T, index, [*States._fields, *ends], copy=False)
    return with_failures(table, fits.failures, *_negative(fits, negative))


def forecast_of_many(fits: FittedMany, horizon: int, level: float | None) -> pd.DataFrame:
    """The days after the last row of each series' table, whether or not that had a value."""
    space, sizes = fits.options.space, fits.samples.each.sizes()
    level, first = band_level(space, "iv", level), sizes.days + sizes.passed
    horizon = whole_number("horizon", horizon, most=MAX_DAYS - int(first.max()))
    values = _empty(2, len(first) * horizon, "The forecasts")
    for row, found in _passes(
        fits, partial(_predicted.fetched, space), first + horizon, "Forecasts"
    ):
        values[:, row * horizon :][:, :horizon] = [x[first[row] :][:horizon] for x in found]
    columns = {"iv": values[0], "iv_mse": values[1]}
    if level:
        columns["lower"], columns["upper"] = band(values[0], values[1], level)
    steps, places = pd.RangeIndex(1, horizon + 1, name="step"), np.tile(range(horizon), len(first))
    table = pd.DataFrame(columns, _index(fits, np.full(len(first), horizon), steps, places))
    notes = list(_negative(fits, (values[0] < 0).reshape(-1, horizon).any(axis=1)))
    if stale := _some(fits, (sizes.passed > 0) & fits.solution.converged):
        notes.append(
            f"{stale} no value on the table's last row, and up to {sizes.passed.max():,} such days "
            "passed unobserved. Every forecast starts after that row."
        )
    return with_failures(table, fits.failures, *fits.update_notes, *notes)


def logliks_of_many(fits: FittedMany) -> np.ndarray:
    """Of each series' days as they are now. One that failed keeps its own."""
    values, run = fits.solution.loglik.copy(), partial(_logliks.fetched, fits.options.space)
    for row, found in _passes(fits, run, fits.samples.each.sizes().days, "Filtering"):
        values[row] = found
    return values


def _empty(columns: int, rows: int, what: str) -> np.ndarray:
    check_memory(8.0 * (columns + 2) * rows, what, "Ask for fewer days, or fewer series at a time.")
    return np.full((columns, rows), np.nan)


def _index(fits: FittedMany, counts: np.ndarray, inner: pd.Index, places: np.ndarray) -> pd.Index:
    names, rows = fits.samples.names.to_flat_index(), np.arange(len(counts), dtype=np.int32)
    levels, codes = [names, inner], [np.repeat(rows, counts), places]
    return pd.MultiIndex(levels, codes, names=["series", inner.name], verify_integrity=False)


def _some(fits: FittedMany, flags: np.ndarray) -> str:
    """The start of a sentence on these series, which goes on with what they have."""
    names = list(map(str, fits.samples.names[flags]))
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return f"{', '.join(names[:_NAMED])}{more} {'have' if names[1:] else 'has'}" if names else ""


def _negative(fits: FittedMany, flags: np.ndarray) -> Iterator[str]:
    if some := _some(fits, flags):
        yield f"{some} negative estimates of IV. {WHY_NEGATIVE}"


def _passes(
    fits: FittedMany, run: Callable[..., Any], days: np.ndarray, title: str
) -> Iterator[tuple[int, Any]]:
    """Each converged row, and `run(params, series)` for it with at least so many days."""
    spread = Spread(title, fits.spread.progress)  # a cluster would spend longer on moving the data
    rows, form, groups = np.flatnonzero(fits.solution.converged), fits.options.space.form, {}
    check_quadrature(fits.options.space.model(fits.solution.maximum.params[rows]).factors)
    load = Load(len(rows), spread.hardware())
    for length in np.unique(days[rows]).tolist():
        groups.setdefault(pass_shape(form, length, load), []).append(length)
    chunks, usual_m = [], fits.samples.each.sizes().m
    inputs = fits.solution.maximum.params, fits.samples.series, usual_m
    for lengths in groups.values():
        own = rows[np.isin(days[rows], lengths)]
        shape = pass_shape(form, lengths[-1], load._replace(series=len(own)))
        parts = split(own, shape.rows, load.hardware)
        chunks += [(some, shape, *take(inputs, some)) for some in parts]
    for some, parts in map_chunks(partial(_in_lanes, run), chunks, spread):
        yield from zip(some, parts, strict=True)


def _in_lanes(
    run: Callable[..., Any],
    rows: np.ndarray,
    shape: Shape,
    params: np.ndarray,
    series: Series,
    m: np.ndarray,
) -> list[Any]:
    found, width = [], min(shape.lanes, shape.rows)
    for first in range(0, len(rows), width):
        some = slice(first, first + width)
        inputs = params[some], for_filter(take(series, some), shape.days, m[some, None])
        results = run(*padded(inputs, width))
        found += [take(results, i) for i in range(len(params[some]))]
    return found


@program(static=3)
def _states(
    space: Space, of: str | int, leave_one_out: bool, params: Array, series: Series
) -> States:
    return over_rows(
        lambda x, one: states_at(of, leave_one_out, space.model(x), one), params, series
    )


@program(static=1)
def _predicted(space: Space, params: Array, series: Series) -> tuple[Array, Array]:
    found = over_rows(lambda x, one: states_at("iv", False, space.model(x), one), params, series)
    return found.predicted, found.predicted_mse


@program(static=1)
def _logliks(space: Space, params: Array, series: Series) -> Array:
    def one(params: Array, days: Series) -> Array:
        given = {"observed": days.seen, "ret": days.ret, "rq": days.rq}
        return loglik(space.model(params), days.rv, days.m, **given)

    return over_rows(one, params, series)
