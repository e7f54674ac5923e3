"""rvjax fit: a model, or several, for one series or for many."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from rvjax.cli.cluster import connected
from rvjax.cli.flags import Flag
from rvjax.cli.inputs import DataOptions, load_asset, load_daily
from rvjax.cli.loading import loading_jax
from rvjax.cli.output import check_not_input, show, show_json, tell
from rvjax.cli.truth import named_values
from rvjax.errors import InputError, checked_seed, whole_number

if TYPE_CHECKING:
    import pandas as pd

    from rvjax.api.fit import Fit

Draws = tuple[int, int] | None  # a bootstrap's replications and seed
Covariance = Literal["auto", "hessian", "opg", "sandwich", "newey-west"]


def fit(
    *files: Path,
    model: str = "2ou+levy",
    options: DataOptions | None = None,
    join: Flag = False,
    fixed: str = "",
    objective: Literal["gaussian", "qlike"] = "gaussian",
    cov: Covariance = "auto",
    lags: int | None = None,
    method: Literal["auto", "kalman", "parallel", "durbin", "whittle"] = "auto",
    dtype: Literal["float64", "float32"] = "float64",
    scheduler: str | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    json: Flag = False,
) -> int:
    """Fit a model to intraday prices or to daily RV.

    Args:
        files: Each file, folder or quoted pattern is one asset. A daily file may have a column
            for each asset.
        model: A spec such as ou, 2ou+levy, lnou, longmem, ou+noise, log-2ou or
            log-rough+leverage+rq. Several, with commas between them, are compared.
        join: Take the files as parts of one asset.
        fixed: Parameters to hold, as in kappa4=0,lam_1=0.01.
        objective: The Gaussian quasi-likelihood, or the QLIKE loss of one-day forecasts.
        cov: How standard errors are computed.
        lags: The number of lags for newey-west.
        method: How the likelihood is computed.
        dtype: The precision of the search.
        scheduler: The address of a Dask scheduler, to fit many assets on its cluster.
        bootstrap: Also simulate and refit this many series, such as 999, for bootstrap intervals.
        seed: The seed of --bootstrap. The default is 0.
        output: Save one fit as JSON for rj.load, or the table of several as CSV or Parquet.
        json: Print one JSON document.
    """
    specs, options = model.split(","), options or DataOptions()
    check_not_input(output, files)
    draws = _draws(bootstrap, seed)
    how = {"fixed": named_values(fixed, "--fixed"), "cov": cov, "lags": lags, "method": method}
    how |= {"objective": objective, "dtype": dtype, "m": options.m, "column": options.column}
    with loading_jax():
        data = load_daily(files, options) if join or not files else _each_file(files, options)
    if isinstance(data, dict) or _is_wide(data, options):
        if len(specs) > 1:
            raise InputError("Compare models on one series. Give one file, and choose a --column.")
        with connected(scheduler) as client:
            return _fit_many(data, model, how | {"client": client}, draws, output, json)
    if scheduler is not None:
        tell("One series is fitted here, without the cluster.")
    return _fit_one(data, specs, how, draws, output, json)


def _draws(reps: int | None, seed: int | None) -> Draws:
    if reps is None and seed is not None:
        raise InputError("--seed applies only with --bootstrap N. Add that, or drop it.")
    if reps is None:
        return None
    from rvjax.inference.resampling import MOST_REPS

    least = 39  # for 95% intervals
    reps = whole_number("--bootstrap", reps, least=least, most=MOST_REPS)
    return reps, checked_seed("--seed", seed or 0)


def _document(fit: "Fit", draws: Draws) -> dict[str, Any]:
    from rvjax.reporting.fits import fit_document

    if draws is None:
        return fit_document(fit._record)
    from rvjax.reporting.resampling import bootstrap_document

    found = _bootstrap(fit, draws)
    return fit_document(fit._record) | {"bootstrap": found and bootstrap_document(found)}


def _show_bootstraps(fits: Iterable[tuple[str, "Fit"]], draws: Draws) -> None:
    for heading, fit in fits if draws else ():
        if draws and (found := _bootstrap(fit, draws)):
            show(f"\n{heading}{found.summary()}")


def _bootstrap(fit: "Fit", draws: tuple[int, int]) -> Any:
    """None for a model that cannot be simulated, whose fit is still worth showing."""
    try:
        return fit.bootstrap(*draws)
    except InputError as error:
        tell(f"No bootstrap of {fit.spec} for {fit.data.name}. {error}")
        return None


def _each_file(files: Sequence[Path], options: DataOptions) -> Any:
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


def _is_wide(table: "pd.DataFrame", options: DataOptions) -> bool:
    """Whether each column is an asset. In a long file, --column named the measure to spread."""
    if options.column is not None:
        return table.attrs.get("by_symbol", False)
    return "rv" not in table and "m" not in table and table.shape[1] > 1


def _fit_one(
    data: Any, specs: list[str], how: dict, draws: Draws, output: Path | None, json: bool
) -> int:
    from rvjax.api.fit import Fit
    from rvjax.data.writing import write_table
    from rvjax.inference.comparison import comparison_table, fit_each
    from rvjax.reporting.fits import comparison_summary

    records = fit_each(data, specs, **how)
    fits = list(map(Fit, records))
    first, several = fits[0], len(fits) > 1
    if json:
        documents = {fit.spec: _document(fit, draws) for fit in fits}
        show_json({"fits": documents} if several else documents[first.spec])
    else:
        show(comparison_summary(records) if several else first.summary())
        _show_bootstraps((("", fit) for fit in fits), draws)
    if output and several:
        write_table(comparison_table(records), output)
    elif output and first.status != "failed":
        first.save(output)
    return int(any(fit.status == "failed" for fit in fits))


def _fit_many(
    data: Any, spec: str, how: dict, draws: Draws, output: Path | None, json: bool
) -> int:
    import pandas as pd

    from rvjax.api.many import fit_many
    from rvjax.data.writing import write_table

    options: dict[str, Any] = how | ({} if isinstance(data, dict) else {"column": None})
    fits = fit_many(data, spec, **options)
    if not fits.nobs.any():
        raise InputError(fits.notes.iloc[0][-1])
    if json:
        show_json({"fits": {name: _document(fit, draws) for name, fit in fits.items()}})
    else:
        show(fits.summary())
        _show_bootstraps(((f"{name}\n", fit) for name, fit in fits.items()), draws)
    if output:
        columns = [fits.params, fits.std_err.add_suffix("_std_err"), fits.loglik, fits.nobs]
        table = pd.concat([*columns, fits.status, fits.notes.map(" ".join)], axis=1)
        write_table(table.rename_axis("series"), output)
    return int(fits.status.eq("failed").any())
