"""`load`: reopen what rvjax stored."""

import os
from collections.abc import Sequence

from rvjax.estimation.result import Fit
from rvjax.estimation.storage import load_fit
from rvjax.models.factor import Factor


def load(path: str | os.PathLike[str], *, factors: Sequence[type[Factor]] = ()) -> Fit:
    """Open a saved fit. `factors` lists the classes of your own that its model uses."""
    return load_fit(path, factors)
