"""The covariance of one series' estimates, from its scores and Hessian."""

from typing import NamedTuple

import numpy as np

from rvjax.estimation.batch import Estimates, Shape
from rvjax.estimation.derivatives import Derivatives, derivatives_of
from rvjax.estimation.longrun import newey_west, persistent, usual_lags
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan

_SINGULAR = 1e-9  # an eigenvalue of the Hessian, scaled to a unit diagonal
_NEGLIGIBLE = 1e-4  # a curvature of the log-likelihood by a parameter's logarithm


class Uncertainty(NamedTuple):
    """What standard errors and intervals are made from. Many series add a leading axis."""

    cov: np.ndarray  # 0 for a parameter that is fixed or on a bound
    unknown: np.ndarray  # parameters whose error cannot be computed
    dof: np.ndarray  # of Student's t, and infinite for the normal law
    bias: np.ndarray  # the error to expect, to first order, which intervals allow for
    slack: np.ndarray  # how estimates would move if those on a bound left it by a standard error

    @classmethod
    def none(cls, *shape: int) -> "Uncertainty":
        cov, dof = np.zeros((*shape, shape[-1])), np.full(shape[:-1], np.inf)
        return cls(cov, np.ones(shape, bool), dof, np.zeros(shape), np.zeros(shape))

    def put(self, rows: np.ndarray | int, part: "Uncertainty") -> None:
        for column, values in zip(self, part, strict=True):
            column[rows] = values

    @property
    def std_err(self) -> np.ndarray:
        variance = np.diagonal(self.cov, axis1=-2, axis2=-1)
        return np.sqrt(np.where(self.unknown | ~(variance > 0), np.nan, variance))


def uncertainties(plan: Plan, panel: Panel, shape: Shape, estimates: Estimates) -> Uncertainty:
    """The uncertainty for each series of a chunk."""
    found, lengths = Uncertainty.none(*estimates.params.shape), panel.extent()[1]
    derivatives = zip(*derivatives_of(plan, panel, shape, estimates.params), strict=True)
    for i, at in enumerate(derivatives):
        series = panel.rv[i, : lengths[i]], panel.m[i], None if panel.ac1 is None else panel.ac1[i]
        found.put(i, uncertainty_of(plan, estimates.take(i), Derivatives(*at), *series))
    return found


class Influence(NamedTuple):
    """How one series' days move its estimates, to first order."""

    days: np.ndarray  # days × parameters. They add up to the estimates' error.
    gaussian: np.ndarray  # the covariance that the curvature alone gives
    singular: np.ndarray  # parameters that move along a direction without curvature


def influence_of(
    plan: Plan,
    estimates: Estimates,
    at: Derivatives,
    rv: np.ndarray,
    m: float,
    ac1: np.ndarray | None,
) -> Influence | None:
    """None unless the fit has converged and has derivatives. `rv` ends on its last observed day."""
    seen, scores = ~np.isnan(rv), at.scores[: len(rv)]
    if not (estimates.converged and np.isfinite(at.hessian).all() and np.isfinite(scores).all()):
        return None
    first_step = np.array([name == "noise_var" for name in plan.names])
    # A vanished factor has no curvature of its own. It is held, so that the others keep errors.
    vanished = estimates.flat & (np.abs(np.diag(at.hessian)) * estimates.params**2 < _NEGLIGIBLE)
    free = _free(plan, estimates) & ~vanished
    curvature = scores.T @ scores if plan.cov == "opg" else -at.hessian
    bread, singular = _inverse(curvature, free & ~first_step)

    carried = np.zeros(scores.shape)
    if ac1 is not None and (first_step & free & ~estimates.flat).any():
        ac1 = ac1[: len(rv)]
        own = -np.nan_to_num(ac1 - np.nanmean(ac1)) / (np.isfinite(ac1).sum() * (m - 1))
        carried = np.outer(own, first_step + bread @ at.hessian @ first_step)
    days = (scores - seen[:, None] * scores[seen].mean(axis=0)) @ bread + carried
    return Influence(days, bread + carried.T @ carried, singular)


