"""What is shown of one fit, of many, and of several models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rvjax.inference.comparison import comparison_table
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted
from rvjax.inference.many import FittedMany
from rvjax.inference.tables import status_counts
from rvjax.reporting.summary import Summary

_COVARIANCES = {
    "auto": "sandwich that allows for persistent scores",
    "hessian": "inverse Hessian",
    "opg": "outer product of the scores",
    "sandwich": "sandwich",
    "newey-west": "Newey-West sandwich",
}
_OBJECTIVES = {"gaussian": "Gaussian quasi-likelihood", "qlike": "the QLIKE loss of its forecasts"}
HEADINGS = {"std_err": "std err", "lower": "95% lower", "upper": "95% upper", "p_value": "p-value"}


def _span(index: pd.Index) -> list[str]:
    dated = isinstance(index, pd.DatetimeIndex)
    return [f"{day:%Y-%m-%d}" if dated else str(day) for day in (index[0], index[-1])]


def _dropped(fit: Fitted) -> int:
    return len(fit.sample.rv) - fit.nobs + fit.sample.trimmed


def _data_facts(fit: Fitted) -> dict[str, str]:
    days = f"{fit.nobs:,} used, {_dropped(fit):,} dropped or missing"
    return {
        "Data": f"{fit.sample.rv.name}, {' to '.join(_span(fit.sample.rv.index))}",
        "Days": f"{days}; m = {fit.m:,} returns a day",
    }


def _volatility(fit: Fitted, annual: float) -> str:
    """No asset has a volatility of 300% or more for years, and few have less than 3%."""
    percent, unit = (100 * annual, "decimals") if annual < 3 else (annual, "percentages")
    days = fit.sample.days_a_year
    return f"{percent:.3g}% annualised ({days:.0f} days a year, returns taken as {unit})"


def fit_summary(fit: Fitted) -> Summary:
    objective = str(fit.options.objective)
    how = _OBJECTIVES.get(objective, f"the {objective}")
    title = f"Stochastic volatility model {fit.spec}, by {how}"
    facts = _data_facts(fit) | {"Status": fit.status}
    if not fit.has_model:
        return Summary(title, facts, {}, tuple(notes_of(fit)))
    options, derived, df = fit.options, fit.derived(), fit.uncertainty.df
    laws = " to ".join(f"t({x:.0f})" for x in sorted({df.min(), df.max()} - {np.inf}))
    method = "" if options.method == "auto" else f" ({options.method})"
    criteria = f"{method}   AIC {fit.aic:.2f}   BIC {fit.bic:.2f}"
    if not options.is_gaussian:
        criteria = " (Gaussian, which this fit does not maximise)"
    if options.conditions:
        criteria += f"   given {' and '.join(options.conditions)}"
    facts |= {
        "Log-likelihood": f"{fit.loglik:.2f}{criteria}",
        "Volatility": _volatility(fit, derived.at["annual_vol", "estimate"]),
        "Errors": _COVARIANCES[options.cov] + (f"; intervals by {laws}" if laws else ""),
    }
    # A series of a pooled fit holds what is shared, and yet has an interval for it.
    shared = [name for name in options.fixed if fit.conf_int().loc[name].notna().any()]
    held = {"Fixed": [name for name in options.fixed if name not in shared], "Shared": shared}
    facts |= {title: ", ".join(names) for title, names in held.items() if names}
    tests = {"box_pierce": "Box-Pierce", "ljung_box": "Ljung-Box", "robust": "Robust portmanteau"}
    labels = {
        name: f"{name} (days)" if "half_life" in name else name for name in map(str, derived.index)
    }
    tables = {
        "Parameter": pd.concat([fit.params, fit.std_err, fit.conf_int()], axis=1),
        "Derived": derived.rename(index=labels),
        "Residual test": fit.residual_tests().rename(index=tests),
    }
    tables = {name: table.rename(columns=HEADINGS) for name, table in tables.items()}
    return Summary(title, facts, tables, tuple(notes_of(fit)))


def fits_summary(fits: FittedMany) -> Summary:
    tables = {
        "Estimates": pd.concat([fits.params, fits.loglik, fits.nobs, fits.status], axis=1),
        "Standard errors": fits.std_err,
    }
    own = ((name, note) for name, notes in fits.notes.items() for note in notes)
    notes = *fits.common_notes, *(f"{name}: {x}" for name, x in own if x not in fits.common_notes)
    facts = {"Status": status_counts(fits.status), "Errors": _COVARIANCES[fits.options.cov]}
    if fits.shared:
        facts["Shared"] = ", ".join(fits.shared)
    return Summary(
        f"The model {fits.options.spec} on {len(fits.status):,} series", facts, tables, notes
    )


def comparison_summary(fits: Sequence[Fitted]) -> Summary:
    table = comparison_table(fits)
    likelihood = table.columns.get_loc("loglik")
    tables = {
        "Estimates": table.iloc[:, :likelihood].map(lambda x: "" if np.isnan(x) else x),
        "Fit": table.filter(["loglik", "aic", "bic", "given", "rank", "box_pierce", "status"]),
        "Moments of RV": table.filter(regex="^(fitted|sample)_"),
    }
    tables["Fit"] = tables["Fit"].rename(columns={"box_pierce": "Box-Pierce"})
    shared = table.attrs.get("notes", [])
    own = [f"{fit.spec}: {note}" for fit in fits for note in notes_of(fit) if note not in shared]
    notes = (*shared, *own)
    return Summary(f"{len(fits)} models compared", _data_facts(fits[0]), tables, notes)


def fit_document(fit: Fitted) -> dict[str, Any]:
    """A fit as plain data, for JSON."""
    first, last = _span(fit.sample.rv.index)
    document = {
        "spec": fit.spec,
        "objective": str(fit.options.objective),
        "m": fit.m,
        "nobs": fit.nobs,
        "dropped": _dropped(fit),
        "first": first,
        "last": last,
        "status": fit.status,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "params": fit.params.to_dict(),
        "std_err": fit.std_err.to_dict(),
        "conf_int": fit.conf_int().to_dict("index"),
    }
    if fit.has_model:
        document["derived"] = fit.derived().to_dict("index")
        document["residual_tests"] = fit.residual_tests().to_dict("index")
    return document | {"notes": notes_of(fit)}
