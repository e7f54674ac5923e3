"""rvjax realized: intraday prices to daily measures."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.inputs import PriceOptions, load_measures
from rvjax.cli.output import check_not_input, show, show_json, tell


def realized(
    *files: Path,
    options: PriceOptions | None = None,
    measures: str | None = None,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    json: Flag = False,
) -> None:
    """Compute daily realized measures from intraday prices.

    Args:
        files: Files or folders of one asset's bars, trades or quotes.
        measures: Columns to add to rv, rq, ac1 and ret, with commas between them, such as bv,rk.
        output: Write the table to this CSV or Parquet file instead of printing it as CSV.
        json: Print one JSON document.
    """
    from rvjax.data.writing import write_table

    check_not_input(output, files)
    daily = load_measures(files, options or PriceOptions(), measures or "")
    if output:
        write_table(daily, output)
        kept = daily["dropped"].tolist().count("")
        tell(f"Wrote {output}: {kept:,} of {len(daily):,} days kept.")
    if json:
        days = daily.set_axis(daily.index.astype(str)).reset_index().to_dict("records")
        show_json(daily.attrs | {"days": days})
    elif not output:
        show(daily.to_csv(lineterminator="\n").rstrip("\n"))