def uncertainty_of(
    plan: Plan,
    estimates: Estimates,
    at: Derivatives,
    rv: np.ndarray,
    m: float,
    ac1: np.ndarray | None,
) -> Uncertainty:
    """The uncertainty for one series, whose `rv` ends on its last observed day."""
    influence, seen = influence_of(plan, estimates, at, rv, m, ac1), ~np.isnan(rv)
    if influence is None:
        return Uncertainty.none(len(plan.names))
    unknown, dof = estimates.flat | influence.singular, np.inf
    bias = slack = np.zeros(len(plan.names))
    if plan.cov in ("hessian", "opg"):
        cov = influence.gaussian
    elif plan.cov == "auto":
        spans = min([*rates(plan, estimates).values(), 1e3]) * len(rv)
        cov, dof = persistent(influence.days[seen], spans)
        bias = _bias(plan, estimates.params, _free(plan, estimates) & ~unknown, len(rv))
        for i in np.flatnonzero(estimates.side < 0).tolist():
            if plan.space.declared[i].closed and plan.names[i] != "noise_var":
                freed = estimates._replace(side=estimates.side * (np.arange(len(bias)) != i))
                slack = slack + _slack(influence_of(plan, freed, at, rv, m, ac1), i, spans)
    else:
        usual = usual_lags(int(seen.sum())) if plan.lags is None else plan.lags
        cov = newey_west(influence.days, 0 if plan.cov == "sandwich" else usual)
    return Uncertainty(cov, unknown, np.array(dof, float), bias, slack)


def _free(plan: Plan, estimates: Estimates) -> np.ndarray:
    return (estimates.side == 0) & np.array([name not in plan.fixed for name in plan.names])


def _inverse(curvature: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse on the free parameters, less directions without curvature; who moves on those."""
    scale = np.sqrt(np.abs(np.diag(curvature)))
    scale = free / np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(scale[:, None] * curvature * scale + np.diag(~free))
    good = values > _SINGULAR
    inverse = scale[:, None] * (vectors[:, good] / values[good] @ vectors[:, good].T) * scale
    return inverse, np.sum(vectors[:, ~good] ** 2, axis=1) > 1e-3


def rates(plan: Plan, estimates: Estimates) -> dict[int, float]:
    """λ by the number of each factor that has not vanished. It is 0 for one that has no λ."""
    params = dict(zip(plan.names, estimates.params, strict=True))
    side = dict(zip(plan.names, estimates.side, strict=True))
    numbers = sorted({int(j) for name in plan.names if (j := name.rpartition("_")[2]).isdigit()})
    return {j: float(params.get(f"lam_{j}", 0)) for j in numbers if side.get(f"omega2_{j}") != -1}


def _slack(freed: Influence | None, i: int, spans: float) -> np.ndarray | float:
    """How all estimates follow parameter i, when it rises by its standard error."""
    if freed is None or freed.singular[i] or not freed.gaussian[i, i] > 0:
        return 0.0
    std_err = np.sqrt(persistent(freed.days[:, [i]], spans)[0].item())
    return freed.gaussian[i] / freed.gaussian[i, i] * std_err


def _bias(plan: Plan, params: np.ndarray, estimated: np.ndarray, days: int) -> np.ndarray:
    """An autoregression about an estimated mean reverts too fast, by about 4/n in λ.

    The shocks' variance 2λω² has no such bias, so ω² is too low by the same factor.
    """
    bias, place = np.zeros(len(params)), {name: i for i, name in enumerate(plan.names)}
    for name, i in place.items():
        if name.startswith("lam_") and estimated[i] and params[i] > 0:
            relative = np.log1p(4 / (days * params[i]))
            bias[i] = relative * params[i]
            if (j := place.get(name.replace("lam", "omega2"))) is not None and estimated[j]:
                bias[j] = -relative * params[j]
    return bias
