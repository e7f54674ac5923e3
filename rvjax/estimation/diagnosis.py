"""Plain sentences on what is wrong with a fit, and what to try next."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rvjax.estimation.batch import noise_variance

if TYPE_CHECKING:
    from rvjax.estimation.result import Fit


def diagnose(fit: "Fit") -> Iterator[str]:
    if not np.isfinite(fit.loglik):
        yield "The likelihood is not finite at any start. Check the data and any fixed values."
    elif fit.status == "failed":
        yield (
            "The search did not converge, so these values are no maximum and have no errors. "
            "Try a smaller model, another start, or the default optimiser."
        )
    else:
        for check in (_noise, _bounds, _flat, _far_mean):
            yield from check(fit)


def _noise(fit: "Fit") -> Iterator[str]:
    if not fit._plan.needs_noise_var:
        return
    [estimate] = noise_variance(fit._sample.panel)
    if np.isnan(estimate):
        yield (
            f"Daily RV alone cannot identify noise_var, so it is held at "
            f"{fit.params['noise_var']:g}, and xi takes the rest of the mean. Fit a table with the "
            "column ac1, as rj.realized gives it, or fix noise_var."
        )
    elif estimate <= 0:
        yield (
            f"The intraday returns give a noise variance of {estimate:.3g}, which is not positive, "
            "so noise_var is on its bound of 0 and has no standard error. They show no noise at "
            "this frequency: leave out +noise, or sample more finely."
        )


def _bounds(fit: "Fit") -> Iterator[str]:
    for name, side in zip(fit.params.index, fit._estimates.side, strict=True):
        if side == 0 or name == "noise_var":
            continue
        advice = "Try a smaller model."
        if name == "kappa4":
            advice = "The factors explain RV's error without jumps: try the model without +levy."
        elif name.startswith("lam") and side > 0:
            advice = "So fast a factor is the jump term under another name: try +levy instead."
        yield (
            f"{name} is on its {'upper' if side > 0 else 'lower'} bound, {fit.params[name]:.4g}, "
            f"so it has no standard error, and the other errors take it as known. {advice}"
        )


def _flat(fit: "Fit") -> Iterator[str]:
    unknown = fit._uncertainty.unknown.copy()
    if fit._plan.needs_noise_var and fit._estimates.flat[fit._plan.names.index("noise_var")]:
        unknown &= ~fit.params.index.isin(["xi", "noise_var"])
    if names := ", ".join(fit.params.index[unknown]):
        yield (
            f"The likelihood is flat in a direction that moves {names}, so these have no "
            "standard error. Try a smaller model, or fix one of them."
        )


def _far_mean(fit: "Fit") -> Iterator[str]:
    mean = fit.params["xi"] + 2 * fit.m * fit.params.get("noise_var", 0.0)
    ratio = mean / fit.data.mean()
    if not 2 / 3 < ratio < 3 / 2:
        yield (
            f"The fitted mean of RV is {ratio:.2g} times the sample's mean. The model buys error "
            "variance with xi, which then says little of the level of volatility. Try +levy."
        )
