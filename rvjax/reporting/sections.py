"""The parts of the report, each with its words, tables and pictures."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from rvjax.data.market import counted
from rvjax.data.sample import Sample
from rvjax.inference.comparison import UNLIKE
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted
from rvjax.models.longmemory import LongMemory
from rvjax.models.rough import Rough
from rvjax.models.space import Space
from rvjax.reporting.fits import comparison_summary, fit_summary
from rvjax.reporting.forecasts import forecast_summary
from rvjax.reporting.plots.canvas import panel, png
from rvjax.reporting.plots.checks import autocorrelations
from rvjax.reporting.plots.forecasts import forecast, forecast_beside
from rvjax.reporting.plots.intraday import signature
from rvjax.reporting.plots.series import volatility
from rvjax.reporting.units import percent_factor

_STATUSES = {
    "converged": "The search found a maximum at which the data determine every parameter.",
    "boundary": "A parameter lies on a bound, so it has no standard error. The others have one.",
    "unidentified": "The data do not determine every parameter, so read them with care.",
}
_MEANINGS = {
    "xi": "xi is the mean daily variance",
    "mu": "mu is the mean logarithm of the variance",
    "omega2": "omega2 is how widely a factor moves it",
    "lam": "lam is the rate a day at which a factor's moves fade",
    "alpha": "alpha is long memory's scale of time, in days",
    "H": "H is the speed at which long memory fades",
    "excess_var": "excess_var is the variance of what lasts only a day, such as jumps",
    "rho": "rho is the correlation of the price with a factor",
    "rq_mean": "rq_mean and rq_var are how a day's quarticity moves its error",
    "kappa4": "kappa4 is the weight of jumps in the price",
    "noise_var": "noise_var is the variance of errors in the log price",
}
_ROUGH_H = "H is how smooth the path is, from near 0 to ½ for an ordinary diffusion"


class Image(NamedTuple):
    """A plot drawn twice, so that its labels can be read on a desk and on a phone."""

    subject: str
    caption: str
    wide: str
    narrow: str


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    finding: str = ""  # for the top of the page
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    asides: Sequence[str] = ()  # notes that are folded away
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    images: Sequence[Image] = ()
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # tables that are folded away
    cases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # notes under folded titles
    sortable: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def image_of(plot: Callable[..., Any], subject: str, caption: str, panels: int = 0) -> Image:
    """`panels` counts the plot's own, if each has a title that must stay."""

    def address(width: float, height: float, columns: int) -> str:
        ax = panel(None, (width, 0.4 + 2.2 * -(-panels // columns) if panels else height))
        figure = plot(ax=ax)
        if not panels:
            ax.set_title("", loc="left")  # the browser has fonts for more names than matplotlib
        return "data:image/png;base64," + b64encode(png(figure, 150)).decode()

    return Image(subject, caption, address(9, 3.6, columns=3), address(4.3, 3.3, columns=2))


def _dates(table: Any) -> Any:
    dated = isinstance(table.index, pd.DatetimeIndex)
    return table.set_axis(table.index.strftime("%Y-%m-%d")) if dated else table


def _quoted(variance: float, sample: Sample) -> str:
    factor = percent_factor(sample.rv.mean(), sample.days_a_year)
    if factor is None:
        return f"{variance**0.5:.3g} a day, in the unit of the returns"
    percent = f"{factor * (variance * sample.days_a_year) ** 0.5:.3g}% a year"
    return percent + (" (returns taken as percentages)" if factor == 1 else "")


def data_section(daily: pd.DataFrame, sample: Sample, facts: Mapping[str, str]) -> Section:
    name, about = sample.rv.name, daily.attrs
    unused = daily.loc[~daily.index.isin(sample.rv.dropna().index)]
    reasons = pd.Series(f"m is far below {sample.m:,}", unused.index, name="reason")
    reasons = reasons.where(unused[name].notna(), "no value")
    if "dropped" in daily:
        given = unused["dropped"].fillna("").astype(str)
        reasons = reasons.where(given == "", given)
    days, used = _dates(sample.rv).index, int(sample.rv.count())
    facts = {**facts, "Column": str(name)}
    if "session" in about:
        facts["Sampling"] = f"every {about['every']}, in the session {about['session']}"
    facts |= {
        "Returns a day": f"m = {sample.m:,}",
        "Days": f"{used:,} used, from {days[0]} to {days[-1]}; {len(unused):,} dropped or missing",
        "Annualised by": f"{sample.days_a_year:g} days a year",
    }
    counts = reasons.value_counts().to_frame("days")
    return Section(
        "Data",
        finding=f"Over {counted(used, 'day')} to {days[-1]}, {name} averages a volatility of "
        f"{_quoted(max(sample.rv.mean(), 0), sample)}.",
        facts=facts,
        notes=[*about.get("notes", ()), *sample.notes],
        tables={"Why days are dropped": counts} if len(unused) else {},
        details={"Each dropped day": _dates(reasons).to_frame()} if len(unused) else {},
    )


def signature_section(table: pd.DataFrame) -> Section:
    caption = (
        "Mean realized variance (RV) at each sampling interval. Without noise in the prices it is "
        "flat. If it slopes at your interval, sample less often or fit a model with +noise."
    )
    image = image_of(partial(signature, table), "The signature plot", caption)
    return Section("Sampling", images=[image])


def comparison_section(fits: Sequence[Fitted], chosen: Fitted, refusals: Sequence[str]) -> Section:
    tables, sound = comparison_summary(fits).tables, [f for f in fits if f.status != "failed"]
    text = [
        "In a model's name, the number counts the factors of volatility, each with its own speed; "
        "+levy allows jumps in the price, and +noise errors in it. A lower BIC is better, and a "
        "lower Box-Pierce statistic means that less of the data's memory is left unexplained."
    ]
    kinds = {f.options.space.in_logs for f in sound}
    if True in kinds:
        text.append(
            "A model that begins with log- describes the logarithm of variance, so that a few "
            "large days count for less. Its likelihood is a density of RV too, and so comparable."
        )
    alike = [f for f in sound if f.options.conditions == chosen.options.conditions]
    if len(alike) < len(sound):
        text.append(UNLIKE)
    if len(fits) > 1:
        text.append(
            f"The report goes on with {chosen.spec}, which has the lowest BIC"
            + ("" if chosen.bic <= min(f.bic for f in alike) else " of the identified models")
            + (" like the first" if len(alike) < len(sound) else "")
            + ". RV has heavy tails, so take a small difference as a tie."
        )
    caption = "Dots are the data's. A model whose line stays below them forgets too soon."
    images = [
        image_of(
            partial(autocorrelations, [f for f in sound if f.options.space.in_logs == in_logs]),
            "Autocorrelations" + " of the logarithm" * in_logs,
            caption,
        )
        for in_logs in sorted(kinds)
    ]
    roughness = next(filter(None, map(_roughness, [chosen, *sound])), "")
    others = [fit for fit in fits if fit is not chosen]
    return Section(
        "Models",
        [*text, *filter(None, [roughness])],
        finding=roughness,
        notes=refusals,
        asides=[
            f"{f.spec}: {note}"
            for f in others
            for note in notes_of(f)
            if note not in f.sample.notes
        ],
        tables={"Model": tables["Fit"]},
        images=images,
        details={
            f"Every model's {k[0].lower()}{k[1:]}": x for k, x in tables.items() if k != "Fit"
        },
    )


def _roughness(fit: Fitted) -> str:
    if not isinstance(fit.model.factors[0], Rough):
        return ""
    H, (lower, upper) = fit.params["H_1"], fit.conf_int().loc["H_1"]
    found = f"By the model {fit.spec}, volatility has the Hurst exponent H = {H:.2f}"
    if not lower < upper:
        return f"{found}, which has no interval here."
    found += f", with a 95% interval from {lower:.2f} to {upper:.2f}. An ordinary diffusion has ½"
    return found + (", which the data allow." if upper > 0.49 else ", and less is called rough.")


def _persistence(fit: Fitted) -> str:
    derived, factors, spans = fit.derived()["estimate"], fit.model.factors, []
    for number, factor in enumerate(factors, 1):
        days = float(f"{derived[f'half_life_{number}']:.3g}")
        where = f" in factor {number}" if len(factors) > 1 else ""
        tail = ", after which it fades ever more slowly" if isinstance(factor, LongMemory) else ""
        spans.append(f"{days:,g} days{where}{tail}")
    what = "log variance" if fit.options.space.in_logs else "variance"
    return f"By the model {fit.spec}, a shock to {what} has a half-life of {'; '.join(spans)}."


def glossary(space: Space) -> str:
    stems = {parameter.field or parameter.name for parameter in space.parameters}
    meanings = _MEANINGS | ({"H": _ROUGH_H} if isinstance(space.form.factors[0], Rough) else {})
    return f"Here {'; '.join(text for stem, text in meanings.items() if stem in stems)}."


def fit_section(fit: Fitted) -> Section:
    caption = (
        "Each dot is a day's RV. The line is the model's estimate of that day's integrated "
        "variance (IV), which RV measures with error. The scale is logarithmic."
    )
    images = [image_of(partial(volatility, fit), "Volatility over time", caption)]
    summary = fit_summary(fit)  # after the plot, which adds a note if an estimate of IV is negative
    notes = [note for note in summary.notes if note not in fit.sample.notes]
    first, *others = summary.tables.items()
    warning = f" The fit has {counted(len(notes), 'note')} to read." if notes else ""
    return Section(
        "Fit",
        [f"{summary.title}. {_STATUSES[fit.status]}", glossary(fit.options.space)],
        finding=(_persistence(fit) + warning).strip(),
        facts={name: fact for name, fact in summary.facts.items() if name not in ("Data", "Days")},
        notes=notes,
        tables=dict([first]),
        images=images,
        details=dict(others),
    )


def forecast_section(
    table: pd.DataFrame, fitted: pd.DataFrame | None, daily: pd.DataFrame, sample: Sample
) -> Section:
    """The recommended forecast, and beside it that of the fitted model if there is one."""
    summary = forecast_summary(table)
    caption = "The mean of each single day ahead, and the range in which that day should fall."
    text = "The recommended forecast is a regression of its own, which uses none of the models."
    finding, plot = f"The forecast is {_ahead(table, sample)}.", partial(forecast, table, daily)
    details = {"Each day's forecast": _steps(table)}
    if fitted is not None:
        spec = fitted.attrs["model"]
        text += f" The dashed line is the forecast of the fitted model, {spec}."
        finding += f" The fitted model gives {_ahead(fitted, sample)}."
        plot = partial(forecast_beside, table, fitted, daily)
        details[f"Each day's forecast by {spec}"] = _steps(fitted)
    return Section(
        "Forecast",
        [text],
        finding=finding,
        facts=summary.facts,
        notes=[note for note in summary.notes if note not in sample.notes],
        images=[image_of(plot, "The forecast", caption)],
        details=details,
    )


def _steps(table: pd.DataFrame) -> pd.DataFrame:
    return forecast_summary(table).tables["step"].rename_axis("step")


def _ahead(table: pd.DataFrame, sample: Sample) -> str:
    means = table["mean"].to_numpy()
    later = f", and {_quoted(means.mean(), sample)} over {len(means)} days" * (len(means) > 1)
    return f"{_quoted(means[0], sample)} for the next day{later}"
