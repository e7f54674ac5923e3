"""The parts of the report on many assets."""

from functools import partial

import numpy as np
import pandas as pd

from rvjax.engine.solution import Solution
from rvjax.inference.many import FittedMany
from rvjax.inference.tables import status_counts
from rvjax.models.coordinates import to_real
from rvjax.reporting.plots.histograms import histograms
from rvjax.reporting.sections import Section, glossary, image_of
from rvjax.reporting.units import percent_factor

_FAR = 4.0  # robust standard deviations
_PEERS = 8  # the fewest assets among which one can stand out


def overview_section(fits: FittedMany, facts: dict[str, str]) -> Section:
    days = fits.nobs[fits.solution.converged]
    facts = facts | {"Model": fits.options.spec, "Status": status_counts(fits.status)}
    if len(days):
        facts["Days"] = f"{days.min():,} to {days.max():,} an asset"
    if fits.shared:
        facts["Shared"] = ", ".join(fits.shared)
    finding = f"{fits.options.spec} was fitted to {len(days):,} of {len(fits.nobs):,} assets."
    return Section("Data and model", finding=finding, facts=facts, notes=fits.common_notes)


def attention_section(fits: FittedMany, forecast: pd.DataFrame) -> Section:
    """Failures come first, and then the assets with the most to be said."""
    far, lost, found = _far_estimates(fits), forecast.attrs["failed"], []
    for (name, notes), status in zip(fits.notes.items(), fits.status, strict=True):
        own = [note for note in notes if note not in fits.common_notes] + far.get(name, [])
        if name in lost and status != "failed":
            own.append(f"It has no forecast. {lost[name]}")
        if own or status != "converged":
            found.append((-Solution.STATUS.index(status), -len(own), f"{name}: {status}", own))
    cases = {title: notes for *_, title, notes in sorted(found, key=lambda case: case[:2])}
    finding = f"{len(cases):,} of {len(fits.status):,} assets need a look."
    text = "Each has a status other than converged, a note, or an estimate far from the others'."
    return Section(
        "Assets that need a look", [text if cases else "None does."], finding, cases=cases
    )


def _far_estimates(fits: FittedMany) -> dict[object, list[str]]:
    """On the scale without bounds, for parameters whose size is not the asset's own."""
    found, space, params = {}, fits.options.space, fits.params.loc[fits.solution.converged]
    for parameter, power in zip(space.parameters, space.units, strict=True):
        d, values = parameter.declared, params[parameter.name]
        if power or d.logarithm or len(values) < _PEERS:
            continue
        z = values if d.straight else to_real(values.to_numpy(), d)
        distance = np.abs(z - np.median(z))
        spread = 1.4826 * np.median(distance)
        for name, value in values[(distance > _FAR * spread) & (spread > 0)].items():
            note = f"{parameter.name} is {value:.3g}, far from the median of {values.median():.3g}."
            found.setdefault(name, []).append(note)
    return found


def spread_section(fits: FittedMany) -> Section:
    params = fits.params.loc[fits.solution.converged].drop(columns=list(fits.shared))
    if params.empty:
        return Section("Spread of the estimates", ["No estimate differs between the assets."])
    table = params.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).T.rename(columns="{:.0%}".format)
    table["median std err"] = fits.std_err.loc[:, params.columns].median()
    caption = "Each estimate across the assets, with the median dashed."
    plot = partial(histograms, params, None, "Assets")
    image = image_of(plot, "Estimates", caption, panels=params.shape[1])
    text = "Estimates that spread little more than their standard error may have one true value."
    return Section("Spread of the estimates", [text], tables={"Parameter": table}, images=[image])


def assets_section(fits: FittedMany, forecast: pd.DataFrame) -> Section:
    fitted = fits.derived(0.95)["estimate"].xs("annual_vol", level="quantity").to_numpy()
    vol = forecast["vol"].to_numpy().reshape(len(fitted), -1)
    factors = np.array([percent_factor(x**2, 1) or np.nan for x in fitted])
    in_percent = np.isfinite(factors[np.isfinite(fitted)]).all()
    columns = {"fitted": fitted, "next day": vol[:, 0]}
    columns[f"next {vol.shape[1]:,} days"] = np.sqrt(np.mean(vol**2, axis=1))
    table = pd.DataFrame(columns, fits.params.index).mul(factors if in_percent else 1, axis=0)
    table = pd.concat([fits.status, fits.nobs.rename("days"), table, fits.params], axis=1)
    unit = "in percent a year" if in_percent else "annualised, in the unit of the returns"
    text = (
        f"Volatility is {unit}: the model's mean, and the recommended rule's forecasts. "
        "Choose a heading to sort by it."
    )
    return Section("All assets", [text, glossary(fits.options.space)], sortable={"Asset": table})
