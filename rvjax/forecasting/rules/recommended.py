"""The recommended rule: log RV at each step ahead, regressed on a few signals.

The slopes shrink toward those that hold across markets. A window of a few years has few separate
months, so the further the step, the more those common slopes count. It is averaged with two others:
the same regression without the common slopes, for a market unlike the others, and the window's
mean, for a calm that ends without warning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rvjax.forecasting.rules.signals import signals_of
from rvjax.forecasting.windows import Span, Window, reach, span_means

# The slopes at these steps, which `python experiments/forecasts.py slopes` estimates. They are
# interpolated in the logarithm of the step, and fade to zero at _FORGOTTEN.
STEPS = (1, 2, 4, 8, 16, 32, 64)
COMMON_SLOPES = {
    "day": (0.15, 0.07, 0.06, 0.06, 0.03, 0.01, 0.03),
    "fast": (0.51, 0.51, 0.41, 0.28, 0.21, 0.07, 0.11),
    "medium": (0.19, 0.22, 0.25, 0.27, 0.24, 0.31, 0.21),
    "slow": (0.10, 0.13, 0.17, 0.23, 0.29, 0.27, 0.13),
    "stress": (0.17, 0.13, 0.09, 0.06, 0.01, 0.01, -0.01),
}
# The same for a panel, rounded and smoothed from `python experiments/panel.py slopes`.
_PANEL_SLOPES = {
    "others' surprise": (0.2, 0.16, 0.11, 0.08, 0.02, 0, 0),
    "others' recent surprises": (0.08, 0.07, 0.04, 0, 0, 0, 0),
    "others' level": (0.1, 0.1, 0.1, 0.1, 0.1, 0.06, 0),
}
_FORGOTTEN = 256
_SPREAD = 0.055  # the prior standard deviation of a slope
_SPREADS = {"leverage": 0.1, "trend": 0.2}
_OWN_SPREAD, _OWN_WEIGHT = 0.5, 0.3  # of the regression without the common slopes
_HALF_LIFE = 1500  # of a fitted day's weight
_CAP = 3.0  # on an error's part in the mean, in standard deviations
_PRIOR_DAYS = 5  # the weight of the assumption that a step without data cannot be predicted


class _Days(NamedTuple):
    """The fitted days: their signals, and for each step their targets and weights."""

    x: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    variance: float  # of log RV

    def mean(self, values: np.ndarray, otherwise: float) -> np.ndarray:
        total = np.einsum("ts,ts->s", self.weights, values) + _PRIOR_DAYS * otherwise
        return total / (self.weights.sum(axis=0) + _PRIOR_DAYS)


def recommended(window: Window, spans: Sequence[Span]) -> np.ndarray:
    ahead = reach(spans)
    level, y, x, names = signals_of(window, ahead)
    days = _fitted_days(x[: window.train], y[: window.train], ahead)

    def path(means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        slopes = _slopes(days, means, spreads)
        return np.exp(x[window.origins] @ slopes) * _mean_exp_error(days, slopes)

    means, spreads = _prior(days, names)
    own = path(np.zeros_like(means), np.full_like(spreads, _OWN_SPREAD))
    both = (1 - _OWN_WEIGHT) * path(means, spreads) + _OWN_WEIGHT * own
    usual = np.nanmean(np.exp(np.minimum(y[: window.train], 4 * np.sqrt(days.variance))))
    combined = both + (usual - both) * np.minimum(0.01 * np.arange(1, ahead + 1) ** 0.8, 0.25)
    return span_means(combined * np.exp(sliding_window_view(level, ahead)[window.origins]), spans)


def _fitted_days(x: np.ndarray, y: np.ndarray, ahead: int) -> _Days:
    targets = sliding_window_view(np.concatenate([y, np.full(ahead - 1, np.nan)]), ahead)
    recency = 0.5 ** (np.arange(len(y))[::-1, None] / _HALF_LIFE)
    weights = recency * ~np.isnan(targets + x[:, :1])
    return _Days(np.nan_to_num(x), np.nan_to_num(targets), weights, float(np.nanvar(y)))


def _prior(days: _Days, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The slopes' prior means, as signals × steps, and their standard deviations."""
    steps = np.arange(1, days.targets.shape[1] + 1)
    means, knots = np.zeros((len(names), len(steps))), np.log([*STEPS, _FORGOTTEN])
    for name, slopes in (COMMON_SLOPES | _PANEL_SLOPES).items():
        if name in names:
            means[names.index(name)] = np.interp(np.log(steps), knots, [*slopes, 0])
    spreads = np.array([_SPREADS.get(name, _SPREAD) for name in names])
    if "leverage" in names:
        # Markets differ too much for a common slope, but the first step measures it well. Where it
        # is strong, returns explain the short swings that the last day's RV would stand for.
        at = names.index("leverage")
        first = days._replace(targets=days.targets[:, :1], weights=days.weights[:, :1])
        wide = np.where(np.arange(len(names)) == at, 0.3, spreads)
        means[at] = _slopes(first, means[:, :1], wide)[at, 0] * steps**-0.4
        means[names.index("day")] -= np.abs(means[at]) / 2
        means[names.index("medium")] += np.abs(means[at]) / 2
    return means, spreads


def _slopes(days: _Days, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """A ridge regression for each step. Errors overlap, so a far step's days count for less."""
    x, (p, ahead) = days.x, means.shape
    errors = days.targets - x @ means
    noise = days.mean(errors**2, days.variance) * np.arange(1, ahead + 1) ** 0.8
    products = days.weights.T @ (x[:, :, None] * x[:, None]).reshape(len(x), -1)
    precision = products.reshape(ahead, p, p) + noise[:, None, None] * np.diag(spreads**-2)
    return means + np.linalg.solve(precision, ((days.weights * errors).T @ x)[..., None])[..., 0].T


def _mean_exp_error(days: _Days, slopes: np.ndarray) -> np.ndarray:
    """E exp(error), which turns a forecast of the logarithm into one of the mean."""
    errors = days.targets - days.x @ slopes
    cap = _CAP * np.sqrt(days.mean(errors**2, days.variance))
    return days.mean(np.exp(np.minimum(errors, cap)), np.exp(days.variance / 2))
