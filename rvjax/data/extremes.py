"""The highs and lows of each interval, and the measures that are made from them."""

from typing import Any

import numpy as np

from rvjax import measures
from rvjax.data.clock import Flags, Floats
from rvjax.data.market import Market
from rvjax.data.sampling import Block, log_return
from rvjax.data.ticks import Ticks


def _starts_inside(market: Market, block: Block) -> Flags:
    """The intervals that start from a price of their own, because the open had none."""
    opens = market.schedule.opens[block.rows]
    parts, previous = opens[0] - opens[0, 0], np.append(0, block.ends[:-1])
    begins = np.maximum(previous, parts[np.searchsorted(parts, block.ends) - 1])
    return block.filled & (market.ticks.time[block.start] > opens[:, :1] + begins)


def _extreme(pick: np.ufunc, ticks: Ticks, side: str, block: Block, inside: Flags) -> Floats:
    """Each interval's highest or lowest price, counting the price at its start."""
    rows = slice(block.start.min(), block.stop.max() + 1)
    values = ticks.price[rows]
    if ticks.bars:  # a close counts even where the bar's own high or low is missing
        values = pick(values, np.where(ticks.bars[side][rows] > 0, ticks.bars[side][rows], np.nan))
    edges = np.stack([block.start + 1 - inside, block.stop + 1], axis=-1).ravel() - rows.start
    within = pick.reduceat(np.append(values, np.nan), edges)[::2].reshape(block.start.shape)
    return pick(np.where(block.filled, within, np.nan), ticks.price[block.start])


def from_ranges(name: str, market: Market, block: Block) -> Any:
    """The column "range", "parkinson" or "garman_klass", from bars' extremes or from the prices."""
    ticks, inside = market.ticks, _starts_inside(market, block)
    high = _extreme(np.fmax, ticks, "high", block, inside)
    low = _extreme(np.fmin, ticks, "low", block, inside)
    steps = None if ticks.bars else block.stop - block.start
    if name == "range":
        return measures.realized_range(log_return(low, high), steps=steps)
    high, low = high.max(axis=1), low.min(axis=1)
    if name == "parkinson":
        steps = None if steps is None else steps.sum(axis=1)
        return measures.parkinson(log_return(low, high), steps=steps)
    first = block.start[:, 0]
    opens = ticks.price[first]
    if ticks.bars:
        own = ticks.bars["open"][first]
        in_session = ticks.time[first] > market.schedule.opens[block.rows, 0]
        opens = np.where(in_session & (own >= low) & (own <= high), own, opens)
    closes = ticks.price[block.stop[:, -1]]
    return measures.garman_klass(log_return(low, high), log_return(opens, closes))
