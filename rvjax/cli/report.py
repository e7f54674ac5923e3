"""rvjax report: one series' data, models and forecast, as a page."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.inputs import DataOptions, load_daily, load_prices
from rvjax.cli.loading import loading_jax
from rvjax.cli.output import check_not_input, show, show_json, tell
from rvjax.data.paths import files_at
from rvjax.errors import InputError, whole_number

if TYPE_CHECKING:
    from rvjax.api.report import Report

IN_LEVELS, IN_LOGS = "ou+levy,2ou,2ou+levy,3ou+levy", "log-2ou,log-rough"


def report(
    *files: Path,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    model: str = IN_LEVELS,
    horizon: int = 22,
    options: DataOptions | None = None,
    json: Flag = False,
) -> int:
    """Write one HTML page on intraday prices or daily RV: the data, models and a forecast.

    Args:
        files: A file or folder, or the parts of one asset.
        output: The page to write, such as report.html. It needs no other file, and no network.
        model: The specs to compare, with commas between them. To the default ones, log-2ou and
            log-rough are added.
        horizon: The number of days to forecast.
        json: Also print the chosen fit, as one JSON document.
    """
    from rvjax.data.writing import replacing

    check_not_input(output, files)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {output} must end in .html. Rename it.")
    with replacing(output) as scratch:  # first, since a missing folder need not wait for the fits
        specs = f"{model},{IN_LOGS}" if model == IN_LEVELS else model
        page = _made(files, specs.split(","), horizon, options or DataOptions())
        scratch.write_text(page.html, encoding="utf-8")
    for gap in page.gaps:
        tell(gap)
    if json:
        from rvjax.reporting.fits import fit_document

        about = fit_document(page.chosen) if page.chosen else {}
        show_json(about | {"output": str(output), "gaps": page.gaps})
    else:
        show(f"Wrote {output}" + (f", with the model {page.chosen.spec}." if page.chosen else "."))
    return int(page.chosen is None)


def _without_folders(text: str, sources: Sequence[Path]) -> str:
    """A page is passed on to others, so it names files without saying where they are kept."""
    for file in (file for source in sources for file in files_at(source)):
        text = text.replace(str(file), file.name)
    return text


def _made(
    files: Sequence[Path], specs: Sequence[str], horizon: int, options: DataOptions
) -> "Report":
    with loading_jax():
        daily = load_daily(files, options)
    from rvjax.api.report import make_report
    from rvjax.fitting.options import checked_options
    from rvjax.forecasting.forecast import MAX_HORIZON

    horizon = whole_number("--horizon", horizon, most=MAX_HORIZON)
    models = {own.spec: own for own in map(checked_options, specs)}
    sampled = "every" in daily.attrs
    prices = load_prices(files, options) if sampled else None
    names = [path.name or path.resolve().name for path in files]
    facts = {"File": ", ".join(names)}
    if read := (daily if prices is None else prices).attrs.get("read"):
        facts["Reading"] = _without_folders(read, files)
    sampling = options.given("stamps", "clean") | {"seed": options.bridge_seed or 0}
    tell(f"Fitting {', '.join(models)}.")
    return make_report(
        names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else ""),
        daily,
        list(models.values()),
        facts=facts,
        prices=prices,
        sampling=sampling | {"session": daily.attrs.get("session")},
        m=options.m,
        column=options.column,
        horizon=horizon,
    )
