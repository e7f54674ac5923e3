"""From intraday prices to a table of daily realized measures."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.clock import Floats, interval, spell
from rvjax.data.columns import ALWAYS, extra_columns, kind_of
from rvjax.data.market import NO_PRICES, Market, prepare
from rvjax.data.notes import day_notes, grid_notes
from rvjax.data.sampling import log_return


def _basic(returns: Floats) -> dict[str, Floats]:
    """The measures that every table has. They use NumPy, to spare a fit the wait for JAX."""
    squares = returns * returns
    return {
        "rv": squares.sum(axis=1),
        "rq": returns.shape[1] / 3 * np.einsum("ij,ij->i", squares, squares),
        "ac1": np.einsum("ij,ij->i", returns[:, 1:], returns[:, :-1]),
        "ret": returns.sum(axis=1),
    }


def _sampled(market: Market, every: int, extras: list[str], overnight: bool) -> dict[str, Any]:
    """The table's columns, with NaN measures on dropped days."""
    days, price = len(market.schedule.days), market.ticks.price
    table: dict[str, Any] = {name: np.full(days, np.nan) for name in ALWAYS}
    table |= {"m": np.zeros(days, np.int64), "filled": np.zeros(days)}
    table["dropped"] = np.full(days, NO_PRICES, dtype=object)
    table |= {name: np.full(days, np.nan) for name in extras}
    first, last, breaks, break_squares = np.full((4, days), np.nan)
    # Without a calendar, a day with no prices is taken as a holiday, and a night may span it.
    strict = market.schedule.knows_holidays
    for block, reasons in market.blocks(every):
        rows, kept = block.rows, reasons == ""
        table["m"][rows], table["dropped"][rows] = len(block.ends), reasons
        table["filled"][rows] = block.filled.mean(axis=1)
        values = {name: column[kept] for name, column in _basic(block.returns).items()}
        if extras and kept.any():
            from rvjax.data.measuring import measure  # loads JAX

            values |= measure(extras, market, block, kept, every)
        for name, column in values.items():
            table[name][rows[kept]] = column
        if overnight:
            closed = kept | block.filled[:, -1] if strict else block.filled.any(axis=1)
            first[rows] = price[block.start[:, 0]]
            last[rows] = np.where(closed, price[block.stop[:, -1]], np.nan)
            between = log_return(price[block.stop[:, :-1]], price[block.start[:, 1:]])
            breaks[rows], break_squares[rows] = between.sum(axis=1), (between**2).sum(axis=1)
    if overnight:
        closes = pd.Series(last) if strict else pd.Series(last).ffill()
        night = log_return(closes.shift().to_numpy(), first)
        _add_overnight(table, night, night + breaks, night**2 + break_squares)
    return table


def _add_overnight(table: dict[str, Any], night: Floats, total: Floats, squares: Floats) -> None:
    """Add the returns over the night and over breaks to the measures of the whole variance."""
    table["dropped"][np.isnan(night) & (table["dropped"] == "")] = "no previous close"
    table["ret"] += total
    table["overnight"] = night
    for name, column in table.items():
        kind = kind_of(name)
        if kind and kind.overnight:
            column += squares
        if kind or name == "overnight":
            column[table["dropped"] != ""] = np.nan


def realized(
    prices: Any,
    every: str | timedelta = "5min",
    session: str | None = None,
    *,
    tz: str | None = None,
    stamps: str = "auto",
    measures: str | Sequence[str] = (),
    clean: str | Sequence[str] = (),
    seed: int = 0,
    overnight: bool = False,
) -> pd.DataFrame:
    """Sample intraday prices on each day's grid, and compute daily realized measures.

    Args:
        prices: What `read_prices` gives, or anything that it reads.
        every: The sampling interval, such as "30s", "5min" or "1h".
        session: "fx", "24h", an exchange's code such as "XNYS", or hours such as
            "09:30-16:00 America/New_York". By default it is inferred, and a note says which.
        tz: The time zone of stamps that carry none. Stamps that carry one are shown in it.
        stamps: Whether a stamp marks its bar's "open" or "close". "auto" is "open" for a table
            with open, high and low, and otherwise takes each stamp as the price's own moment.
        measures: More columns, such as ["bv", "rk", "tsrv:300"].
        clean: Any of "ticks" (remove isolated bad prices), "inactive" (drop inactive days) and
            "bridge" (add a Brownian bridge to flat spells).
        seed: Of the bridge.
        overnight: Add the return since the previous close to `ret`, and its square to `rv`.

    Returns:
        A table by date with rv, rq, ac1, ret, m, filled, dropped and the measures asked for.
        A dropped day has NaN measures and its reason in `dropped`, which is "" on a kept day.
        Its `attrs` hold "session", "every", "periods_per_year" and "notes".
    """
    step, extras = interval(every), extra_columns(measures)
    market = prepare(prices, session, tz=tz, stamps=stamps, clean=clean, seed=seed)
    daily = pd.DataFrame(_sampled(market, step, extras, overnight), index=market.dates)
    daily.attrs = {
        "session": market.schedule.name,
        "every": spell(step),
        "periods_per_year": market.schedule.periods_per_year,
        "notes": market.notes + grid_notes(market, step) + day_notes(daily, extras),
    }
    return daily
