"""rvjax forecast: the next days' variance, with prediction intervals."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.inputs import DataOptions, is_many, load_daily, load_each, own_column
from rvjax.cli.output import check_not_input, show, show_json


def forecast(
    *files: Path,
    horizon: int = 22,
    level: float = 0.95,
    model: str = "recommended",
    each: Flag = False,
    options: DataOptions | None = None,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    json: Flag = False,
) -> int:
    """Forecast each of the next days, from intraday prices or from daily RV.

    Args:
        files: A file or folder, or the parts of one asset. A daily file may have a column for each
            asset.
        horizon: The number of days.
        level: The probability of each prediction interval.
        model: A forecaster, such as recommended, 2ou+levy, log-rough or log-har. For many assets,
            panel also uses the others.
        each: Take each file as an asset.
        output: Save the table as CSV or Parquet.
        json: Print one JSON document.
    """
    from rvjax.api.forecasts import forecast as forecast_of
    from rvjax.data.writing import write_table
    from rvjax.forecasting.names import forecaster_of
    from rvjax.reporting.forecasts import forecast_document, forecast_summary

    options = options or DataOptions()
    check_not_input(output, files)
    forecaster_of(model)  # a misspelt name need not wait for a large file
    daily = load_each(files, options) if each and files else load_daily(files, options)
    column = own_column(daily, options) if is_many(daily, options) else options.column
    table = forecast_of(daily, horizon, level, model=model, m=options.m, column=column)
    if json:
        show_json(forecast_document(table))
    else:
        show(forecast_summary(table))
    if output:
        write_table(table, output)
    return int(bool(table.attrs.get("failed")))
