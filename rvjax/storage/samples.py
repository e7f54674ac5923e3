"""Samples and their labels, as JSON has them."""

from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.sample import Sample
from rvjax.storage.documents import plain, shaped


def sample_record(sample: Sample) -> dict[str, Any]:
    return {
        "name": label_record(sample.rv.name),
        "m": sample.m,
        "days_a_year": sample.days_a_year,
        "notes": sample.notes,
        "trimmed": int(sample.trimmed),
        "index": index_record(sample.rv.index),
        "rv": plain(sample.rv),
        "ac1": None if sample.ac1 is None else plain(sample.ac1),
        "m_by_day": None if sample.m_by_day is None else plain(sample.m_by_day),
        "after": index_record(sample.after) if len(sample.after) else None,
        "session": sample.session,
        "ret": None if sample.ret is None else plain(sample.ret),
        "rq": None if sample.rq is None else plain(sample.rq),
    }


def sample_from(data: dict[str, Any]) -> Sample:
    name = label_from(data["name"])
    rv = pd.Series(np.array(data["rv"], float), index_from(data["index"]), name=name)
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
        after=rv.index[:0] if data["after"] is None else index_from(data["after"]),
        session=data["session"],
        ret=ret,
        rq=rq,
    )


def label_record(name: Any) -> Any:
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, tuple):
        return [label_record(part) for part in name]
    is_plain = isinstance(name, str | int | None) or (isinstance(name, float) and np.isfinite(name))
    return name if is_plain else str(name)


def index_record(index: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": label_record(index.name)}
    if not isinstance(index, pd.DatetimeIndex):
        return record | {
            "labels": plain(index) if index.dtype.kind in "iuf" else list(map(str, index))
        }
    naive = index if index.tz is None else index.tz_convert(None)
    zone = None if index.tz is None else str(index.tz)
    dates = np.datetime_as_string(naive.to_numpy(), unit="auto").tolist()
    return record | {"dates": dates, "unit": index.unit, "zone": zone, "freq": index.freqstr}


def index_from(record: dict[str, Any]) -> pd.Index:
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


def label_from(stored: Any) -> Any:
    return tuple(map(label_from, stored)) if isinstance(stored, list) else stored
