"""Tables from sources whose columns have types: pandas, polars, Arrow, Parquet and JSON."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from rvjax.data.reading.streams import damaged
from rvjax.data.reading.table import SAMPLE_ROWS, Chunk, NoRows, Table
from rvjax.errors import InputError

_BATCH_ROWS = 1 << 19


def frame_table(frame: Any, name: str = "the table") -> Table:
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
    )


def parquet_table(name: str, stream: IO[bytes]) -> Table:
    """The table in a Parquet file, of which only the columns in use are read."""
    from pyarrow.parquet import ParquetFile

    def batches(columns: Sequence[int] | None, rows: int = _BATCH_ROWS) -> Iterator[Any]:
        try:
            file = ParquetFile(stream)
            names = None if columns is None else [file.schema_arrow.names[j] for j in columns]
            for batch in file.iter_batches(rows, columns=names):
                yield batch if names is None else batch.select(names)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise damaged(name, error) from None

    head = next(batches(None, SAMPLE_ROWS), pa.table({}))
    names = ["" if n.startswith("__index_level_") else n for n in head.column_names]
    return _table(name, names, head, batches)


def feather_table(name: str, stream: IO[bytes]) -> Table:
    """The table in an Arrow IPC file."""
    try:
        return frame_table(pa.ipc.open_file(stream).read_all(), name)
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
        raise InputError(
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


def _plain(cells: Any) -> pa.Array:
    """One array, with text in one form, and empty where it holds lists, records or bytes."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(pa.dictionary(pa.int64(), _plain(cells.dictionary).type))
        cells = cells.dictionary_decode()
    if pa.types.is_large_string(cells.type) or pa.types.is_string_view(cells.type):
        return cells.cast(pa.string())
    kinds = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_string)
    return cells if any(kind(cells.type) for kind in kinds) else pa.nulls(len(cells))


def _table(
    name: str, names: list[str], head: Any, batches: Callable[[Sequence[int]], Iterable[Any]]
) -> Table:
    if not head.num_rows or not names:
        raise NoRows(name)

    def load(batch: Any, columns: Sequence[int]) -> Chunk:
        return Chunk(dict(zip(columns, map(_plain, batch.columns), strict=True)))

    def chunks(columns: Sequence[int]) -> Iterator[Callable[[], Chunk]]:
        return (partial(load, batch, columns) for batch in batches(columns) if batch.num_rows)

    return Table(name, [n.strip() for n in names], [_plain(c) for c in head.columns], chunks)
