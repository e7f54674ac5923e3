"""NW's indirect estimator: an unrestricted ARMA(1, 2) for RV, and then the model that has it."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.estimation.batch import shape_for
from rvjax.estimation.fitting import fault_of, fit_sample
from rvjax.estimation.gaussian import gaussian_point
from rvjax.estimation.inputs import padded
from rvjax.estimation.plan import make_plan
from rvjax.estimation.queue import Minimum, descend
from rvjax.estimation.result import Fit
from rvjax.estimation.sample import Sample, sample_of
from rvjax.estimation.search import TOLERANCE
from rvjax.execution.programs import program
from rvjax.kernels.innovations import Innovations
from rvjax.kernels.kalman import filter_errors
from rvjax.models.theory.arma import ARMA
from rvjax.models.theory.inversion import from_arma

_SPEC = "ou+noise"
_REACH = np.array([np.inf, 7, 7, 7, 25])  # tanh(7) is within 2e-6 of a unit root
_AR_STARTS = (-0.9, -0.3, 0.3, 0.7, 0.9, 0.98, 0.997)
_NOTE = (
    "These are indirect estimates. Daily RV says very little of how its mean divides between xi "
    "and noise_var, so do not rely on either. rj.fit takes noise_var from the intraday returns."
)


class ARMAFit(NamedTuple):
    arma: ARMA
    loglik: float


def fit_indirect(data: Any, *, m: int | None = None, column: Any = None) -> Fit:
    """Fit `ou+noise` by way of an unrestricted ARMA(1, 2) form (NW, section 3.4).

    Most estimated forms imply a negative variance. That raises InputError, which gives the form
    and says which variance it is. The arguments are those of `fit`.
    """
    sample = replace(sample_of(data, m, column), ac1=None)
    arma = fit_arma(sample).arma
    with jax.enable_x64(True):
        try:
            model = from_arma(arma, sample.m)
        except InputError as error:
            raise InputError(
                f"The indirect estimator has no solution. RV's ARMA(1, 2) form has the intercept "
                f"{arma.intercept:.4g}, AR coefficient {arma.ar[0]:.4g}, MA coefficients "
                f"{arma.ma[0]:.4g} and {arma.ma[1]:.4g}, and variance {arma.variance:.4g}. {error}"
            ) from None
        # The model is already a maximum of the direct likelihood, so this search stays there.
        plan = make_plan(model, global_search=False)
    return fit_sample(plan, replace(sample, notes=(*sample.notes, _NOTE)))


def fit_arma(sample: Sample) -> ARMAFit:
    """The stationary and invertible ARMA(1, 2) form with the highest Gaussian likelihood."""
    plan = make_plan(_SPEC)
    if fault := fault_of(plan, sample):
        raise InputError(fault)
    rv = sample.rv.to_numpy()
    mean, spread = np.nanmean(rv), np.nanstd(rv)
    [y] = padded((rv[None] - mean) / spread, 1, shape_for(plan, len(rv), True, many=False).days)
    with jax.enable_x64(True):
        found = [Minimum(*jax.device_get(_climb(y, start))) for start in _starts()]
    best = min(found, key=lambda minimum: (round(float(minimum.value), 4), not minimum.converged))
    if not best.converged:
        raise InputError(
            "The search for RV's ARMA(1, 2) form did not converge, so the indirect estimator has "
            f"no solution. Fit {_SPEC} directly, with rj.fit."
        )
    level, phi, first, second, variance = _form(best.z, np)
    intercept = (mean + spread * level) * (1 - phi)
    arma = intercept, [phi], [first, second], variance * spread**2
    loglik = -best.value - sample.rv.count() * np.log(spread)
    return ARMAFit(ARMA._make(map(np.asarray, arma)), float(loglik))


def _starts() -> np.ndarray:
    """Forms near white noise, whose MA root nearly cancels each of several AR roots."""
    phi = np.array(_AR_STARTS)
    zero = np.zeros_like(phi)
    return np.column_stack([zero, np.arctanh(phi), -np.arctanh(phi * abs(phi)), zero, zero])


def _form(z: Any, xp: Any = jnp) -> tuple[Any, ...]:
    """The mean, the AR and MA coefficients and the variance. Every z gives an invertible form."""
    phi, first, second = xp.tanh(z[1:4])
    return z[0], phi, first * (1 + second), second, xp.exp(z[4])


def _errors(y: Array, z: Array) -> Innovations:
    """From lag 2 the autocovariances decay at the AR root. A second state corrects lag 1."""
    mean, phi, d1, d2, variance = _form(z)
    psi1 = phi + d1
    psi2 = phi * psi1 + d2
    gamma0 = variance * (1 + psi1**2 + psi2**2 / (1 - phi**2))
    gamma1 = phi * gamma0 + variance * (d1 + d2 * psi1)
    excess = variance * d2 / phi
    decay, first = jnp.stack([phi, 0]), jnp.stack([gamma1 + excess, -excess])
    return filter_errors(y - mean, decay, first, gamma0, gaps=True)


@program(static=0)
def _climb(y: Array, start: Array) -> tuple[Array, ...]:
    objective = partial(gaussian_point, partial(_errors, y), seen=~jnp.isnan(y))
    return tuple(descend(objective, start, jnp.stack([-_REACH, _REACH]), TOLERANCE))
