"""A chunk of series as the search takes it.

The same code runs in NumPy on users' data, whose lengths and gaps vary, and in JAX on simulated
series, which so never leave their device.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from rvjax.estimation.bands import band_power, complete_band_power
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan
from rvjax.estimation.problem import band_count
from rvjax.estimation.space import Space
from rvjax.execution.programs import program


class Inputs(NamedTuple):
    """What goes into the search, with a row for each series."""

    y: Any  # RV over its mean
    power: Any
    days: Any
    m: Any
    typical: Any
    box: Any
    start: Any


class Scales(NamedTuple):
    """What turns the search's results back into natural units."""

    size: Any  # each parameter's typical value
    held: Any  # its fixed value, or NaN
    loglik_shift: Any
    noise: Any  # σε² from the intraday returns, or NaN


def padded(array: np.ndarray, rows: int, days: int | None = None) -> np.ndarray:
    """The array with its first row repeated up to `rows`, and with NaN up to `days`."""
    if days is None:
        return np.concatenate([array, np.repeat(array[:1], rows - len(array), axis=0)])
    full = np.empty((rows, days))
    kept = min(days, array.shape[1])
    full[: len(array), :kept], full[:, kept:] = array[:, :kept], np.nan
    full[len(array) :] = full[0]
    return full


def noise_variance(panel: Panel, xp: Any = np) -> Any:
    """σε² from the first autocovariance of intraday returns (NW, equation 4), or NaN."""
    if panel.ac1 is None:
        return xp.full(len(panel.m), np.nan)
    seen = xp.isfinite(panel.ac1)
    count = seen.sum(axis=1) * (panel.m - 1)
    return -panel.ac1.sum(axis=1, where=seen) / xp.where(count > 0, count, np.nan)


def _given(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The fixed values and the start, with NaN where there is none."""
    start = {} if plan.start is None else plan.start.params
    fixed, first = (np.array([x.get(k, np.nan) for k in plan.names]) for x in (plan.fixed, start))
    return fixed, first


def _about(
    space: Space, xp: Any, panel: Panel, days: Any, mean: Any, spread: Any, fixed: Any, start: Any
) -> tuple[tuple, Scales]:
    typical, noise = space.typical(spread, panel.m, xp), noise_variance(panel, xp)
    size = typical * mean[:, None] ** space.units
    is_noise = np.array([name == "noise_var" for name in space.names])
    noise_var = xp.where(xp.isnan(noise[:, None]), xp.nan_to_num(start), noise[:, None].clip(0))
    held = xp.where(is_noise & xp.isnan(fixed), noise_var, fixed)
    pinned = space.coordinates(held / size, xp)[:, None]
    box = xp.where(xp.isnan(pinned), space.box(), pinned)
    start = xp.clip(space.coordinates(start / size, xp), box[:, 0], box[:, 1])
    return (days, panel.m, typical, box, start), Scales(size, held, -days * xp.log(mean), noise)


def from_host(plan: Plan, panel: Panel, rows: int, length: int) -> tuple[Inputs, Scales]:
    y, mean, spread = panel.standardised()
    about, scales = _about(plan.space, np, panel, panel.extent()[0], mean, spread, *_given(plan))
    rest = (padded(x, rows) for x in (band_power(y, band_count(plan.space)), *about))
    columns = padded(y, rows, length), *rest
    return Inputs(*(x.astype(plan.dtype, copy=False) for x in columns)), scales


def from_device(plan: Plan, parts: list[tuple], m: int, length: int) -> tuple[Inputs, Scales]:
    """The same for complete series, whose RV and ac1 (or None) lie on a device in parts."""
    inputs, scales = _from_device(plan.space, length, plan.dtype, parts, float(m), *_given(plan))
    return Inputs(*inputs), Scales(*scales)


@program(static=3)
def _from_device(
    space: Space, length: int, dtype: str, parts: list[tuple], m: Any, *given: Any
) -> tuple[tuple, tuple]:
    rv, ac1 = (None if x[0] is None else jnp.concatenate(x) for x in zip(*parts, strict=True))
    assert rv is not None
    mean, (rows, n) = rv.mean(axis=1), rv.shape
    y, panel = rv / mean[:, None], Panel(rv, jnp.full(rows, m), ac1)  # pyright: ignore
    about, scales = _about(space, jnp, panel, jnp.full(rows, n), mean, y.std(axis=1), *given)
    power = complete_band_power(y, band_count(space))
    y = jnp.pad(y, ((0, 0), (0, length - n)), constant_values=jnp.nan)
    return tuple(x.astype(dtype) for x in (y, power, *about)), tuple(scales)
