"""One series or many as a page: what is computed, and what is said where that cannot be."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd

from rvjax.api.forecasts import forecast
from rvjax.data.intraday import signature
from rvjax.data.sample import Sample, sample_of, without_zeros
from rvjax.data.tables import as_table
from rvjax.errors import InputError
from rvjax.fitting.options import Options
from rvjax.forecasting.forecast import fitted_table
from rvjax.inference.comparison import shared_sample
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted, fit_sample
from rvjax.inference.many import FittedMany
from rvjax.reporting import many, sections
from rvjax.reporting.markup import render, script
from rvjax.reporting.sections import Section


class Report(NamedTuple):
    html: str
    chosen: Fitted | None
    gaps: list[str]  # why each missing part is missing


def choose(fits: Sequence[Fitted]) -> Fitted | None:
    """The lowest BIC, among the identified fits if there are any.

    Only likelihoods that are conditional on the same columns compare, so the first fit sets those.
    """
    sound = [fit for fit in fits if fit.status != "failed"]
    alike = [fit for fit in sound if fit.options.conditions == sound[0].options.conditions]
    return min(alike, key=lambda fit: (fit.status == "unidentified", fit.bic), default=None)


def _fit_all(
    models: Sequence[Options], sample: Sample, sample_for: Callable[[Options], Sample]
) -> tuple[list[Fitted], list[str]]:
    """The fits, and why the others are refused. A fault in the series itself is raised."""
    fits, refusals = [], []
    for options in models:
        try:
            fits.append(fit_sample(options, sample_for(options), errors_follow=True))
        except InputError as error:
            refusals.append(str(error))
    if not fits and not 0 < sample.rv.count() < min(options.least_days for options in models):
        raise InputError(refusals[0])
    return fits, list(dict.fromkeys(refusals))


def make_report(
    name: str,
    daily: pd.DataFrame,
    models: Sequence[Options],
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
    sample = without_zeros(sample) if any(own.space.in_logs for own in models) else sample
    fits, refusals = _fit_all(models, sample, partial(shared_sample, daily, m, column, models))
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
        fitted = None
        try:
            fitted = chosen and fitted_table(chosen, horizon, table.attrs["level"])
        except InputError as error:
            gaps.append(f"The fitted model's forecast: not computed. {error}")
        return sections.forecast_section(table, fitted, daily, sample)

    parts = [sections.data_section(daily, sample, facts), attempt("Sampling", within_days)]
    if chosen is None:
        failures = [f"{fit.spec} failed. {notes_of(fit)[-1]}" for fit in fits]
        parts.append(missing("Models", " ".join(failures or refusals[:1])))
    else:
        gaps += refusals
        parts.append(attempt("Models", lambda: sections.comparison_section(fits, chosen, refusals)))
        parts.append(attempt("Fit", lambda: sections.fit_section(chosen)))
    parts.append(attempt("Forecast", ahead))
    html = render("report.html", name=name, sections=parts, script=None, version=version("rvjax"))
    return Report(html, chosen, gaps)


def make_report_on_many(
    name: str, fits: FittedMany, ahead: pd.DataFrame, facts: dict[str, str]
) -> str:
    """`ahead` is the result of `forecast` for the same series."""
    parts = [
        many.overview_section(fits, facts),
        many.attention_section(fits, ahead),
        many.spread_section(fits),
        many.assets_section(fits, ahead),
    ]
    extras = {"script": script("sorting.js"), "version": version("rvjax")}
    return render("report.html", name=name, sections=parts, **extras)
