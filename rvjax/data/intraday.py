"""Views of the prices within the day: grid returns, their patterns, and covariances."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import jax
import numpy as np
import pandas as pd

from rvjax import measures
from rvjax.data.clock import MINUTE, SECOND, interval, spell
from rvjax.data.market import Market, counted, prepare
from rvjax.data.sampling import interval_counts
from rvjax.errors import InputError, one_of

Every = str | timedelta
MOST_RETURNS = 200_000_000
_USUAL_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800)


def _attrs(market: Market, *notes: str) -> dict[Any, Any]:
    return {"session": market.schedule.name, "notes": [*market.notes, *notes]}


def _returns_by_day(market: Market, every: int) -> dict[int, tuple[Any, Any]]:
    """For each kept day, the ends of its intervals and its returns."""
    if (total := interval_counts(market.schedule, every).sum()) > MOST_RETURNS:
        raise InputError(
            f"Sampling every {spell(every)} makes {total:,} returns, above the limit of "
            f"{MOST_RETURNS:,} held at once. Use a longer interval, or fewer days."
        )
    days = {
        int(market.schedule.days[row]): (block.ends, returns)
        for block, reasons in market.blocks(every)
        for row, returns, reason in zip(block.rows, block.returns, reasons, strict=True)
        if not reason
    }
    if not days:
        raise InputError(
            f"Every day is dropped at {spell(every)} in the session {market.schedule.name}. "
            "Use a longer interval, or check the session; `realized` gives each day's reason."
        )
    return days


def intraday_returns(
    prices: Any, every: Every = "5min", session: str | None = None, **options: Any
) -> pd.DataFrame:
    """The returns on the grid, as `rvjax.measures` takes them: a row a day, a column an interval.

    Columns are labelled by the time from the open to the interval's end. Dropped days, and days
    with other hours than most, are NaN. The options are tz, stamps, clean and seed of `realized`.
    """
    step, market = interval(every), prepare(prices, session, **options)
    days = _returns_by_day(market, step)
    usual = np.bincount([len(ends) for ends, _ in days.values()]).argmax()
    rows = {day: pair for day, pair in days.items() if len(pair[0]) == usual}
    values = np.full((len(market.dates), usual), np.nan)
    values[np.searchsorted(market.schedule.days, list(rows))] = [r for _, r in rows.values()]
    ends = pd.to_timedelta(next(iter(rows.values()))[0]).rename("since_open")
    table = pd.DataFrame(values, market.dates, ends)
    blank = len(table) - len(rows)
    notes = [f"NaN marks {counted(blank, 'day')}, dropped or with other hours."] if blank else []
    table.attrs = {**_attrs(market, *notes), "every": spell(step)}
    return table


def diurnal_pattern(
    prices: Any, every: Every = "5min", session: str | None = None, **options: Any
) -> pd.Series:
    """Each interval's variance relative to the day's average, by the time since the open."""
    returns = intraday_returns(prices, every, session, **options)
    with jax.enable_x64(True):
        values = np.asarray(measures.diurnal_pattern(returns.to_numpy()))
    pattern = pd.Series(values, returns.columns, name="diurnal")
    pattern.attrs = returns.attrs
    return pattern


def _usual_intervals(market: Market) -> list[int]:
    """Round intervals up to half an hour that the data has, or its first multiples if coarse."""
    spacing = market.ticks.spacing or 1
    longest = (market.schedule.closes - market.schedule.opens).sum(axis=1).max()
    steps = [s * SECOND for s in _USUAL_SECONDS if s * SECOND % spacing == 0]
    if spacing >= 15 * MINUTE or not steps:
        steps = [spacing * k for k in (1, 2, 3, 4)]
    return [step for step in steps if step <= longest] or [spacing]


def signature(
    prices: Any, every: Sequence[Every] | None = None, session: str | None = None, **options: Any
) -> pd.DataFrame:
    """The numbers of the volatility signature plot: mean rv and filled, by sampling interval.

    Every row averages the same days, those that are kept at the longest interval.
    """
    market = prepare(prices, session, **options)
    asked = [every] if isinstance(every, str | timedelta) else every
    steps = sorted(
        {interval(e) for e in ([] if asked is None else asked)} or _usual_intervals(market)
    )
    rv, filled = np.zeros((2, len(steps), len(market.dates)))
    kept = np.zeros(len(market.dates), dtype=bool)
    for row, step in enumerate(steps):
        for block, reasons in market.blocks(step):
            rv[row, block.rows] = np.sum(block.returns**2, axis=1)
            filled[row, block.rows] = block.filled.mean(axis=1)
            kept[block.rows] = reasons == ""
    if not kept.any():
        raise InputError(f"Every day is dropped at {spell(steps[-1])}. Add a longer interval.")
    means = {"rv": rv[:, kept].mean(axis=1), "filled": filled[:, kept].mean(axis=1)}
    table = pd.DataFrame(means | {"days": kept.sum()}, pd.to_timedelta(steps).rename("every"))
    table.attrs = _attrs(market)
    return table


def _assets(prices: Any) -> dict[Any, Any]:
    if isinstance(prices, pd.DataFrame) and "price" not in prices and prices.columns.is_unique:
        prices = {name: column.dropna() for name, column in prices.items()}
    if not isinstance(prices, Mapping) or len(prices) < 2:
        raise InputError(
            "A covariance needs two assets or more. Give a dict from names to prices, or a table "
            "by time with a column of prices for each asset."
        )
    return dict(prices)


def _markets(assets: dict[Any, Any], session: str | None, options: Any) -> dict[Any, Market]:
    """Every asset in one session, and on one clock."""
    markets: dict[Any, Market] = {}
    for name, prices in assets.items():
        try:
            markets[name] = prepare(prices, session, **options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        session = markets[name].schedule.name
    if len({market.ticks.zone is None for market in markets.values()}) > 1:
        raise InputError("Some assets' stamps have a zone and some have none. Read each with tz=.")
    first, *others = markets.values()
    for market in others:
        _, a, b = np.intersect1d(first.schedule.days, market.schedule.days, return_indices=True)
        if (first.schedule.opens[a] != market.schedule.opens[b]).any():
            raise InputError(
                f"The assets' stamps are in different zones, so the hours {session} differ "
                "between them. Name the zone in the session, after the hours."
            )
    return markets


def realized_covariance(
    prices: Any,
    every: Every = "5min",
    session: str | None = None,
    *,
    kind: str = "covariance",
    **options: Any,
) -> pd.DataFrame:
    """Each day's matrix across assets, with rows by (date, asset) and a column for each asset.

    `prices` maps names to prices, or is a table by time with a column for each asset. `kind` is
    "covariance", "correlation" or "beta", which is the row's asset on the column's. Only days that
    are kept for every asset appear. With no session, the first asset's is inferred.
    """
    one_of("kind", kind, ("covariance", "correlation", "beta"))
    step, markets = interval(every), _markets(_assets(prices), session, options)
    returns = [_returns_by_day(market, step) for market in markets.values()]
    days = sorted(set.intersection(*map(set, returns)))
    if not days:
        raise InputError("No day is kept for every asset. Check their dates, and the session.")
    # Zeros after a short day's returns change no sum.
    panel = np.zeros((len(returns), len(days), max(len(returns[0][day][1]) for day in days)))
    for asset, by_day in zip(panel, returns, strict=True):
        for row, day in zip(asset, days, strict=True):
            row[: len(by_day[day][1])] = by_day[day][1]
    with jax.enable_x64(True):
        matrices = (measures.correlation if kind == "correlation" else measures.covariance)(panel)
        if kind == "beta":
            matrices /= matrices.diagonal(axis1=1, axis2=2)[:, None, :]
        values = np.asarray(matrices).reshape(-1, len(markets))
    dates = pd.DatetimeIndex(np.array(days, "M8[D]").astype("M8[us]"))
    index = pd.MultiIndex.from_product([dates, list(markets)], names=["date", "asset"])
    table = pd.DataFrame(values, index, pd.Index(list(markets)))
    notes = [f"{name}: {note}" for name, market in markets.items() for note in market.notes]
    if left_out := len({d for m in markets.values() for d in m.schedule.days.tolist()}) - len(days):
        notes.append(f"Left out {counted(left_out, 'day')} on which some asset is not kept.")
    name = next(iter(markets.values())).schedule.name
    table.attrs = {"session": name, "every": spell(step), "notes": notes}
    return table
