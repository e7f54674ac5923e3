"""rvjax fit: a model, or several, for one series or for many."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from cyclopts import Parameter

from rvjax.cli.cluster import connected
from rvjax.cli.flags import Flag
from rvjax.cli.inputs import DataOptions, is_many, load_daily, load_each, names_in, own_column
from rvjax.cli.loading import loading_jax
from rvjax.cli.output import check_not_input, show, show_json, tell
from rvjax.cli.truth import named_values
from rvjax.errors import InputError, checked_seed, whole_number

if TYPE_CHECKING:
    from rvjax.api.fit import Fit

Draws = dict[str, Any] | None  # a bootstrap's options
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
    direct: Flag = False,
    shared: str = "",
    save: Path | None = None,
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
        direct: Draw each day's RV of --bootstrap at once, which is far faster.
        shared: Parameters that many assets have in common, as in lam_1,lam_2.
        save: Save the fit, or the fits of many assets, as one file for rj.load.
        output: Save one fit as JSON for rj.load, or the table of several as CSV or Parquet.
        json: Print one JSON document.
    """
    specs, options = model.split(","), options or DataOptions()
    check_not_input(output, files)
    check_not_input(save, files)
    if save and output and save.resolve() == output.resolve():
        raise InputError("--save and --output name the same file. Give each its own.")
    if save and not save.expanduser().resolve().parent.is_dir():  # it need not wait for the fits
        raise InputError(f"Cannot write {save}: its folder does not exist. Create it first.")
    if save and len(specs) > 1:
        raise InputError("--save takes one model. Fit each by itself, or use --output.")
    draws = _draws(bootstrap, seed, direct)
    how = {"fixed": named_values(fixed, "--fixed"), "cov": cov, "lags": lags, "method": method}
    how |= {"objective": objective, "dtype": dtype, "m": options.m, "column": options.column}
    with loading_jax():
        data = load_daily(files, options) if join or not files else load_each(files, options)
    if is_many(data, options):
        if len(specs) > 1:
            raise InputError("Compare models on one series. Give one file, and choose a --column.")
        with connected(scheduler) as client:
            how |= {
                "client": client,
                "shared": names_in(shared),
                "column": own_column(data, options),
            }
            return _fit_many(data, model, how, draws, _Files(output, save), json)
    if shared:
        raise InputError("--shared takes many assets. Give several files, or a column for each.")
    if scheduler is not None:
        tell("One series is fitted here, without the cluster.")
    return _fit_one(data, specs, how, draws, _Files(output, save), json)


class _Files(NamedTuple):
    output: Path | None
    save: Path | None


def _draws(reps: int | None, seed: int | None, direct: bool) -> Draws:
    if reps is None and (seed is not None or direct):
        flag = "--direct" if direct else "--seed"
        raise InputError(f"{flag} applies only with --bootstrap N. Add that, or drop it.")
    if reps is None:
        return None
    from rvjax.inference.resampling import MOST_REPS

    least = 39  # for 95% intervals
    reps = whole_number("--bootstrap", reps, least=least, most=MOST_REPS)
    return {"reps": reps, "seed": checked_seed("--seed", seed or 0), "direct": direct}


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


def _bootstrap(fit: "Fit", draws: dict[str, Any]) -> Any:
    """None for a model that cannot be simulated, whose fit is still worth showing."""
    try:
        return fit.bootstrap(**draws)
    except InputError as error:
        tell(f"No bootstrap of {fit.spec} for {fit.data.name}. {error}")
        return None


def _fit_one(
    data: Any, specs: list[str], how: dict, draws: Draws, files: _Files, json: bool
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
    if files.output and several:
        write_table(comparison_table(records), files.output)
    elif first.status != "failed":
        for path in filter(None, files):
            first.save(path)
    return int(any(fit.status == "failed" for fit in fits))


def _fit_many(data: Any, spec: str, how: dict, draws: Draws, files: _Files, json: bool) -> int:
    import pandas as pd

    from rvjax.api.many import fit_many
    from rvjax.data.writing import write_table

    fits = fit_many(data, spec, **how)
    if not fits.nobs.any():
        raise InputError(fits.notes.iloc[0][-1])
    if json:
        show_json({"fits": {name: _document(fit, draws) for name, fit in fits.items()}})
    else:
        show(fits.summary())
        _show_bootstraps(((f"{name}\n", fit) for name, fit in fits.items()), draws)
    if files.save:
        fits.save(files.save)
    if files.output:
        columns = [fits.params, fits.std_err.add_suffix("_std_err"), fits.loglik, fits.nobs]
        table = pd.concat([*columns, fits.status, fits.notes.map(" ".join)], axis=1)
        write_table(table.rename_axis("series"), files.output)
    return int(fits.status.eq("failed").any())
