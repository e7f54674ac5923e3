"""What a Monte Carlo study simulates and fits. A replication depends only on this and its index."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Array

from rvjax.estimation.batch import Estimates, Shape, estimate_chunk, maximise, shape_for
from rvjax.estimation.covariance import Uncertainty, uncertainties
from rvjax.estimation.inputs import from_device, padded
from rvjax.estimation.panel import Panel
from rvjax.estimation.plan import Plan
from rvjax.execution.programs import program
from rvjax.models.model import Model
from rvjax.simulation.laws import Laws
from rvjax.simulation.simulate import run


@program(static=3)
def _simulate(
    n: int, m: int, with_ac1: bool, seed: int, reps: Array, model: Model, laws: Laws
) -> tuple[Array, Array | None]:
    key = jax.random.key(seed, impl="threefry2x32")

    def one(rep: Array) -> tuple[Array, Array | None]:
        days = run(jax.random.fold_in(key, rep), model, n, m, laws)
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

    @cached_property
    def shape(self) -> Shape:
        return shape_for(self.plan, self.n, gaps=False, many=True)

    def _simulated(self, reps: np.ndarray) -> list[tuple]:
        """RV and ac1 (if the fit needs it), in parts of one size that stay on the device."""
        size = min(self.shape.rows, max(self.shape.lanes // 4, 16))
        static, rest = (self.n, self.m, self.plan.needs_noise_var), (self.truth, self.laws)
        groups = (padded(reps[first : first + size], size) for first in range(0, len(reps), size))
        return [_simulate(*static, self.seed, some.astype(np.uint32), *rest) for some in groups]

    def panel(self, reps: np.ndarray) -> Panel:
        """The simulated series of these replications."""
        rv, ac1 = jax.tree.map(lambda *x: np.concatenate(x)[: len(reps)], *self._simulated(reps))
        return Panel(rv, np.full(len(reps), float(self.m)), ac1)

    def estimates(self, reps: np.ndarray) -> Estimates:
        """The fits of up to `shape.rows` replications."""
        plan, shape = self.plan, self.shape
        with np.errstate(all="ignore"):  # a series that is not finite just fails
            if plan.objective != "gaussian":
                return estimate_chunk(plan, self.panel(reps), shape)
            parts = self._simulated(reps)
            parts += parts[:1] * (shape.rows // len(parts[0][0]) - len(parts))
            return maximise(plan, shape, *from_device(plan, parts, self.m, shape.days), len(reps))

    def uncertainty(self, reps: np.ndarray, estimates: Estimates) -> Uncertainty:
        """The series are simulated again, so that a study need not keep them."""
        return uncertainties(self.plan, self.panel(reps), self.shape, estimates)
