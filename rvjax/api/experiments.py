"""`experiment`: replications of any function, for each cell of a grid."""

import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rvjax.errors import InputError, checked_seed, whole_number
from rvjax.execution.chunks import Spread
from rvjax.storage.experiments import ExperimentCheckpoint
from rvjax.studies.cells import cells_of
from rvjax.studies.experiments import Experiment, run_experiment, table_of
from rvjax.studies.running import MAX_REPS


def experiment(
    design: Callable[..., Any],
    cells: Mapping[str, Any] | pd.DataFrame | None = None,
    reps: int = 1000,
    seed: int = 0,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run `design(key, **cell)` `reps` times in each cell, under `vmap` and in float64.

    In every cell, replication i gets the key `jax.random.fold_in(jax.random.key(seed), i)`.

    Args:
        design: A pure JAX function that returns a dict of scalars.
        cells: Lists by the function's argument names, whose product is the cells, or a DataFrame
            with a row for each. Floats are traced, so cells that differ only in floats share a
            compilation. All else, such as an int or a text, is static.
        reps: The number of replications in each cell.
        seed: A whole number.
        checkpoint: A folder that keeps each finished chunk. Running again resumes the experiment,
            and a larger `reps` extends it.
        client: A `dask.distributed.Client`, to work on its cluster.
        progress: Show a bar on a terminal or in a notebook.

    Returns:
        The cells' columns, `replication` and the outputs. A result of NaN is kept, counted in
        `attrs["nan_counts"]`, and said on standard error.
    """
    if not callable(design):
        raise InputError(f"design must be a function of a key and a cell, not {design!r}.")
    reps, seed = whole_number("reps", reps, most=MAX_REPS), checked_seed("seed", seed)
    plan, store = Experiment.of(design, cells_of(cells), seed), None
    plan.check_size(reps, spread := Spread("Replications", progress, client))
    if checkpoint is not None:
        store = ExperimentCheckpoint.resume(Path(checkpoint).expanduser(), plan)
    table = table_of(plan.cells, run_experiment(plan, reps, spread, store))
    for note in table.attrs["notes"]:
        print(note, file=sys.stderr)
    return table
