"""`load`: reopen what rvjax stored."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rvjax.api.fit import Fit
from rvjax.api.many import Fits
from rvjax.api.studies import Study
from rvjax.engine.solution import Solution
from rvjax.execution.checkpoints import MANIFEST
from rvjax.execution.chunks import Spread
from rvjax.models.factor import Factor
from rvjax.storage import experiments
from rvjax.storage.documents import format_of
from rvjax.storage.fits import load_fit
from rvjax.storage.many import holds_many, load_many
from rvjax.storage.studies import Checkpoint
from rvjax.studies.experiments import table_of
from rvjax.studies.results import Replications


def load(path: str | os.PathLike[str], *, factors: Sequence[type[Factor]] = ()) -> Any:
    """Open a saved `Fit` or `Fits`, or the `Study` in a checkpoint's folder, as far as it has got.

    The checkpoint of an experiment gives its table.
    `factors` lists the classes of your own that its models use.
    """
    path = Path(path).expanduser()
    if holds_many(path):
        return Fits(load_many(path, factors))
    if not path.is_dir():
        return Fit(load_fit(path, factors))
    if format_of(path / MANIFEST) == experiments.FORMAT:
        kept = experiments.ExperimentCheckpoint(path)
        return table_of(kept.cells, kept.read())
    stored = Checkpoint(path)
    (finished, found), design = stored.read(), stored.design(factors)
    solution, spread = Solution(design.options.space, found), Spread("Replications", progress=True)
    return Study(Replications(design, finished, solution, spread, stored.manifest["reps"]))
