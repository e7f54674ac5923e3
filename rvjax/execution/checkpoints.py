"""A folder of finished chunks, as Parquet files beside a JSON manifest.

A file appears whole or not at all, and its name holds a digest of its bytes and of the job. So a
damaged or foreign file is recognised, and two runs of one job can only write the same things.
"""

import json
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rvjax.data.writing import replacing
from rvjax.errors import InputError

MANIFEST = "manifest.json"
_CHUNK = re.compile(r"chunk-\d+-([0-9a-f]{16})\.parquet")


def claim(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Give a new or empty folder this manifest. One that has a manifest keeps its own."""
    scratch = folder / f".{secrets.token_hex(6)}.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
        if (folder / MANIFEST).exists():
            return
        if names:
            raise InputError(
                f"{folder} holds other files, such as {names[0]!r}, and no {MANIFEST}. Give a new "
                "or empty folder for the checkpoint."
            )
        try:
            _write_json(scratch, manifest)
            _publish(scratch, folder / MANIFEST)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot keep a checkpoint in {folder}: {error.strerror}.") from error


def _write_json(path: Path, document: Mapping[str, Any]) -> None:
    with path.open("w", encoding="utf-8") as file:
        print(json.dumps(document, indent=2, allow_nan=False), file=file, flush=True)
        os.fsync(file.fileno())


def _publish(scratch: Path, target: Path) -> None:
    """Give the file its name unless that is taken: of two runs that begin together, one wins."""
    try:
        os.link(scratch, target)
    except OSError:  # taken, or a file system without links
        if not target.exists():
            scratch.replace(target)


def rewrite_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    with replacing(folder / MANIFEST) as scratch:
        _write_json(scratch, manifest)


def _digest(job: str, content: bytes) -> str:
    return sha256(job.encode() + content).hexdigest()[:16]


def write_chunk(folder: Path, job: str, first: int, columns: Mapping[str, np.ndarray]) -> None:
    sink = pa.BufferOutputStream()
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table(columns), sink, **plain)
    content = sink.getvalue().to_pybytes()
    with replacing(folder / f"chunk-{first:09d}-{_digest(job, content)}.parquet") as scratch:
        scratch.write_bytes(content)


def read_chunks(folder: Path, job: str, tidy: bool) -> Iterator[dict[str, np.ndarray]]:
    """The columns of each sound chunk. `tidy` deletes the others."""
    for path in sorted(folder.iterdir()):
        if not (named := _CHUNK.fullmatch(path.name)):
            continue
        with suppress(FileNotFoundError):  # another run has just tidied it
            try:
                content = path.read_bytes()
            except PermissionError as error:
                raise InputError(f"Cannot read {path}: {error.strerror}.") from error
            if _digest(job, content) == named[1]:
                table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
                yield {name: table[name].to_numpy() for name in table.column_names}
            elif tidy:
                path.unlink()
