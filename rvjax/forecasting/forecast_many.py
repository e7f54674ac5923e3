"""The next days of many series, as one table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvjax.data.wide import each_m
from rvjax.errors import InputError, checked_level, whole_number
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.forecasting.forecast import MAX_HORIZON, steps_of, table_from, window_for
from rvjax.forecasting.history import History, history_of, with_others
from rvjax.forecasting.intervals import CALIBRATION_DAYS
from rvjax.forecasting.names import check_needs, forecaster_of, label_of
from rvjax.forecasting.rules.specs import fitted_forecasts
from rvjax.forecasting.running import run_windows
from rvjax.forecasting.windows import Forecaster, Forecasts, Span, Window
from rvjax.inference.many import FittedMany, with_failures
from rvjax.models.space import Space

_MOST_VALUES = 2**23  # forecasts from all origins, that a chunk holds at once


class _Asset(NamedTuple):
    history: History
    window: Window  # its `place` has the series' number


class _Request(NamedTuple):
    model: str
    forecaster: Forecaster
    horizon: int
    level: float

    @classmethod
    def of(cls, model: str, forecaster: Forecaster, horizon: int, level: float) -> "_Request":
        horizon = whole_number("horizon", horizon, most=MAX_HORIZON)
        return cls(model, forecaster, horizon, checked_level(level))


def forecast_tables(
    data: Any, parts: dict[Any, Any], horizon: int, level: float, model: Any, m: Any, column: Any
) -> pd.DataFrame:
    """`parts` is the result of `several` for `data`."""
    request = _Request.of(label_of(model), forecaster_of(model), horizon, level)
    names, each = pd.Index(list(parts), tupleize_cols=False), list(parts.values())
    counts = each_m(m, names)

    def history(row: int) -> History:
        if isinstance(each[row], InputError):  # the command line's record of an unreadable file
            raise each[row]
        check_needs(
            request.model, request.forecaster, own := history_of(each[row], counts[row], column)
        )
        return own

    assets, failures = _assets(request, len(names), history)
    if request.forecaster.takes_others and assets:
        histories, windows = zip(*assets, strict=True)
        assets = list(map(_Asset, histories, with_others(histories, windows, data)))
    return _stacked(request, names, assets, failures, Spread("Forecasts", progress=True))


def fitted_tables(fits: FittedMany, horizon: int, level: float) -> pd.DataFrame:
    """The forecasts of the fits' own series, with their parameters as they are."""
    options, names, reasons = fits.options, fits.samples.names, fits.failures
    run = partial(_by_place, options.space, fits.solution.maximum.params)
    forecaster = Forecaster(run, "the fitted model", needs=options.conditions, least_days=1)

    def history(row: int) -> History:
        if names[row] in reasons:
            raise InputError(reasons[names[row]])
        own = History.of_sample(fits.samples.each[row])
        return replace(own, notes=(*own.notes, *fits.added_notes.get(row, ())))

    request = _Request.of(options.spec, forecaster, horizon, level)
    assets, failures = _assets(request, len(names), history)
    return _stacked(request, names, assets, failures, fits.spread.later("Forecasts"))


def _by_place(
    space: Space, params: np.ndarray, windows: Sequence[Window], spans: Sequence[Span]
) -> list[Forecasts]:
    return fitted_forecasts(space, params[[x.place[0] for x in windows]], windows, spans, many=True)


def _assets(
    request: _Request, count: int, history: Callable[[int], History]
) -> tuple[list[_Asset], dict[int, str]]:
    assets, failures = [], {}
    for row in range(count):
        try:
            window = window_for(
                request.model, request.forecaster, own := history(row), request.horizon
            )
            assets.append(_Asset(replace(own, table=None), window._replace(place=(row, 0))))
        except InputError as error:
            failures[row] = str(error)
    return assets, failures


def _tables(request: _Request, _: np.ndarray, assets: list[_Asset]) -> list[pd.DataFrame | str]:
    """Each one's table, or why it has none. They have the same number of steps."""
    model, forecaster, horizon, level = request
    spans, tables = steps_of(assets[0].history, horizon), []
    results = run_windows(forecaster, [asset.window for asset in assets], spans)
    for (history, window), found in zip(assets, results, strict=True):
        try:
            tables.append(table_from(model, forecaster, history, window, found, level))
        except InputError as error:
            tables.append(str(error))
    return tables


def _stacked(
    request: _Request,
    names: pd.Index,
    assets: list[_Asset],
    failures: dict[int, str],
    spread: Spread,
) -> pd.DataFrame:
    groups, chunks, tables = {}, [], {}
    for asset in assets:
        groups.setdefault(len(steps_of(asset.history, request.horizon)), []).append(asset)
    for steps, group in groups.items():
        size = max(min(request.forecaster.batch, _MOST_VALUES // (steps * CALIBRATION_DAYS)), 1)
        parts = (group[first : first + size] for first in range(0, len(group), size))
        chunks += [(np.array([x.window.place[0] for x in some]), some) for some in parts]
    for rows, results in map_chunks(partial(_tables, request), chunks, spread):
        for row, table in zip(rows.tolist(), results, strict=True):
            if isinstance(table, str):
                failures[row] = table
            else:
                tables[row] = table
    if not tables:
        raise InputError(f"No series can be forecast. {names[0]}: {failures[0]}")
    about = {row: tables[row].attrs for row in sorted(tables)}
    for table in tables.values():
        table.attrs = {}
    index = pd.MultiIndex.from_product([range(len(names)), range(1, request.horizon + 1)])
    whole = pd.concat(tables).reindex(index)
    levels = [names.to_flat_index(), index.levels[1]]
    whole.index = pd.MultiIndex(levels, index.codes, names=["series", "step"])
    whole.attrs = {
        "model": request.model,
        "about": request.forecaster.about,
        "level": request.level,
    }
    notes = (f"{names[row]}: {note}" for row, own in about.items() for note in own["notes"])
    return with_failures(whole, {names[row]: failures[row] for row in sorted(failures)}, *notes)
