"""The covariance of one series' estimates, from its scores and Hessian."""

from typing import NamedTuple

import numpy as np

from rvjax.estimation.batch import Estimates, Shape
from rvjax.estimation.derivatives import Derivatives, derivatives_of
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan

_SINGULAR = 1e-9  # an eigenvalue of the Hessian, scaled to a unit diagonal


class Uncertainty(NamedTuple):
    """What standard errors and intervals are made from. Many series add a leading axis."""

    cov: np.ndarray  # 0 for a parameter that is fixed or on a bound
    unknown: np.ndarray  # parameters whose error cannot be computed
    dof: np.ndarray  # of Student's t, and infinite for the normal law

    @classmethod
    def none(cls, *shape: int) -> "Uncertainty":
        return cls(np.zeros((*shape, shape[-1])), np.ones(shape, bool), np.full(shape[:-1], np.inf))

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


def uncertainty_of(
    plan: Plan,
    estimates: Estimates,
    at: Derivatives,
    rv: np.ndarray,
    m: float,
    ac1: np.ndarray | None,
) -> Uncertainty:
    """The uncertainty for one series, whose `rv` ends on its last observed day."""
    p, seen = len(plan.names), ~np.isnan(rv)
    scores = at.scores[: len(rv)]
    if not (estimates.converged and np.isfinite(at.hessian).all() and np.isfinite(scores).all()):
        return Uncertainty.none(p)
    first_step = np.array([name == "noise_var" for name in plan.names])
    free = (estimates.side == 0) & ~np.isin(plan.names, list(plan.fixed))
    curvature = scores.T @ scores if plan.cov == "opg" else -at.hessian
    bread, singular = _inverse(curvature, free & ~first_step)

    # Each day's influence on the estimates. They add up to the estimates' error.
    carried = np.zeros((len(rv), p))
    if ac1 is not None and (first_step & free & ~estimates.flat).any():
        ac1 = ac1[: len(rv)]
        own = -np.nan_to_num(ac1 - np.nanmean(ac1)) / (np.isfinite(ac1).sum() * (m - 1))
        carried = np.outer(own, first_step + bread @ at.hessian @ first_step)
    influence = (scores - seen[:, None] * scores[seen].mean(axis=0)) @ bread + carried

    dof = np.inf
    if plan.cov in ("hessian", "opg"):
        cov = bread + carried.T @ carried
    elif plan.cov == "auto":
        cov, dof = _persistent(influence[seen], slowest_rate(plan, estimates.params) * len(rv))
    else:
        usual = int(4 * (seen.sum() / 100) ** (2 / 9))
        lags = 0 if plan.cov == "sandwich" else usual if plan.lags is None else plan.lags
        cov = _newey_west(influence, lags)
    return Uncertainty(cov, estimates.flat | singular, np.array(dof))


def _inverse(curvature: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse on the free parameters, less directions without curvature; who moves on those."""
    scale = np.sqrt(np.abs(np.diag(curvature)))
    scale = free / np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(scale[:, None] * curvature * scale + np.diag(~free))
    good = values > _SINGULAR
    inverse = scale[:, None] * (vectors[:, good] / values[good] @ vectors[:, good].T) * scale
    return inverse, np.sum(vectors[:, ~good] ** 2, axis=1) > 1e-3


def slowest_rate(plan: Plan, params: np.ndarray) -> float:
    """The lowest λ. A factor without one, such as long memory, counts as never reverting."""
    named = dict(zip(plan.names, params, strict=True))
    return min(named.get(f"lam_{j + 1}", 0.0) for j in range(len(plan.space.form.factors)))


def _newey_west(influence: np.ndarray, lags: int) -> np.ndarray:
    cov = influence.T @ influence
    for lag in range(1, min(lags + 1, len(influence))):
        product = influence[lag:].T @ influence[:-lag]
        cov += (1 - lag / (lags + 1)) * (product + product.T)
    return cov


def _persistent(influence: np.ndarray, spans: float) -> tuple[np.ndarray, float]:
    """The mean outer product of the lowest cosine transforms, and how many there are.

    `spans` is the sample's length in decay times of the slowest factor. Only frequencies well below
    that factor's rate show the variance of a long sum.
    """
    from scipy.fft import dct

    n = len(influence)
    count = int(max(min(spans / 4, 0.4 * n ** (2 / 3)), 4))
    lowest = np.asarray(dct(influence, axis=0, norm="ortho"))[1 : count + 1]
    return n * lowest.T @ lowest / count, float(count)
