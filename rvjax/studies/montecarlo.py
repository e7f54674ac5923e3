"""`monte_carlo`: simulate many series from one model, and fit each."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rvjax.errors import InputError, checked_seed, whole_number
from rvjax.estimation.batch import Estimates
from rvjax.estimation.design import Design
from rvjax.estimation.plan import concrete, in_order, make_plan
from rvjax.estimation.space import Space
from rvjax.execution.chunks import map_chunks, split
from rvjax.models.model import Model
from rvjax.models.moments import MAX_DAYS
from rvjax.simulation.laws import checked_laws
from rvjax.studies.storage import Checkpoint
from rvjax.studies.study import Study

MAX_REPS = 100_000_000


def monte_carlo(
    model: Model,
    n: int,
    m: int,
    reps: int = 1000,
    seed: int = 0,
    *,
    spec: str | Model | None = None,
    fixed: Mapping[str, float] | None = None,
    cov: str = "auto",
    lags: int | None = None,
    method: str = "auto",
    objective: str = "gaussian",
    dtype: Any = "float64",
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool = True,
    **laws: Any,
) -> Study:
    """Simulate `reps` series of `n` days from `model`, and fit each by the global search.

    Replication i is `simulate(jax.random.fold_in(jax.random.key(seed), i), ...)` in float64.

    Args:
        model: The truth. No fit starts from it.
        n: The number of days in each series.
        m: The number of returns a day.
        reps: The number of replications.
        seed: A whole number.
        spec: The model to fit. The default is the form of the truth.
        fixed, cov, lags, method, objective, dtype: As in `fit`.
        checkpoint: A folder that keeps each finished chunk. Running again resumes the study, and a
            larger `reps` extends it.
        client: A `dask.distributed.Client`, to work on its cluster.
        progress: Show a bar on a terminal or in a notebook.
        laws: The options of `simulate`, such as variance= and jumps=.
    """
    truth = concrete(model)
    plan = make_plan(
        spec or truth,
        fixed=fixed,
        cov=cov,
        lags=lags,
        method=method,
        objective=objective,
        dtype=dtype,
    )
    if spec is None or spec is model:
        plan = plan.without_start()
    if Space.of(in_order(truth)) == Space.of(in_order(plan.space.form)):
        truth = in_order(truth, plan.fixed)
    n, m = whole_number("n", n, most=MAX_DAYS), whole_number("m", m)
    if n < plan.least_days:
        raise InputError(f"n = {n} is too short: {plan.spec} needs {plan.least_days} days or more.")
    reps = whole_number("reps", reps, most=MAX_REPS)
    seed = checked_seed("seed", seed)
    design = Design(truth, n, m, seed, checked_laws(truth, m, **laws), plan)

    folder = None if checkpoint is None else Path(checkpoint).expanduser()
    estimates = _run(design, reps, folder, progress, client)
    return Study(design, np.arange(reps), estimates, progress=progress, client=client)


def _run(design: Design, reps: int, folder: Path | None, progress: bool, client: Any) -> Estimates:
    estimates, left = Estimates.failed(reps, len(design.plan.names)), np.ones(reps, bool)
    checkpoint = None
    if folder is not None:
        with jax.enable_x64(True):
            first_rv = design.panel(np.arange(1)).rv.mean()
        checkpoint = Checkpoint.resume(folder, design, reps, first_rv)
        finished, stored = checkpoint.read(tidy=True)
        wanted = finished < reps
        estimates.put(finished[wanted], stored.take(wanted))
        left[finished[wanted]] = False
    chunks = [(rows,) for rows in split(np.flatnonzero(left), design.shape.rows)]
    with closing(map_chunks(design.estimates, chunks, "Replications", progress, client)) as results:
        for rows, part in results:
            estimates.put(rows, part)
            if checkpoint is not None:
                checkpoint.write(rows, part)
    return estimates
