"""The options of every command that reads data, and the daily table that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.output import tell
from rvjax.data.paths import files_at, is_pattern
from rvjax.errors import InputError, whole_number

if TYPE_CHECKING:
    import pandas as pd

_SAMPLING = ("every", "session", "stamps", "clean", "bridge_seed", "overnight")
_READING = ("tz", "dayfirst", "time", "price", "symbol", "venue", "decimal", "sheet")


@Parameter(name="*", group="Data")
@dataclass(frozen=True, kw_only=True)
class PriceOptions:
    """How to read intraday prices and sample them.

    Attributes:
        every: The sampling interval, such as 30s or 1h. The default is 5min.
        session: fx, 24h, an exchange's code such as XNYS, or hours such as
            "09:30-16:00 America/New_York". The default is inferred from the prices.
        tz: The time zone of stamps that carry none, such as UTC or America/New_York. For a
            daily file of epochs, the zone of their dates.
        stamps: Whether a bar is stamped at its open (the default) or at its close.
        clean: Any of ticks, inactive and bridge, with commas between them.
        bridge_seed: The seed of --clean bridge.
        overnight: Add the squared return since the previous close to each day's variance.
        dayfirst: Whether dates such as 01/02/2020 start with the day or with the month.
        time: The column of stamps or dates, by name or by number from 1.
        price: The column of prices, by name or number, or mid, bid or ask.
        symbol: The symbol to read from a file that holds several.
        venue: The venue to read from trades or quotes of several, such as N, or all. raw
            also keeps the rows with wide spreads, corrections and irregular conditions.
        decimal: The decimal mark, a point or a comma.
        sheet: The sheet to read from a workbook.
    """

    every: str | None = None
    session: str | None = None
    tz: str | None = None
    stamps: Literal["open", "close"] | None = None
    clean: str | None = None
    bridge_seed: int | None = None
    overnight: Flag = False
    dayfirst: Annotated[bool | None, Parameter(negative="--monthfirst")] = None
    time: str | None = None
    price: str | None = None
    symbol: str | None = None
    venue: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these options that the user set."""
        unset = {field.name: field.default for field in fields(self)}
        return {
            name: getattr(self, name) for name in names if getattr(self, name) is not unset[name]
        }


@Parameter(name="*", group="Data")
@dataclass(frozen=True, kw_only=True)
class DataOptions(PriceOptions):
    """How to get a daily series from intraday prices or from a daily file.

    Attributes:
        m: The number of intraday returns behind each value of a daily file.
        column: The column of a daily file, or the measure to compute from prices, such as bv.
        unit: What a daily file holds: variance or volatility, to which ,annual and ,percent may
            be added, as in volatility,annual,percent.
    """

    m: int | None = None
    column: str | None = None
    unit: str | None = None


def _source(paths: Sequence[Path]) -> Any:
    if not paths:
        raise InputError("No file was given. Name at least one.")
    return paths[0] if len(paths) == 1 else list(paths)


def _say(*lines: str | None) -> None:
    for line in filter(None, lines):
        tell(line)


def _sample(prices: "pd.DataFrame", options: PriceOptions, measures: str) -> "pd.DataFrame":
    from rvjax.data.realized import realized

    if options.bridge_seed is not None and "bridge" not in (options.clean or "").lower():
        raise InputError("--bridge-seed applies only with --clean bridge. Add that, or drop it.")
    given = {name.removeprefix("bridge_"): x for name, x in options.given(*_SAMPLING).items()}
    daily = realized(prices, measures=measures, **given)
    _say(*daily.attrs["notes"])
    return daily


def load_prices(paths: Sequence[Path], options: PriceOptions) -> "pd.DataFrame":
    from rvjax.data.reading import read_prices

    return read_prices(_source(paths), **options.given(*_READING))


