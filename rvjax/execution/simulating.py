"""One simulated series on the host, by a program that is kept between processes."""

from typing import Any

import jax

from rvjax.execution.programs import program
from rvjax.models.base import AnyModel
from rvjax.simulation.laws import Laws
from rvjax.simulation.simulate import run


@program(static=3)
def from_seed(n: int, m: int, paths: bool, seed: int, model: AnyModel, laws: Laws) -> Any:
    """`simulate(jax.random.key(seed), ...)` in float64, for laws from `checked_laws`."""
    return run(jax.random.key(seed, impl="threefry2x32"), model, n, m, laws, paths)
