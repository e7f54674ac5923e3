"""NW's indirect estimator: an unrestricted ARMA(1, 2) for RV, and then the model that has it."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.data.sample import Sample
from rvjax.errors import InputError
from rvjax.execution.programs import program
from rvjax.execution.rows import lengthened, take
from rvjax.execution.settings import own_settings
from rvjax.execution.shapes import Load
from rvjax.fitting.faults import fault_of
from rvjax.fitting.job import sizes_for
from rvjax.fitting.options import checked_options
from rvjax.kernels.arrays import namespace
from rvjax.kernels.innovations import Innovations
from rvjax.kernels.kalman import filter_errors
from rvjax.models.model import Model
from rvjax.models.theory.arma import ARMA
from rvjax.models.theory.inversion import from_arma
from rvjax.optimise.likelihoods import gaussian_point
from rvjax.optimise.points import Minimum, Point
from rvjax.optimise.queue import Starts, lowest, minimise
from rvjax.optimise.scoring import Scoring

_SPEC = "ou+noise"
_REACH = np.array([np.inf, 7, 7, 7, 25])  # tanh(7) is within 2e-6 of a unit root
_AR_STARTS = (-0.9, -0.3, 0.3, 0.7, 0.9, 0.98, 0.997)
NOTE = (
    "These are indirect estimates. Daily RV says very little of how its mean divides between xi "
    "and noise_var, so do not rely on either. rj.fit takes noise_var from the intraday returns."
)


class ARMAFit(NamedTuple):
    arma: ARMA
    loglik: float


class _Problem(NamedTuple):
    y: Array  # RV, standardised
    box: Array


def indirect_model(sample: Sample) -> Model:
    """The `ou+noise` model that has RV's estimated ARMA(1, 2) form."""
    if sample.m_by_day is not None:
        raise InputError(f"An ARMA form needs one m for all days. Fit {_SPEC} with rj.fit.")
    arma = fit_arma(sample).arma
    try:
        with own_settings():
            return jax.device_get(from_arma(arma, sample.m))
    except InputError as error:
        raise InputError(
            f"The indirect estimator has no solution. RV's ARMA(1, 2) form has the intercept "
            f"{arma.intercept:.4g}, AR coefficient {arma.ar[0]:.4g}, MA coefficients "
            f"{arma.ma[0]:.4g} and {arma.ma[1]:.4g}, and variance {arma.variance:.4g}. {error}"
        ) from None


def fit_arma(sample: Sample) -> ARMAFit:
    """The stationary and invertible ARMA(1, 2) form with the highest Gaussian likelihood."""
    options = checked_options(_SPEC)
    if fault := fault_of(options, sample):
        raise InputError(fault)
    rv = sample.rv.to_numpy()
    mean, spread = np.nanmean(rv), np.nanstd(rv)
    _, shape = sizes_for(options, len(rv), regular=False, load=Load.here(many=False))
    best = _climb.fetched(lengthened((rv[None] - mean) / spread, 1, shape.days))
    if not best.converged:
        raise InputError(
            "The search for RV's ARMA(1, 2) form did not converge, so the indirect estimator has "
            f"no solution. Fit {_SPEC} directly, with rj.fit."
        )
    level, phi, first, second, variance = _form(best.z)
    intercept = (mean + spread * level) * (1 - phi)
    arma = intercept, [phi], [first, second], variance * spread**2
    loglik = -best.value - sample.rv.count() * np.log(spread)
    return ARMAFit(ARMA._make(map(np.asarray, arma)), float(loglik))


def _starts() -> np.ndarray:
    """Forms near white noise, whose MA root nearly cancels each of several AR roots."""
    phi = np.array(_AR_STARTS)
    zero = np.zeros_like(phi)
    return np.column_stack([zero, np.arctanh(phi), -np.arctanh(phi * abs(phi)), zero, zero])


def _form(z: Any) -> tuple[Any, ...]:
    """The mean, the AR and MA coefficients and the variance. Every z gives an invertible form."""
    xp = namespace(z)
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
    return filter_errors(y - mean, decay, first, gamma0, regular=False)


@program(static=0)
def _climb(y: Array) -> Minimum:
    def point(z: Array, problem: _Problem) -> Point:
        return gaussian_point(partial(_errors, problem.y), z, ~jnp.isnan(problem.y))

    problems = _Problem(y, jnp.array([[-_REACH, _REACH]]))
    starts = Starts(jnp.array([_starts()]), jnp.ones((1, len(_AR_STARTS)), bool))
    found = take(minimise(point, problems, starts, Scoring(), lanes=1), 0)
    return jax.tree.map(lambda x: x[lowest(found)], found)
