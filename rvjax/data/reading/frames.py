"""Tables from sources whose columns have types: pandas, polars, Arrow, Parquet and JSON."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rvjax.data.reading.expansion import feather_size, parquet_size
from rvjax.data.reading.streams import damaged
from rvjax.data.reading.table import SAMPLE_ROWS, Chunk, NoRows, NotData, Table, as_mask, pc
from rvjax.memory import check_memory

_BATCH_ROWS = 1 << 19
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
Check = Callable[[int], None]  # refuses a file that expands to this many bytes, if that is too far


def frame_table(frame: Any, name: str = "the table", check: Check | None = None) -> Table:
    """The table in a pandas, polars or Arrow object."""
    if isinstance(frame, pd.Series | pd.DataFrame):
        frame = _from_pandas(frame)
    elif not isinstance(frame, pa.Table):
        frame = frame.collect() if hasattr(frame, "collect") else frame
        frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
        frame = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
    return _table(
        name,
        frame.column_names,
        frame.slice(0, SAMPLE_ROWS),
        lambda columns: frame.select(columns).to_batches(_BATCH_ROWS),
        check,
    )


def parquet_table(name: str, stream: IO[bytes], check: Check) -> Table:
    """The table in a Parquet file, of which only the columns in use are read."""
    from pyarrow.parquet import ParquetFile

    def batches(columns: Sequence[int] | None, rows: int = _BATCH_ROWS) -> Iterator[Any]:
        try:
            file = ParquetFile(stream)
            stored = file.schema_arrow.names
            names = None if columns is None else [stored[j] for j in columns]
            check(parquet_size(file, names or ()))
            # A text that is stored once stays so, until `_plain` has seen what it expands to.
            file = ParquetFile(
                stream, metadata=file.metadata, read_dictionary=_coded(file.metadata)
            )
            for batch in file.iter_batches(rows, columns=names):
                yield batch if names is None else batch.select(names)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise damaged(name, error) from None

    head = next(batches(None, SAMPLE_ROWS), pa.table({}))
    names = ["" if n.startswith("__index_level_") else n for n in head.column_names]
    return _table(name, names, head, batches, check)


def _coded(metadata: Any) -> list[int]:
    """The columns of text that are stored by a dictionary."""
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [(j, group.column(j)) for group in groups for j in range(group.num_columns)]
    texts = [(j, c) for j, c in chunks if c.physical_type == "BYTE_ARRAY" and c.has_dictionary_page]
    return sorted({j for j, chunk in texts if not _DELTAS & set(chunk.encodings)})


def feather_table(name: str, stream: IO[bytes], check: Check) -> Table:
    """The table in an Arrow IPC file."""
    content = stream.read()
    try:
        file = pa.ipc.open_file(content)
        size = feather_size(content)
    except (pa.ArrowException, OSError, ValueError, TypeError, struct.error) as error:
        raise damaged(name, error) from None
    check(size)
    check_memory(size, name, "Give it as a CSV or Parquet file, which is read in blocks.")
    try:
        return frame_table(file.read_all(), name, check)
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, error) from None


def json_table(name: str, text: bytes) -> Table:
    """The table in JSON: a list of records or of rows, alone or in an object, or one a line."""
    try:
        try:
            found = json.loads(text)
        except json.JSONDecodeError:
            found = [json.loads(line) for line in text.splitlines() if line.strip()]
        if isinstance(found, dict):
            lists = {key: value for key, value in found.items() if isinstance(value, list)}
            nested = [v for v in lists.values() if v and isinstance(v[0], dict | list)]
            columns = found.get("columns")
            found = pd.DataFrame(nested[0], columns=columns) if len(nested) == 1 else lists
        frame = found if isinstance(found, pd.DataFrame) else pd.DataFrame(found)
    except (ValueError, TypeError, RecursionError) as error:
        raise NotData(
            f"{name} is not a table in JSON ({str(error)[:80]}). Give a list of records, or CSV."
        ) from None
    return frame_table(frame, name)


def _from_pandas(source: pd.Series | pd.DataFrame) -> pa.Table:
    frame = source.to_frame(source.name or "") if isinstance(source, pd.Series) else source
    index = frame.index
    levels = [] if isinstance(index, pd.RangeIndex) else range(index.nlevels)
    columns: list[Any] = [index.get_level_values(level) for level in levels]
    names = [_name(index.names[level]) for level in levels]
    columns += [frame.iloc[:, j] for j in range(frame.shape[1])]
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    names += ["" if numbered else _name(name) for name in frame.columns]
    return pa.Table.from_arrays([_array(column) for column in columns], names=names)


def _name(name: Any) -> str:
    parts = name if isinstance(name, tuple) else [name]
    return " ".join(str(part) for part in parts if part is not None).strip()


def _array(column: Any) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of several types
        return pa.array(column.astype(str), from_pandas=True)


def _plain(cells: Any, check: Check | None = None) -> pa.Array:
    """One array, with text in one form, and empty where it holds lists, records or bytes."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        values = _plain(cells.dictionary)
        if check and pa.types.is_string(values.type):
            check(pc.sum(pc.binary_length(values).take(cells.indices)).as_py() or 0)
        cells = values.take(cells.indices)
    if check and pa.types.is_string_view(cells.type):  # views may all show one long text
        lengths = np.frombuffer(cells.buffers()[1] or b"", np.int32)[4 * cells.offset :: 4]
        check(int(lengths[: len(cells)][as_mask(cells.is_valid())].sum(dtype=np.int64)))
    if pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type):
        return cells.cast(pa.string())
    kinds = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_string)
    return cells if any(kind(cells.type) for kind in kinds) else pa.nulls(len(cells))


def _table(
    name: str,
    names: list[str],
    head: Any,
    batches: Callable[[Sequence[int]], Iterable[Any]],
    check: Check | None,
) -> Table:
    if not head.num_rows or not names:
        raise NoRows(name)

    def load(batch: Any, columns: Sequence[int]) -> Chunk:
        return Chunk({j: _plain(c, check) for j, c in zip(columns, batch.columns, strict=True)})

    def chunks(columns: Sequence[int]) -> Iterator[Callable[[], Chunk]]:
        return (partial(load, batch, columns) for batch in batches(columns) if batch.num_rows)

    return Table(name, [n.strip() for n in names], [_plain(c, check) for c in head.columns], chunks)
