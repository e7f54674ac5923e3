"""The optional columns of `realized`: each measure, on the returns or ranges that suit it."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from rvjax import measures
from rvjax.data.clock import Flags, Floats, Ints, spell
from rvjax.data.columns import split_name
from rvjax.data.extremes import from_ranges
from rvjax.data.market import Market
from rvjax.data.sampling import MOST_INTERVALS_A_DAY, Block, log_return, sample
from rvjax.errors import InputError

_TICKS_AT_A_TIME = 1 << 20

# Each with the fewest returns that it needs. The number after a column's colon goes in *x.
_ON_THE_GRID: dict[str, tuple[int, Callable[..., Any]]] = {
    "rv_lower": (1, lambda r, *x: measures.variance_interval(r, *x).lower),
    "rv_upper": (1, lambda r, *x: measures.variance_interval(r, *x).upper),
    "rv_lower_raw": (1, lambda r, *x: measures.variance_interval(r, *x, log=False).lower),
    "rv_upper_raw": (1, lambda r, *x: measures.variance_interval(r, *x, log=False).upper),
    "power": (1, measures.power_variation),
    "bv": (2, measures.bipower_variation),
    "tv": (3, partial(measures.multipower_variation, powers=(2 / 3,) * 3)),
    "minrv": (2, measures.min_rv),
    "medrv": (3, measures.med_rv),
    "tq": (3, measures.tripower_quarticity),
    "qq": (4, measures.quadpower_quarticity),
    "rs_down": (1, lambda r: measures.semivariances(r).down),
    "rs_up": (1, lambda r: measures.semivariances(r).up),
    "skew": (1, measures.skewness),
    "kurt": (1, measures.kurtosis),
    "jump_z": (4, lambda r: measures.jump_test(r).statistic),
    "jump_z_linear": (4, lambda r: measures.jump_test(r, form="linear").statistic),
    "jump_z_log": (4, lambda r: measures.jump_test(r, form="log").statistic),
    "jump_p": (4, lambda r: measures.jump_test(r).p_value),
    "continuous": (4, lambda r, *x: measures.jump_split(r, *x).continuous),
    "jump": (4, lambda r, *x: measures.jump_split(r, *x).jump),
}
_IN_TICK_TIME: dict[str, Any] = {
    "zhou": jax.jit(measures.zhou_variance),
    "rk": jax.jit(measures.realized_kernel),
    "tsrv": jax.jit(measures.two_scale_variance),
    "preaveraged": jax.jit(measures.preaveraged_variance),
    "noise_var": jax.jit(measures.noise_variance),
}
_subsampled_variance = jax.jit(measures.subsampled_variance)


@cache
def _compiled(name: str) -> Callable[..., Any]:
    return jax.jit(lambda r, settings: _ON_THE_GRID[name][1](r, *settings), static_argnums=1)


def _on_the_grid(name: str, settings: tuple[float, ...], returns: Floats) -> Any:
    if returns.shape[1] < _ON_THE_GRID[name][0]:
        return np.full(len(returns), np.nan)
    return _compiled(name)(returns, settings)


def _tick_returns(price: Floats, block: Block) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Some days, their tick returns padded to a power of two to spare compilations, and counts."""
    counts = (block.stop - block.start).sum(axis=1)
    widths = 2 ** np.ceil(np.log2(counts.clip(512))).astype(np.int64)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        height = max(1, min(64, _TICKS_AT_A_TIME // width))
        for days in np.split(alike, range(height, len(alike), height)):
            returns = np.zeros((height, width))
            for row, day in enumerate(days):
                start, stop = block.start[day], block.stop[day]
                breaks = np.flatnonzero(start[1:] != stop[:-1])
                parts = zip(
                    start[np.append(0, breaks + 1)], stop[np.append(breaks, -1)], strict=True
                )
                moves = [log_return(price[a:b], price[a + 1 : b + 1]) for a, b in parts]
                returns[row, : counts[day]] = np.concatenate(moves)
            yield days, returns, np.pad(counts[days], (0, height - len(days)))


def _in_tick_time(name: str, settings: tuple[float, ...], price: Floats, block: Block) -> Floats:
    values = np.empty(len(block.rows))
    for days, returns, counts in _tick_returns(price, block):
        some = _IN_TICK_TIME[name](returns, *map(int, settings), count=counts)
        values[days] = np.asarray(some)[: len(days)]
    return values


def _subsampled(settings: tuple[float, ...], market: Market, block: Block, every: int) -> Floats:
    """RV at `every`, averaged over grids that start at even steps within one interval."""
    spacing = market.ticks.spacing or 1
    wanted = [int(settings[0])] if settings else [5, 6, 4, 3, 2, 7, 11, 13]
    grids = next((count for count in wanted if every % (count * spacing) == 0), 0)
    if not 0 < grids * len(block.ends) <= MOST_INTERVALS_A_DAY:
        raise InputError(
            f"subsampled cannot split {spell(every)} into equal steps that the data has (its "
            f"prices are {spell(spacing)} apart) and that number at most "
            f"{MOST_INTERVALS_A_DAY:,} a day. Use a longer interval, which the count of grids "
            "divides into whole steps of the data."
        )
    values = np.empty(len(block.rows))
    for fine in sample(market.ticks, market.schedule.take(block.rows), every // grids):
        values[fine.rows] = _subsampled_variance(fine.returns, grids)
    return values


def _column(column: str, market: Market, block: Block, every: int) -> Any:
    name, number = split_name(column)
    settings = () if number is None else (number,)
    if name in _ON_THE_GRID:
        return _on_the_grid(name, settings, block.returns)
    if name in _IN_TICK_TIME:
        return _in_tick_time(name, settings, market.ticks.price, block)
    if name == "subsampled":
        return _subsampled(settings, market, block, every)
    return from_ranges(name, market, block)


def measure(
    columns: list[str], market: Market, block: Block, kept: Flags, every: int
) -> dict[str, Floats]:
    """These columns on the block's kept days, in float64 whatever JAX's settings."""
    block = block.take(kept)
    with jax.enable_x64(True):
        return {name: np.asarray(_column(name, market, block, every)) for name in columns}
