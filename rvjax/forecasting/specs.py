"""Forecasts from a model that a spec names, with all windows fitted as one batch."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.estimation.batch import Estimates, Shape, estimate_chunk, padded, shape_for
from rvjax.estimation.panel import Panel, aligned
from rvjax.estimation.plan import Plan
from rvjax.estimation.space import Space
from rvjax.execution.programs import program
from rvjax.forecasting.windows import Forecasts, Span, Window, reach, span_means
from rvjax.kernels.predictions import predicted_states
from rvjax.models.moments import levels, states

_AT_ONCE = 16  # windows in one call of the filter


def spec_forecasts(
    plan: Plan, of_iv: bool, many: bool, windows: Sequence[Window], spans: Sequence[Span]
) -> list[Forecasts]:
    """Forecasts of the series, or with `of_iv` of the series without its microstructure noise."""
    groups: dict[Shape, list[int]] = {}
    for i, window in enumerate(windows):
        seen = np.flatnonzero(~np.isnan(window.rv[: window.train]))
        length = int(seen[-1] - seen[0]) + 1
        groups.setdefault(shape_for(plan, length, len(seen) < length, many), []).append(i)
    found = {}
    for shape, members in groups.items():
        for first in range(0, len(members), shape.rows):
            rows = members[first : first + shape.rows]
            some = [windows[i] for i in rows]
            estimates = estimate_chunk(plan, _panel(some), shape)
            at_once = min(shape.rows, _AT_ONCE)
            forecasts = _forecasts(plan.space, of_iv, at_once, estimates, some, spans)
            found.update(zip(rows, forecasts, strict=True))
    return [found[i] for i in range(len(windows))]


def stacked(rows: Sequence[np.ndarray], days: int) -> np.ndarray:
    """Series of any lengths as the rows of an array, with NaN after each."""
    array = np.full((len(rows), days), np.nan)
    for target, row in zip(array, rows, strict=True):
        target[: len(row)] = row
    return array


def filter_length(windows: Sequence[Window]) -> int:
    """A length for these windows and one more day, which windows of similar length share."""
    return max(1 << max(len(window.rv) for window in windows).bit_length(), 2048)


def _panel(windows: Sequence[Window]) -> Panel:
    days = max(window.train for window in windows)
    rv = stacked([window.rv[: window.train] for window in windows], days)
    ac1 = stacked([w.extras.get("ac1", w.rv[:0])[: w.train] for w in windows], days)
    return Panel(aligned(rv)[0], np.array([w.m for w in windows], float), ac1)


@program(static=1)
def _filtered(space: Space, params: Array, y: Array, m: Array) -> tuple[Array, ...]:
    def one(params: Array, y: Array, m: Array) -> tuple[Array, ...]:
        model = space.model(params)
        level, (phi, a) = levels(model, m), states(model)
        x = predicted_states(y - level.mean, phi, a, level.variance)
        return level.mean, phi, jnp.stack(x, -1) if x[0].ndim == 1 else x[0]

    return jax.vmap(one)(params, y, m)


def _forecasts(
    space: Space,
    of_iv: bool,
    at_once: int,
    estimates: Estimates,
    windows: Sequence[Window],
    spans: Sequence[Span],
) -> list[Forecasts]:
    """A state decays by φ a day, so the mean over a span is a weighted sum of the states."""
    found, steps = [], np.arange(reach(spans))
    for first in range(0, len(windows), at_once):
        some, fitted = windows[first : first + at_once], estimates.take(slice(first, None))
        unit = np.array([np.nanmean(w.rv[: w.train]) for w in some])
        params = fitted.params[: len(some)] / unit[:, None] ** space.units
        y = stacked([w.rv for w in some], filter_length(some)) / unit[:, None]
        inputs = params, y, np.array([w.m for w in some], float)
        mean, phi, x = jax.device_get(_filtered(space, *(padded(v, at_once) for v in inputs)))
        for i, window in enumerate(some):
            level, weights = mean[i], span_means(phi[i, :, None] ** steps, spans)
            if of_iv and space.form.noise is not None:
                level, weights[-1] = params[i, 0], 0
            values = unit[i] * (level + x[i, window.origins] @ weights)
            # A linear filter can go below zero after a spike.
            floor = np.nanmin(window.positive[: window.train]) / 10
            trouble = "" if fitted.converged[i] else "did not converge"
            found.append(Forecasts(np.maximum(values, floor), trouble))
    return found
