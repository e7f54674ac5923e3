"""Checks of what a plot is given."""

from typing import Any

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.result import Fit
from rvjax.reporting.text import visible


def refuse(given: Any, source: str) -> InputError:
    return InputError(
        f"This plot takes the result of {source}, and this {type(given).__name__} is not one. "
        f"Call {source} first."
    )


def fitted(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise refuse(fit, "rj.fit")
    if not np.isfinite(fit.loglik):
        raise InputError(f"This fit failed, so there is nothing to plot. {fit.notes[-1]}")
    return fit


def table_from(source: str, table: Any, *columns: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table.columns):
        raise refuse(table, source)
    return table


def short(name: Any) -> str:
    """A user's name for a series, on one line that a title has room for."""
    text = visible(name)
    return text if len(text) <= 40 else f"{text[:39]}…"
