"""Forecasts of the past, each from the days before it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.tables import as_table
from rvjax.data.wide import each_m
from rvjax.errors import InputError, one_of, whole_number
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.forecasting.forecast import MAX_HORIZON
from rvjax.forecasting.history import History, history_of, several, with_others
from rvjax.forecasting.names import check_needs, forecaster_of, label_of
from rvjax.forecasting.proxies import proxy_for
from rvjax.forecasting.result import Trials
from rvjax.forecasting.running import run_windows
from rvjax.forecasting.windows import Forecaster, Forecasts, Span, Window, outcomes

Cut = tuple[int, int, int, int]  # the arguments of `Window.cut`


def run_backtest(
    data: Any,
    forecasters: Any,
    window: int,
    refit_every: int,
    horizons: int | Sequence[int],
    *,
    m: Any,
    column: Any,
    expanding: bool,
    proxy: Any,
    dtype: str,
    spread: Spread,
) -> Trials:
    window, step = (
        whole_number("window", window, least=20),
        whole_number("refit_every", refit_every),
    )
    lengths = [whole_number("horizon", h, most=MAX_HORIZON) for h in _distinct("horizon", horizons)]
    dtype = one_of("dtype", dtype, ("float64", "float32"))
    rules = {
        name: forecaster_of(given, dtype=dtype, label=name)
        for name, given in _named(forecasters).items()
    }
    parts = several(data, column)
    inputs = {None: data} if parts is None else parts
    counts = [m] if parts is None else each_m(m, pd.Index(list(parts), tupleize_cols=False))
    histories, targets, notes = {}, {}, []
    for (key, own), count in zip(inputs.items(), counts, strict=True):
        label = "" if parts is None else f"{key}: "
        try:
            history = _checked(history_of(own, count, column), rules, window)
        except InputError as error:
            if parts is None:
                raise
            notes.append(f"{key} is left out. {error}")
            continue
        histories[key], notes = history, notes + [label + note for note in history.notes]
        target = proxy_for(_own_proxy(proxy, key, parts), own, history)
        targets[key] = {h: outcomes(target, (0, h))[window:] for h in lengths}
    if not histories:
        raise InputError(f"No series can be tested. {notes[0]}")

    with_table = any(rule.is_users for rule in rules.values())
    wholes = [
        history.window(max(lengths), with_table)._replace(expanding=bool(expanding))
        for history in histories.values()
    ]
    if any(rule.takes_others for rule in rules.values()):
        wholes = with_others(list(histories.values()), wholes, data)
    cuts = [
        (i, 0 if expanding else day - window, day, min(day + step, len(whole.rv)))
        for i, whole in enumerate(wholes)
        for day in range(window, len(whole.rv), step)
    ]
    spans, columns = [(0, h) for h in lengths], {key: {} for key in histories}
    for name, rule in rules.items():
        found, troubles = _run(rule, wholes, cuts, spans, spread._replace(title=f"Fitting {name}"))
        notes += [f"{name}: {n:,} of {len(cuts):,} fits {why}." for why, n in troubles.items()]
        if rule.is_users and (lost := sum(np.isnan(x[window:]).any(axis=1).sum() for x in found)):
            notes.append(f"{name} has no forecast on {lost:,} days, on which none is judged.")
        for key, values in zip(histories, found, strict=True):
            columns[key] |= {(name, h): values[window:, j] for j, h in enumerate(lengths)}

    def tables(by_series: dict, levels: list[str]) -> dict[Any, pd.DataFrame]:
        return {
            key: pd.DataFrame(by_series[key], history.rv.index[window:]).rename_axis(columns=levels)
            for key, history in histories.items()
        }

    results = tables(columns, ["name", "horizon"]), tables(targets, ["horizon"])
    return Trials(*results, parts is not None, window, step, bool(expanding), notes)


def _named(forecasters: Any) -> dict[str, Any]:
    if isinstance(forecasters, Mapping):
        for name in _listed("forecaster", forecasters):
            if not isinstance(name, str):
                raise InputError(f"A forecaster's name must be a string, not {name!r}.")
        return dict(forecasters)
    named: dict[str, Any] = {}
    for given in _listed("forecaster", forecasters):
        name = label_of(given)
        if not isinstance(name, str):
            forecaster_of(given)  # raises the error that says what a forecaster is
        known = named.setdefault(name, given)
        if known is not given and not (isinstance(known, str) and isinstance(given, str)):
            raise InputError(f"Two forecasters are called {name}. Give a dict, which names each.")
    return named


def _listed(what: str, given: Any) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"No {what} was given. Name at least one.")
    return items


def _distinct(what: str, given: Any) -> list[Any]:
    items = _listed(what, given)
    return [item for i, item in enumerate(items) if item not in items[:i]]


def _checked(history: History, rules: dict[str, Forecaster], window: int) -> History:
    if len(history.rv) <= window:
        raise InputError(
            f"The series has {len(history.rv):,} days, which leaves none to forecast after a "
            f"window of {window:,}. Use a shorter window (--window)."
        )
    for name, rule in rules.items():
        check_needs(name, rule, history)
        if window < rule.least_days:
            raise InputError(f"{name} needs a window of at least {rule.least_days} days.")
    return history


def _own_proxy(proxy: Any, key: Any, parts: dict | None) -> Any:
    if parts is None or proxy is None or isinstance(proxy, str):
        return proxy
    proxy = proxy if isinstance(proxy, Mapping) else as_table(proxy)
    if key not in proxy:
        raise InputError(f"The proxy has no series {key!r}. Give one for each series of the data.")
    return proxy[key]


def _work(
    rule: Forecaster, spans: list[Span], _: np.ndarray, cuts: list[Cut], wholes: dict[int, Window]
) -> list[Forecasts]:
    return run_windows(rule, [wholes[cut[0]].cut(*cut) for cut in cuts], spans)


def _run(
    rule: Forecaster,
    wholes: list[Window],
    cuts: list[Cut],
    spans: list[Span],
    spread: Spread,
) -> tuple[list[np.ndarray], Counter]:
    """Each series' forecasts as days × spans, and how many fits had each kind of trouble."""
    chunks = []
    if not rule.is_users:
        wholes = [whole._replace(table=None) for whole in wholes]
    if not rule.takes_others:
        wholes = [whole._replace(others=None) for whole in wholes]
    for first in range(0, len(cuts), rule.batch):
        some = cuts[first : first + rule.batch]
        chunks.append((first + np.arange(len(some)), some, {i: wholes[i] for i, *_ in some}))
    found = [np.full((len(whole.rv), len(spans)), np.nan) for whole in wholes]
    troubles, work = Counter(), partial(_work, rule, spans)
    for rows, results in map_chunks(work, chunks, spread):
        for row, (values, trouble) in zip(rows, results, strict=True):
            series, _, day, stop = cuts[row]
            found[series][day:stop] = values
            troubles.update([trouble] if trouble else [])
    return found, troubles
