"""The ways to compute a model's Gaussian likelihood, and the choice between them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.errors import InputError, one_of
from rvjax.kernels.adjoint import kalman_loglik
from rvjax.kernels.dense import MAX_DENSE_DAYS, covariances, dense_errors
from rvjax.kernels.innovations import Innovations
from rvjax.kernels.kalman import Schedule, filter_errors, has_gaps
from rvjax.kernels.levinson import MAX_DURBIN_DAYS, durbin_errors, durbin_loglik
from rvjax.kernels.whittle import whittle_loglik
from rvjax.models.base import AnyModel
from rvjax.models.factor import Factor
from rvjax.models.linear import Linear, linear
from rvjax.models.longmemory import MAX_ALPHA, LongMemory
from rvjax.models.moments import is_markov, state_count
from rvjax.models.ou import OU
from rvjax.models.series import Series

METHODS = ("auto", "kalman", "parallel", "durbin", "whittle", "dense")
_NARROW = 32  # series times states, for which an accelerator has room to work on all days at once
_WIDE = 8192  # and which fill it by themselves


@dataclass(frozen=True)
class Solver(ABC):
    """It takes one series, in which NaN after the last observed day is padding, and not a gap."""

    name: ClassVar[str]
    most_days: ClassVar[float] = inf
    needs_regular: ClassVar[bool] = False  # no gap, and one m

    def errors(self, model: AnyModel, series: Series) -> Innovations:
        """The one-step forecast errors of RV or its logarithm, and the terms of RV's density."""
        system = self._system(model, series)
        return system.terms_of_rv(self._errors(system))

    def loglik(self, model: AnyModel, series: Series) -> Array:
        system = self._system(model, series)
        return system.of_rv(self._loglik(system))

    def _system(self, model: AnyModel, series: Series) -> Linear:
        return linear(model, series)

    @abstractmethod
    def _errors(self, system: Linear) -> Innovations: ...

    def _loglik(self, system: Linear) -> Array:
        return self._errors(system).loglik.sum()

    def takes(self, series: Series) -> Array | bool:
        """Whether the results are valid for this series."""
        return True

    @property
    def exact(self) -> "Solver":
        """The solver whose likelihood is the sum of this one's daily terms."""
        return self


@dataclass(frozen=True)
class Kalman(Solver):
    regular: bool | None  # whether the series has no gap and one m, or None if that is unknown
    schedule: Schedule = "serial"

    name = "kalman"

    def _system(self, model: AnyModel, series: Series) -> Linear:
        return linear(model, series, self.schedule)

    def _errors(self, system: Linear) -> Innovations:
        y = system.y - system.mean
        return filter_errors(y, *system.states(), system.variance, self.regular, self.schedule)

    def _loglik(self, system: Linear) -> Array:
        if self.schedule != "serial":
            return super()._loglik(system)
        return kalman_loglik(system.y, system.mean, *system.states(), system.variance, self.regular)


@dataclass(frozen=True)
class Dense(Solver):
    name, most_days = "dense", MAX_DENSE_DAYS

    def _errors(self, system: Linear) -> Innovations:
        cov = covariances(system.variance, system.acov(len(system.y) - 1))
        return dense_errors(system.y - system.mean, cov)


@dataclass(frozen=True)
class Durbin(Solver):
    name, most_days, needs_regular = "durbin", MAX_DURBIN_DAYS, True

    def _errors(self, system: Linear) -> Innovations:
        return durbin_errors(*_stationary(system))

    def _loglik(self, system: Linear) -> Array:
        return durbin_loglik(*_stationary(system))

    def takes(self, series: Series) -> Array:
        return ~has_gaps(series.rv) & _has_one_m(series)


@dataclass(frozen=True)
class Whittle(Durbin):
    """It has no daily terms and takes no padding. Its forecast errors are Durbin's."""

    name, most_days = "whittle", inf

    def _loglik(self, system: Linear) -> Array:
        return whittle_loglik(*_stationary(system))

    def takes(self, series: Series) -> Array:
        return series.seen.all() & _has_one_m(series)

    @property
    def exact(self) -> Solver:
        return Durbin()


def _stationary(system: Linear) -> tuple[Array, Array]:
    """y less its mean, and its autocovariances, for a series whose days have one variance."""
    acov = jnp.hstack([system.variance.ravel()[0], system.acov(len(system.y) - 1)])
    return system.y - system.mean, acov


def _has_one_m(series: Series) -> Array:
    return jnp.all((series.m_by_day == series.m_by_day[0]) | ~series.seen)


def has_few_states(form: AnyModel) -> bool:
    return all(type(factor) is OU for factor in form.factors)


def check_method(form: AnyModel, method: str) -> None:
    if one_of("method", method, METHODS) in ("kalman", "parallel") and not is_markov(form):
        raise InputError("The Kalman filter needs each factor's exponentials. Use Durbin.")
    if method in ("durbin", "whittle") and "rq" in form.conditions:
        raise InputError(
            f"method={method!r} takes one variance for all days, and +rq gives each its own. "
            "Leave the method out."
        )


def check_quadrature(factors: Iterable[Factor]) -> None:
    """Refuse a concrete parameter that is past its quadrature's range. A traced one gives NaN."""
    for factor in factors:
        alpha = factor.alpha if isinstance(factor, LongMemory) else None
        if isinstance(alpha, np.ndarray) and np.any(alpha > MAX_ALPHA):
            raise InputError(
                f"The Kalman filter takes long memory with alpha up to {MAX_ALPHA:g} days. Use "
                'a smaller alpha, or method="durbin" for the likelihood.'
            )


def solver_for(form: AnyModel, method: str, regular: bool | None) -> Solver:
    """The solver for series that have no gap and one m, or that do not, or (None) that may."""
    regular = False if "rq" in form.conditions else regular
    if method == "auto":
        method = "kalman" if is_markov(form) else "dense" if regular is False else "durbin"
    if method == "parallel":
        return Kalman(False, "parallel")
    if method == "kalman":  # a few states gain nothing from regular days, so they share a program
        return Kalman(False if has_few_states(form) else regular)
    return {"dense": Dense, "durbin": Durbin, "whittle": Whittle}[method]()


def schedule_for(form: AnyModel, width: int | None) -> Schedule:
    """How an accelerator should filter so many series at once, or (None) an unknown number.

    It has thousands of threads, and each turn of a loop costs it a launch. So the fewer the series,
    the more days are worked on together, though that takes several times the arithmetic.
    """
    if width is None:
        return "blocked"
    size = width * state_count(form)
    return "serial" if size >= _WIDE else "blocked" if size > _NARROW else "parallel"


def on_accelerator(solver: Solver, form: AnyModel, method: str, width: int | None) -> Solver:
    """The result of `solver_for`, with the schedule for that width if the method leaves it open."""
    if method != "auto" or not isinstance(solver, Kalman):
        return solver
    schedule = schedule_for(form, width)
    return solver if schedule == "serial" else Kalman(False, schedule)
