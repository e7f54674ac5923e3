"""The table in a spreadsheet's workbook."""

from datetime import datetime, timedelta
from typing import IO, Any

from rvjax.data.reading.delimited import grid_table
from rvjax.data.reading.options import Options, listed, option, quoted
from rvjax.data.reading.streams import damaged
from rvjax.data.reading.table import NoRows, Table
from rvjax.errors import InputError


def workbook_table(name: str, stream: IO[bytes], options: Options) -> Table:
    """The table on the sheet that was asked for, or on the only sheet that has one."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(stream)
        sheets = book.sheet_names
        if options.sheet is not None:
            sheets = [s for s in sheets if s.casefold() == str(options.sheet).casefold()]
            if not sheets:
                raise InputError(
                    f"{name} has no sheet {quoted(options.sheet)}. "
                    f"Give one of {listed(book.sheet_names)}."
                )
        grids = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in sheets}
    except CalamineError as error:
        raise damaged(name, error) from None
    tables: dict[str, Table] = {}
    for sheet, grid in grids.items():
        try:
            tables[sheet] = grid_table(name, [[_text(cell) for cell in row] for row in grid])
        except InputError:
            continue
        tables[sheet].notes.append(f"sheet {quoted(sheet)}")
    if not tables:
        raise NoRows(name)
    # A sheet of notes may hold a date or a number or two.
    tables = {s: table for s, table in tables.items() if len(table.sample[0]) > 4} or tables
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {listed(tables)}. "
            f"Choose one, as with {option('sheet', next(iter(tables)))}."
        )
    return next(iter(tables.values()))


def _text(cell: Any) -> str:
    """A cell as text that reads back exactly."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e19:
            return str(int(cell))
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, timedelta) and timedelta(0) <= cell < timedelta(days=1):
        return (datetime.min + cell).time().isoformat()
    return str(cell)
