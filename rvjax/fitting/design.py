"""What a Monte Carlo study simulates and fits. A replication depends only on this and its index."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread
from rvjax.execution.devices import own_hardware, seats
from rvjax.execution.duration import announce_simulation
from rvjax.execution.programs import fetch, program
from rvjax.execution.rows import padded
from rvjax.execution.shapes import BYTES_A_RETURN, Load, Shape, simulated_together
from rvjax.fitting.job import Job, sizes_for
from rvjax.fitting.options import Options
from rvjax.memory import check_memory
from rvjax.models.base import AnyModel
from rvjax.models.series import Series
from rvjax.simulation.laws import Laws
from rvjax.simulation.simulate import run


def key_of(seed: int, rep: Array) -> Array:
    """A replication's key, whatever the caller's default generator."""
    return jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), rep)


@program(static=3)
def _simulate(
    n: int, m: int, columns: tuple[str, ...], seed: int, reps: Array, model: AnyModel, laws: Laws
) -> Series:
    def one(rep: Array) -> Series:
        days = run(key_of(seed, rep), model, n, m, laws, False)
        return Series(days.rv, jnp.array(m, float), **{k: getattr(days, k) for k in columns})

    return jax.vmap(one)(reps)


@program(static=1)
def _joined(days: int, parts: list[Series]) -> Series:
    def join(*arrays: Array) -> Array:
        whole = jnp.concatenate(arrays)
        padding = (0, 0), (0, days - whole.shape[-1])
        return jnp.pad(whole, padding, constant_values=jnp.nan) if whole.ndim > 1 else whole

    return jax.tree.map(join, *parts)


@dataclass(frozen=True)
class Design:
    truth: AnyModel
    n: int
    m: int
    seed: int
    laws: Laws
    options: Options

    def __post_init__(self) -> None:
        if self.laws.direct and self._columns:
            raise InputError(
                f"direct=True gives only RV, and a fit of {self.options.spec} needs "
                f"{' and '.join(self._columns)}. Leave out direct."
            )

    @property
    def _columns(self) -> tuple[str, ...]:
        """Those that the fit needs besides RV."""
        return ("ac1",) * self.options.needs_noise_var + self.options.conditions

    def shape(self, load: Load) -> Shape:
        return sizes_for(self.options, self.n, True, load)[1]

    def job(self, load: Load) -> Job:
        return Job.of(self.options, self.n, regular=True, m_by_day=False, load=load)

    def check_size(self, reps: int, spread: Spread) -> None:
        """Refuse what cannot be simulated here, and say how long a slow simulation will take."""
        load = Load.here(reps, many=True)
        if spread.client is not None or not load.hardware.is_cpu or self.laws.by_day:
            return
        part = simulated_together(shape := self.shape(load), self.m, load.hardware)
        size = seats() * part * self.m * BYTES_A_RETURN
        check_memory(size, f"Simulating days of {self.m:,} returns", "Lower m.")
        if spread.progress:
            at_once = max(min(shape.rows, reps), part) * self.n
            days = max(reps / seats(), part) * self.n
            announce_simulation(self.truth, self.m, self.laws, at_once, days)

    def series(self, reps: np.ndarray) -> Series:
        """The simulated series of these replications, on the host."""
        parts = fetch(self._parts(self.shape(Load.here(len(reps), many=True)), reps))
        return jax.tree.map(lambda *x: np.concatenate(x)[: len(reps)], *parts)

    def fit(self, job: Job, errors: bool, reps: np.ndarray) -> Solution:
        """The fits of up to `shape.rows` replications, whose series never leave their device."""
        return job.fit(self._chunk(job.shape, reps), len(reps), errors=errors)

    def uncertainty(self, job: Job, reps: np.ndarray, found: Maximum) -> Uncertainty:
        """The series are simulated again, so that a study need not keep them."""
        return job.uncertainty(self._chunk(job.shape, reps), found)

    def _parts(self, shape: Shape, reps: np.ndarray) -> list[Series]:
        """The series in parts of one size, with the columns that the fit needs."""
        size = simulated_together(shape, 0 if self.laws.by_day else self.m, own_hardware())
        static, rest = (self.n, self.m, self._columns), (self.truth, self.laws)
        groups = (padded(reps[first : first + size], size) for first in range(0, len(reps), size))
        return [_simulate(*static, self.seed, some.astype(np.uint32), *rest) for some in groups]

    def _chunk(self, shape: Shape, reps: np.ndarray) -> Series:
        parts = self._parts(shape, reps)
        parts += parts[:1] * (shape.rows // len(parts[0].rv) - len(parts))
        return _joined(shape.days, parts)
