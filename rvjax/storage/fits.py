"""Fits as versioned JSON. A file holds the data too, so that states and forecasts still work.

Version 2 adds the data's `m_by_day`, `after` and `session`, and the name of a user's objective.
A fit of version 1 has one m, and its forecasts start after its last observed day.
Version 3 adds the form of a model in logarithms and the data's `ret` and `rq`, and has degrees of
freedom for each parameter.
Version 4 says which intervals are on their own scale. An earlier fit keeps the intervals that it
had: those of κ4 and ωε² on the log scale, and none on a bound but for `excess_var` and H.
"""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.sample import Sample
from rvjax.data.writing import replacing
from rvjax.engine.solution import Solution, Uncertainty
from rvjax.errors import InputError
from rvjax.fitting.options import Options
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted
from rvjax.models.factor import Factor
from rvjax.models.space import Space
from rvjax.storage.documents import (
    form_record,
    maximum_from,
    maximum_record,
    model_from_record,
    objective_from,
    plain,
    read_document,
    shaped,
)

FORMAT, VERSION = "rvjax fit", 4
_SINCE = {"m_by_day": 2, "after": 2, "session": 2, "ret": 3, "rq": 3}  # the data's later keys


def save_fit(fit: Fitted, path: str | os.PathLike[str]) -> None:
    options, about = fit.options, fit.uncertainty
    document = {
        "format": FORMAT,
        "version": VERSION,
        "spec": fit.spec,
        "form": form_record(fit.model),
        "names": options.names,
        "options": {
            "fixed": options.fixed,
            "method": options.method,
            "cov": options.cov,
            "lags": options.lags,
            "objective": str(options.objective),
            "dtype": options.dtype,
        },
        "estimates": {key: plain(x) for key, x in maximum_record(fit.solution.maximum).items()},
        "uncertainty": {
            "cov": plain(about.cov),
            "unknown": plain(about.unknown),
            "dof": plain(about.df),
            "bias": plain(about.bias),
            "slack": plain(about.slack),
            "straight": fit.solution.space.straight,
        },
        "notes": notes_of(fit),
        "data": _sample_record(fit.sample),
    }
    try:
        text = json.dumps(document, allow_nan=False)
    except TypeError as error:
        raise InputError(
            f"A factor's static fields must be plain data to be saved: {error}"
        ) from None
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def load_fit(path: str | os.PathLike[str], factors: Sequence[type[Factor]] = ()) -> Fitted:
    document = read_document(path, FORMAT, VERSION)
    try:
        return _fit_from(document, factors)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Fit and save the model again.") from None


def _fit_from(document: dict[str, Any], factors: Sequence[type[Factor]]) -> Fitted:
    """What the user saw stays, even if a later release would compute it differently."""
    names, chosen, about = document["names"], document["options"], document["uncertainty"]
    p = len(names)
    found = maximum_from(document["estimates"], p)
    params = dict(zip(names, found.params, strict=True))
    space = Space.of(model_from_record(document["form"], params, factors))
    if space.names != names:
        raise InputError(f"The fit has the parameters {names}, but its factors now have others.")
    options = Options(
        space,
        fixed=chosen["fixed"],
        method=chosen["method"],
        cov=chosen["cov"],
        lags=chosen["lags"],
        objective=objective_from(chosen["objective"]),
        dtype=chosen["dtype"],
    )
    uncertainty = Uncertainty(
        cov=shaped(about["cov"], float, (p, p)),
        unknown=shaped(about["unknown"], bool, (p,)),
        df=np.full(p, shaped(about["dof"], float, (p,) if document["version"] > 2 else ())),
        bias=shaped(about["bias"], float, (p,)),
        slack=shaped(about["slack"], float, (p,)),
    )
    if document["version"] < 4:
        straight = space.straight & ~space.mask("kappa4", "noise_var_of_sq")
        slack = np.where((found.side != 0) & ~straight, 0, uncertainty.slack)
        uncertainty, about = uncertainty._replace(slack=slack), about | {"straight": straight}
    solution = Solution(space.with_straight(about["straight"]), found, uncertainty)
    absent = {key: None for key, version in _SINCE.items() if document["version"] < version}
    sample = _sample_from(document["data"] | absent)
    notes = tuple(document["notes"])
    return Fitted(options, sample, solution, stored_notes=notes)


def _sample_record(sample: Sample) -> dict[str, Any]:
    return {
        "name": _label(sample.rv.name),
        "m": sample.m,
        "days_a_year": sample.days_a_year,
        "notes": sample.notes,
        "trimmed": int(sample.trimmed),
        "index": _index_record(sample.rv.index),
        "rv": plain(sample.rv),
        "ac1": None if sample.ac1 is None else plain(sample.ac1),
        "m_by_day": None if sample.m_by_day is None else plain(sample.m_by_day),
        "after": _index_record(sample.after) if len(sample.after) else None,
        "session": sample.session,
        "ret": None if sample.ret is None else plain(sample.ret),
        "rq": None if sample.rq is None else plain(sample.rq),
    }


def _sample_from(data: dict[str, Any]) -> Sample:
    name = tuple(data["name"]) if isinstance(data["name"], list) else data["name"]
    rv = pd.Series(np.array(data["rv"], float), _index_from(data["index"]), name=name)
    ac1, m_by_day, ret, rq = (
        data[key] and shaped(data[key], float, rv.shape) for key in ("ac1", "m_by_day", "ret", "rq")
    )
    return Sample(
        rv=rv,
        m=data["m"],
        days_a_year=data["days_a_year"],
        ac1=ac1,
        notes=tuple(data["notes"]),
        trimmed=data["trimmed"],
        m_by_day=m_by_day,
        after=rv.index[:0] if data["after"] is None else _index_from(data["after"]),
        session=data["session"],
        ret=ret,
        rq=rq,
    )


def _label(name: Any) -> Any:
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, tuple):
        return [_label(part) for part in name]
    return name if isinstance(name, str | int | None) else str(name)


def _index_record(index: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": _label(index.name)}
    if not isinstance(index, pd.DatetimeIndex):
        return record | {
            "labels": plain(index) if index.dtype.kind in "iuf" else list(map(str, index))
        }
    naive = index if index.tz is None else index.tz_convert(None)
    zone = None if index.tz is None else str(index.tz)
    dates = np.datetime_as_string(naive.to_numpy(), unit="auto").tolist()
    return record | {"dates": dates, "unit": index.unit, "zone": zone, "freq": index.freqstr}


def _index_from(record: dict[str, Any]) -> pd.Index:
    if "labels" in record:
        return pd.Index(record["labels"], name=record["name"])
    index = pd.DatetimeIndex(
        np.array(record["dates"], f"M8[{record['unit']}]"), name=record["name"]
    )
    if record["zone"] is not None:
        index = index.tz_localize("UTC").tz_convert(record["zone"])
    try:
        return pd.DatetimeIndex(index, freq=record["freq"])
    except ValueError:  # a custom calendar, which its name does not describe
        return index
