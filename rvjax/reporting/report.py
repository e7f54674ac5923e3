"""One series as a page: what is computed for it, and what is said where that cannot be."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd

from rvjax.data.intraday import signature
from rvjax.errors import InputError
from rvjax.estimation.fitting import fit_sample
from rvjax.estimation.plan import Plan
from rvjax.estimation.result import Fit
from rvjax.estimation.sample import Sample, as_table, sample_of
from rvjax.forecasting.forecast import forecast
from rvjax.reporting import sections
from rvjax.reporting.markup import render
from rvjax.reporting.sections import Section


class Report(NamedTuple):
    html: str
    chosen: Fit | None
    gaps: list[str]  # why each missing part is missing


def choose(fits: Sequence[Fit]) -> Fit | None:
    """The lowest BIC, among the identified fits if there are any."""
    sound = [fit for fit in fits if fit.status != "failed"]
    return min(sound, key=lambda fit: (fit.status == "unidentified", fit.bic), default=None)


def _fit_all(plans: Sequence[Plan], sample: Sample) -> tuple[list[Fit], list[str]]:
    """The fits, and why the others are refused. A fault in the series itself is raised."""
    fits, refusals = [], []
    for plan in plans:
        try:
            fits.append(fit_sample(plan, sample))
        except InputError as error:
            refusals.append(str(error))
    if not fits and not 0 < sample.rv.count() < min(plan.least_days for plan in plans):
        raise InputError(refusals[0])
    return fits, list(dict.fromkeys(refusals))


def make_report(
    name: str,
    daily: pd.DataFrame,
    plans: Sequence[Plan],
    *,
    facts: dict[str, str],
    prices: pd.DataFrame | None = None,
    sampling: dict[str, Any] | None = None,
    m: int | None = None,
    column: Any = None,
    horizon: int = 22,
) -> Report:
    """The report on a daily table. `sampling` holds the options that made it from `prices`."""
    daily, gaps = as_table(daily), []
    sample = sample_of(daily, m, column)
    fits, refusals = _fit_all(plans, sample)
    chosen = choose(fits)

    def missing(title: str, reason: str) -> Section:
        gaps.append(f"{title}: not computed. {reason}")
        return Section(title, ["This part could not be computed."], notes=[reason])

    def attempt(title: str, build: Callable[[], Section]) -> Section:
        try:
            return build()
        except InputError as error:
            return missing(title, str(error))

    def within_days() -> Section:
        if prices is None:
            return Section("Sampling", ["A daily file has no signature plot, which needs prices."])
        return sections.signature_section(signature(prices, **(sampling or {})))

    def ahead() -> Section:
        table = forecast(daily, horizon, m=m, column=column)
        return sections.forecast_section(table, daily, sample)

    parts = [sections.data_section(daily, sample, facts), attempt("Sampling", within_days)]
    if chosen is None:
        failures = [f"{fit.spec} failed. {fit.notes[-1]}" for fit in fits]
        parts.append(missing("Models", " ".join(failures or refusals[:1])))
    else:
        gaps += refusals
        parts.append(attempt("Models", lambda: sections.comparison_section(fits, chosen, refusals)))
        parts.append(attempt("Fit", lambda: sections.fit_section(chosen)))
    parts.append(attempt("Forecast", ahead))
    html = render("report.html", name=name, sections=parts, version=version("rvjax"))
    return Report(html, chosen, gaps)
