"""Forecasts from a model, with all windows fitted as one batch."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from math import log
from typing import Any

import numpy as np

from rvjax.data.conditions import ROOT, rq_power, usable_columns
from rvjax.engine.objectives.shrunk import Prior
from rvjax.fitting.options import Options, checked_options
from rvjax.forecasting.rules.paths import check_length, model_forecasts
from rvjax.forecasting.rules.rolling import rolling_estimates
from rvjax.forecasting.windows import Forecasts, Span, Window
from rvjax.models.arguments import CONDITIONS
from rvjax.models.rough import Rough
from rvjax.models.space import Space

_UNKNOWN_M = 10_000  # so many returns leave all of log RV's error to excess_var
_NO_QUARTICITY = "did without the column rq, which does not grow as the square of RV"
_ROUGH_RATE, _ROUGH_SPREAD = 0.003, 0.5  # the prior median of λ, and the spread of its logarithm
_RHO, _SLOW_RHO = 0.4, 0.1  # prior standard deviations of the logit of ρ, which is near 2ρ


def options_named(spec: str, **how: Any) -> Options:
    """How a forecaster of this name is fitted. In logarithms, two kinds of parameter are shrunk.

    A window of a few years makes a rough factor revert too fast to that window's own mean. And
    free leverage on the slowest of several factors only fits the window's trend in prices.
    """
    options = checked_options(spec, **how)
    if not options.space.in_logs:
        return options
    factors, priors = options.space.form.factors, []
    for j, factor in enumerate(factors, 1):
        if isinstance(factor, Rough):
            priors.append(Prior(f"lam_{j}", log(_ROUGH_RATE), _ROUGH_SPREAD))
        else:
            priors.append(Prior(f"rho_{j}", 0, _SLOW_RHO if j == 1 < len(factors) else _RHO))
    return replace(options, priors=tuple(priors))


def spec_forecasts(
    options: Options, of_iv: bool, many: bool, windows: Sequence[Window], spans: Sequence[Span]
) -> list[Forecasts]:
    """Forecasts of the series, or with `of_iv` of the series without its microstructure noise."""
    check_length(options.space, max(len(window.rv) for window in windows))
    troubles = [""] * len(windows)
    if options.space.in_logs:
        windows, troubles = zip(*(_for_logs(options, window) for window in windows), strict=True)
    found = rolling_estimates(options, windows, many)
    values = model_forecasts(options.space, found.params, windows, spans, many=many, of_iv=of_iv)
    return list(map(Forecasts, values, np.where(found.converged, troubles, "did not converge")))


def fitted_forecasts(
    space: Space,
    params: np.ndarray,
    windows: Sequence[Window],
    spans: Sequence[Span],
    many: bool = False,
) -> list[Forecasts]:
    """From the parameters of a finished fit, or from a row of them for each window."""
    check_length(space, max(len(window.rv) for window in windows))
    rows = np.broadcast_to(params, (len(windows), params.shape[-1]))
    return list(map(Forecasts, model_forecasts(space, rows, windows, spans, many=many)))


def _for_logs(options: Options, window: Window) -> tuple[Window, str]:
    """The window as a model in logarithms takes it, and what had to be guessed."""
    window = window._replace(rv=window.positive, m=window.m or _UNKNOWN_M)
    ret, rq = (window.extras[k] if k in options.conditions else None for k in ("ret", "rq"))
    power = 1 if rq is None else rq_power(window.rv[: window.train], rq[: window.train])
    window = window._replace(extras=usable_columns(window.rv, ret, rq, window.train))
    return window, {1: "", 2: ROOT, None: _NO_QUARTICITY}[power]


def opportunistic_forecasts(
    spec: str, dtype: str, many: bool, windows: Sequence[Window], spans: Sequence[Span]
) -> list[Forecasts]:
    """A spec in logarithms, with `+leverage` and `+rq` where a window has their columns."""

    def full_spec(window: Window) -> str:
        words = (word for name, (word, _) in CONDITIONS.items() if name in window.extras)
        return spec + "".join(words)

    found = []
    for own, group in groupby(windows, full_spec):
        found += spec_forecasts(options_named(own, dtype=dtype), False, many, list(group), spans)
    return found
