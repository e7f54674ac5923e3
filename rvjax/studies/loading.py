"""`load`: reopen what rvjax stored."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rvjax.estimation.storage import load_fit
from rvjax.models.factor import Factor
from rvjax.studies.storage import Checkpoint
from rvjax.studies.study import Study


def load(path: str | os.PathLike[str], *, factors: Sequence[type[Factor]] = ()) -> Any:
    """Open a saved `Fit`, or the `Study` in a checkpoint's folder with the replications it has.

    `factors` lists the classes of your own that its models use.
    """
    path = Path(path).expanduser()
    if not path.is_dir():
        return load_fit(path, factors)
    stored = Checkpoint(path)
    finished, estimates = stored.read()
    return Study(stored.design(factors), finished, estimates, planned=stored.manifest["reps"])
