"""rvjax report: the data, models and forecasts of one asset or of many, as a page."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.cli.inputs import (
    DataOptions,
    is_many,
    load_daily,
    load_each,
    load_prices,
    names_in,
    own_column,
)
from rvjax.cli.loading import loading_jax
from rvjax.cli.output import check_not_input, show, show_json, tell
from rvjax.data.paths import files_at
from rvjax.errors import InputError, whole_number

if TYPE_CHECKING:
    from rvjax.api.many import Fits
    from rvjax.api.report import Report

IN_LEVELS, IN_LOGS = "ou+levy,2ou,2ou+levy,3ou+levy", "log-2ou,log-rough"
FOR_MANY = "log-2ou"


def report(
    *files: Path,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    model: str = IN_LEVELS,
    horizon: int = 22,
    each: Flag = False,
    shared: str = "",
    options: DataOptions | None = None,
    json: Flag = False,
) -> int:
    """Write one HTML page on intraday prices or daily RV: the data, models and a forecast.

    Args:
        files: A file or folder, or the parts of one asset. A daily file may have a column for each
            asset.
        output: The page to write, such as report.html. It needs no other file, and no network.
        model: The specs to compare, with commas between them. To the default ones, log-2ou and
            log-rough are added. Many assets take one spec, by default log-2ou.
        horizon: The number of days to forecast.
        each: Take each file as an asset.
        shared: Parameters that many assets have in common, as in lam_1,lam_2.
        json: Also print the chosen fit, as one JSON document.
    """
    from rvjax.data.writing import replacing

    check_not_input(output, files)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {output} must end in .html. Rename it.")
    options = options or DataOptions()
    with replacing(output) as scratch:  # first, since a missing folder need not wait for the fits
        with loading_jax():
            daily = load_each(files, options) if each and files else load_daily(files, options)
        from rvjax.forecasting.forecast import MAX_HORIZON

        horizon = whole_number("--horizon", horizon, most=MAX_HORIZON)
        if is_many(daily, options):
            html, fits = _on_many(files, daily, model, names_in(shared), horizon, options)
            say = partial(_said_of_many, fits)
        elif shared:
            raise InputError("--shared takes many assets. Give a column for each, or use --each.")
        else:
            specs = f"{model},{IN_LOGS}" if model == IN_LEVELS else model
            page = _made(files, daily, specs.split(","), horizon, options)
            html, say = page.html, partial(_said_of_one, page)
        scratch.write_text(html, encoding="utf-8")
    return say(output, json)


def _said_of_many(fits: "Fits", output: Path, json: bool) -> int:
    from rvjax.reporting.fits import fit_document

    if json:
        documents = {name: fit_document(fit._record) for name, fit in fits.items()}
        show_json({"fits": documents, "output": str(output)})
    else:
        show(f"Wrote {output}, with the model {fits.spec} on {len(fits):,} assets.")
    for name, reason in (failures := fits._record.failures).items():
        tell(f"{name} failed. {reason}")
    return int(bool(failures))


def _said_of_one(page: "Report", output: Path, json: bool) -> int:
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


def _without_place(number: int, path: Path, asset: tuple[str, Any]) -> tuple[str, Any]:
    """The same for an asset's name, and for the error that stands for an unreadable one."""
    name, table = asset
    if isinstance(table, InputError):
        table = InputError(str(table).replace(f"{path.parent}{os.sep}", ""))
    return name if Path(name).name == name else f"{path.name} ({number + 1})", table


def _names(files: Sequence[Path]) -> tuple[str, dict[str, str]]:
    """The page's subject, and its first fact."""
    names = [path.name or path.resolve().name for path in files]
    subject = names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    return subject, {"File": ", ".join(names)}


def _on_many(
    files: Sequence[Path],
    data: Any,
    model: str,
    shared: list[str],
    horizon: int,
    options: DataOptions,
) -> tuple[str, "Fits"]:
    from rvjax.api.forecasts import forecast
    from rvjax.api.many import fit_many
    from rvjax.api.report import make_report_on_many

    if "," in (spec := FOR_MANY if model == IN_LEVELS else model):
        raise InputError("Compare models on one series. Give one spec, or choose a --column.")
    if isinstance(data, dict):
        data = dict(map(_without_place, range(len(files)), files, data.items()))
    how: dict[str, Any] = {"m": options.m, "column": own_column(data, options)}
    fits, (subject, facts) = fit_many(data, spec, shared=shared, **how), _names(files)
    return make_report_on_many(subject, fits._record, forecast(data, horizon, **how), facts), fits


def _made(
    files: Sequence[Path], daily: Any, specs: Sequence[str], horizon: int, options: DataOptions
) -> "Report":
    from rvjax.api.report import make_report
    from rvjax.fitting.options import checked_options

    models = {own.spec: own for own in map(checked_options, specs)}
    sampled = "every" in daily.attrs
    prices = load_prices(files, options) if sampled else None
    subject, facts = _names(files)
    if read := (daily if prices is None else prices).attrs.get("read"):
        facts["Reading"] = _without_folders(read, files)
    sampling = options.given("stamps", "clean") | {"seed": options.bridge_seed or 0}
    tell(f"Fitting {', '.join(models)}.")
    return make_report(
        subject,
        daily,
        list(models.values()),
        facts=facts,
        prices=prices,
        sampling=sampling | {"session": daily.attrs.get("session")},
        m=options.m,
        column=options.column,
        horizon=horizon,
    )
