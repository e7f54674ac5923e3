"""What a Monte Carlo study simulates and fits. A replication depends only on this and its index."""

from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Array

from rvjax.estimation.batch import Estimates, Shape, estimate_chunk, padded, shape_for
from rvjax.estimation.covariance import Uncertainty, uncertainties
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan
from rvjax.execution.programs import program
from rvjax.models.model import Model
from rvjax.simulation.laws import Laws
from rvjax.simulation.simulate import run

_AT_ONCE = 16  # series in one call of the simulator


@program(static=3)
def _simulate(
    n: int, m: int, with_ac1: bool, seed: int, reps: Array, model: Model, laws: Laws
) -> tuple[Array, Array | None]:
    def one(rep: Array) -> tuple[Array, Array | None]:
        days = run(jax.random.fold_in(jax.random.key(seed), rep), model, n, m, laws)
        return days.rv, days.ac1 if with_ac1 else None

    return jax.vmap(one)(reps)


@dataclass(frozen=True)
class Design:
    truth: Model
    n: int
    m: int
    seed: int
    laws: Laws
    plan: Plan

    @property
    def shape(self) -> Shape:
        return shape_for(self.plan, self.n, gaps=False, many=True)

    def panel(self, reps: np.ndarray) -> Panel:
        """The simulated series of these replications."""
        static, parts = (self.n, self.m, self.plan.needs_noise_var), []
        for first in range(0, len(reps), _AT_ONCE):
            some = padded(reps[first : first + _AT_ONCE], _AT_ONCE)
            parts.append(_simulate(*static, self.seed, some, self.truth, self.laws))
        rv, ac1 = jax.tree.map(lambda *x: np.concatenate(x)[: len(reps)], *parts)
        return Panel(rv, np.full(len(reps), float(self.m)), ac1)

    def estimates(self, reps: np.ndarray) -> Estimates:
        panel = self.panel(reps)
        found = Estimates.failed(len(reps), len(self.plan.names))
        sound = np.flatnonzero(np.isfinite(panel.rv).all(axis=1) & (panel.rv.max(axis=1) > 1e-60))
        if len(sound):
            found.put(sound, estimate_chunk(self.plan, panel.take(sound), self.shape))
        return found

    def uncertainty(self, reps: np.ndarray, estimates: Estimates) -> Uncertainty:
        """The series are simulated again, so that a study need not keep them."""
        return uncertainties(self.plan, self.panel(reps), self.shape, estimates)
