"""rvjax simulate: daily measures or intraday prices from a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.output import show, show_json, tell
from rvjax.cli.truth import TruthOptions
from rvjax.errors import InputError, whole_number

if TYPE_CHECKING:
    import pandas as pd

MOST_PRICES = 50_000_000


def _table(options: TruthOptions, prices: bool) -> "pd.DataFrame":
    import jax

    from rvjax.data.simulated import daily_table, price_table, spacing
    from rvjax.execution.duration import announce_simulation
    from rvjax.execution.simulating import from_seed
    from rvjax.models.series import MAX_DAYS
    from rvjax.simulation.laws import checked_laws

    model, m = options.truth(), options.m
    n = whole_number("--days", options.days, most=MOST_PRICES if prices else MAX_DAYS)
    with jax.enable_x64():
        laws = checked_laws(model, m, **options.laws())
    if not prices:
        announce_simulation(model, m, laws, n, n)
        return daily_table(from_seed.fetched(n, m, False, options.seed, model, laws), m)
    if laws.direct:
        raise InputError("--direct draws no returns, so it has no prices. Leave one out.")
    spacing(n, m)
    if n * m > MOST_PRICES:
        raise InputError(
            f"That makes {n * m:,} prices, above the limit of {MOST_PRICES:,}. "
            "Lower --days or --m, or leave out --prices."
        )
    return price_table(from_seed.fetched(n, m, True, options.seed, model, laws))


def simulate(
    *,
    options: TruthOptions | None = None,
    prices: Flag = False,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    json: Flag = False,
) -> None:
    """Simulate daily realized measures, or intraday prices, from a model.

    Args:
        prices: Give the prices, stamped on UTC days, instead of the daily measures.
        output: Write the table to this CSV or Parquet file instead of printing it as CSV.
        json: Print one JSON document.
    """
    from rvjax.data.writing import write_table

    options = options or TruthOptions()
    table, rows = _table(options, prices), "prices" if prices else "days"
    if output:
        write_table(table, output)
        tell(f"Wrote {output}: {len(table):,} {rows}.")
    if json:
        records = table.set_axis(table.index.astype(str)).reset_index().to_dict("records")
        truth = {"spec": options.model, "params": options.truth().params, "laws": options.laws()}
        show_json(truth | {"m": options.m, "seed": options.seed, rows: records})
    elif not output:
        show(table.to_csv(lineterminator="\n").rstrip("\n"))