def load_measures(paths: Sequence[Path], options: PriceOptions, measures: str) -> "pd.DataFrame":
    """Daily measures from files of intraday prices."""
    from rvjax.data.columns import extra_columns

    extra_columns(measures)  # a misspelt name need not wait for a large file
    prices = load_prices(paths, options)
    _say(prices.attrs.get("read"))
    return _sample(prices, options, measures)


def _measure_to_fit(options: DataOptions) -> str:
    from rvjax.data.columns import KINDS, is_variance, split_name

    column = options.column or "rv"
    if options.m is not None:
        raise InputError(
            "--m applies to daily files, and this file holds intraday prices, where m follows "
            "from --every and --session. Leave --m out."
        )
    if options.unit is not None:
        raise InputError(
            "--unit applies to daily files, and this file holds intraday prices. Leave --unit out."
        )
    if not is_variance(column) or column != column.lower():
        choices = ", ".join(name for name in KINDS if is_variance(name))
        raise InputError(
            f"This file holds intraday prices, so --column names a measure of variance, and "
            f"{column!r} is none. Use one of: {choices}. To choose the price's column, use --price."
        )
    if options.overnight and not KINDS[split_name(column)[0]].overnight:
        raise InputError(f"{column} leaves out the overnight return. Drop --overnight, or use rv.")
    return column


def load_asset(path: Path, options: DataOptions) -> "pd.DataFrame":
    """The daily table of one argument among those that each stand for an asset.

    Some shells pass a pattern on unexpanded, so its files may be meant as several assets.
    """
    from rvjax.data.reading.table import Overlap

    try:
        return load_daily([path], options, disjoint=is_pattern(path))
    except Overlap as error:
        if not is_pattern(path):
            raise
        raise InputError(
            f"{error} A pattern joins its files as one asset: to fit each as an asset of its own, "
            f"name them one by one, as in: rvjax fit {' '.join(map(str, files_at(path)[:2]))}"
        ) from None


def load_daily(
    paths: Sequence[Path], options: DataOptions, *, disjoint: bool = False
) -> "pd.DataFrame":
    """The daily table of these files: measures sampled from prices, or a daily file as read."""
    from rvjax.data.reading import read_any

    if options.m is not None:
        whole_number("--m", options.m)
    table = read_any(
        _source(paths), disjoint=disjoint, **options.given(*_READING, "column", "unit")
    )
    _say(table.attrs.get("read"))
    if table.index.name == "time" and "price" in table:
        return _sample(table, options, _measure_to_fit(options))
    if unusable := options.given(*_SAMPLING, "price", "venue"):
        flags = ", ".join(f"--{name}".replace("_", "-") for name in unusable)
        raise InputError(
            f"This file holds daily values, and only intraday prices take {flags}. Leave that out."
        )
    _say(*table.attrs.get("notes", []))
    return table


def load_each(files: Sequence[Path], options: DataOptions) -> Any:
    """A file's daily table. Of several, each one's table or the error that says why it has none."""
    if len(files) == 1:
        return load_asset(files[0], options)
    stems = [path.stem for path in files]
    names = stems if len(set(stems)) == len(files) else list(map(str, files))
    tables: dict[str, Any] = {}
    for name, path in zip(names, files, strict=True):
        try:
            tables[name] = load_asset(path, options)
        except InputError as error:
            tables[name] = error
    if all(isinstance(table, InputError) for table in tables.values()):
        raise tables[names[0]]
    return tables


def is_many(table: Any, options: DataOptions) -> bool:
    """Whether each table, or else each column, is an asset.

    In a long file, --column named the measure to spread.
    """
    if isinstance(table, dict):
        return True
    if options.column is not None:
        return table.attrs.get("by_symbol", False)
    return "rv" not in table and "m" not in table and table.shape[1] > 1


def own_column(data: Any, options: DataOptions) -> str | None:
    """The column that each of many assets still has to choose. A wide table has none."""
    return options.column if isinstance(data, dict) else None


def names_in(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
