"""The estimates of a Monte Carlo study."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rvjax.errors import InputError, one_of
from rvjax.reporting.plots.histograms import histograms
from rvjax.studies.results import Replications


def estimates(
    study: Replications, *, params: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    table, truth = study.estimates.dropna(), study.truth.to_dict()
    if params is None:
        params = [name for name in truth if name not in study.design.options.fixed]
    asked = [params] if isinstance(params, str) else params
    names = [one_of("parameter", name, list(truth)) for name in asked]
    if table.empty or not names:
        raise InputError("There are no estimates to plot: every fit failed, or params is empty.")
    failed = len(study.status) - len(table)
    counted = "Replications" + (f" ({failed:,} failed)" if failed else "")
    return histograms(table.loc[:, list(dict.fromkeys(names))], truth, counted, ax=ax)
