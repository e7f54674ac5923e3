"""Many fits as one ZIP file: `manifest.json`, and arrays in NumPy's format. Nothing is a pickle.

A wide table is the array `rv`, whose rows begin on each series' first day. Other data has a JSON
file for each series. The notes are stored if they were computed, and else computed after loading.
"""

import json
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd

from rvjax.data.members import Columns
from rvjax.data.wide import Samples
from rvjax.data.writing import replacing
from rvjax.engine.solution import Solution
from rvjax.errors import InputError
from rvjax.execution.chunks import Spread
from rvjax.fitting.options import UserFunction
from rvjax.inference.many import FittedMany, Origin
from rvjax.models.factor import Factor
from rvjax.storage import documents
from rvjax.storage.documents import as_json, shaped
from rvjax.storage.samples import (
    index_from,
    index_record,
    label_from,
    label_record,
    sample_from,
    sample_record,
)

FORMAT, VERSION = "rvjax fits", 1
_MANIFEST = "manifest.json"
_ORIGIN = "days", "loglik", "rival_loglik"  # the keys of an update's origin
_UNREADABLE = BadZipFile, EOFError, OSError, MemoryError, RuntimeError, zlib.error
_MALFORMED = KeyError, TypeError, ValueError, AttributeError


def holds_many(path: Path) -> bool:
    """Whether the file begins as a ZIP file does, even if it was cut short."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"
    return False


def save_many(fits: FittedMany, path: str | os.PathLike[str]) -> None:
    each, names = fits.samples.each, fits.samples.names
    needs_code = isinstance(fits.options.objective, UserFunction)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        **documents.options_record(fits.options),
        "placeholders": list(map(float, fits.options.space.form.params.values())),
        "series": list(map(label_record, names)),
        "series_levels": list(map(label_record, names.names)),
        "series_dates": index_record(names) if isinstance(names, pd.DatetimeIndex) else None,
        "shared": fits.shared,
        "faults": fits.faults,
        "unread": fits.samples.unread,
        "common_notes": fits.common_notes,
        "added_notes": fits.added_notes,
        "notes": fits.notes.tolist() if needs_code else fits.known_notes,
        "updated": fits.origin is not None,
        "table": _table_record(each) if isinstance(each, Columns) else None,
    }
    arrays = {
        "estimates": documents.maximum_record(fits.solution.maximum),
        "uncertainty": documents.uncertainty_record(fits.with_errors),
        "origin": dict(zip(_ORIGIN, fits.origin or (), strict=False)),
        "table": {"rv": each.rv, "first": each.first, "m": each.m}
        if isinstance(each, Columns)
        else {},
    }
    with replacing(path) as scratch, ZipFile(scratch, "w") as archive:
        archive.writestr(_MANIFEST, as_json(manifest))
        for folder, key, array in ((x, *item) for x, own in arrays.items() for item in own.items()):
            with archive.open(f"{folder}/{key}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)
        for row in range(0 if isinstance(each, Columns) else len(names)):
            archive.writestr(f"samples/{row}.json", as_json(sample_record(each[row])))


def _table_record(columns: Columns) -> dict[str, Any]:
    """With those of the table's `attrs` that a sample depends on."""
    attrs = {
        k: columns.attrs[k]
        for k in ("session", "periods_per_year", "doubted")
        if k in columns.attrs
    }
    return {
        "index": index_record(columns.index),
        "attrs": json.loads(json.dumps(attrs, default=_plain)),
    }


def _plain(value: Any) -> Any:
    return sorted(value) if isinstance(value, set | frozenset) else np.asarray(value).tolist()


def load_many(path: Path, factors: Sequence[type[Factor]]) -> FittedMany:
    try:
        with ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 100 * path.stat().st_size:
                raise ValueError("it expands a hundredfold")
            stored = (
                json.loads(archive.read(_MANIFEST)) if _MANIFEST in archive.namelist() else None
            )
            return _from(
                documents.checked_document(stored, path, FORMAT, VERSION), archive, factors
            )
    except InputError:
        raise
    except (*_UNREADABLE, *_MALFORMED) as error:
        raise InputError(f"{path} is damaged ({error!r}). Fit and save the series again.") from None


def _from(
    manifest: dict[str, Any], archive: ZipFile, factors: Sequence[type[Factor]]
) -> FittedMany:
    def arrays(folder: str) -> dict[str, np.ndarray]:
        members = (name for name in archive.namelist() if name.startswith(f"{folder}/"))
        return {Path(x).stem: np.load(archive.open(x), allow_pickle=False) for x in members}

    def by_row(key: str) -> dict[int, Any]:
        return {int(row): value for row, value in manifest[key].items()}

    options = documents.options_from(manifest, manifest["placeholders"], factors)
    labels, levels = list(map(label_from, manifest["series"])), manifest["series_levels"]
    names = pd.Index(labels, tupleize_cols=len(levels) > 1).set_names(levels)
    if dated := manifest.get("series_dates"):
        names = index_from(dated)
    rows, p = len(names), len(options.names)
    if (table := manifest["table"]) is None:
        each = [sample_from(json.loads(archive.read(f"samples/{i}.json"))) for i in range(rows)]
        samples = Samples.of_list(names, each, by_row("unread"))
    else:
        index, stored = index_from(table["index"]), arrays("table")
        first, m = shaped(stored["first"], int, (rows,)), shaped(stored["m"], float, (rows,))
        rv = np.asarray(stored["rv"], float).reshape(rows, len(index))
        columns = Columns(names, index, rv, first, m, table["attrs"], options.space.in_logs)
        samples = Samples.of_columns(columns, by_row("unread"))
    about, origin = arrays("uncertainty"), arrays("origin")
    return FittedMany(
        options=options,
        samples=samples,
        solution=Solution(
            options.space.with_straight(about["straight"].tolist()),
            documents.maximum_from(arrays("estimates"), rows, p),
            documents.uncertainty_from(about, rows, p),
        ),
        faults=by_row("faults"),
        spread=Spread("Fitting", progress=True),
        shared=tuple(manifest["shared"]),
        common_notes=tuple(manifest["common_notes"]),
        added_notes=by_row("added_notes"),
        origin=Origin(*(origin[key].reshape(rows) for key in _ORIGIN))
        if manifest["updated"]
        else None,
        stored_notes=manifest["notes"],
    )
