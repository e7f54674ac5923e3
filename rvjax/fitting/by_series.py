"""`fixed` and `start` with values for each series of a batch."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from rvjax.data.wide import each_of
from rvjax.errors import InputError
from rvjax.fitting.forms import concrete, in_order
from rvjax.fitting.options import Options, checked_options
from rvjax.models.base import AnyModel, check_names
from rvjax.models.logmodel import check_correlations
from rvjax.models.parameters import check_bounds
from rvjax.models.specs import form_of, spec_of


class BySeries(NamedTuple):
    options: Options  # whose values stand in for those that differ
    values: np.ndarray | None  # series × parameters: fixed ones, and starts or else NaN
    faults: dict[int, str]  # why a series cannot be fitted with them


def options_by_series(spec: str | AnyModel, names: pd.Index, **how: Any) -> BySeries:
    """`how` is as for `checked_options`."""
    fixed, start, form = how.pop("fixed", None), how.pop("start", None), form_of(spec)
    own = {}
    if hasattr(fixed, "items"):
        own = {k: x for k, x in fixed.items() if isinstance(x, Mapping) or np.ndim(x)}
        check_names(own, form)
        # A correlation of 0 leaves room for any other.
        stand_ins = {k: 0.0 if k.startswith("rho") else float(form.params[k]) for k in own}
        fixed = dict(fixed.items()) | stand_ins
    has_starts = start is not None and not _is_one_model(start)
    if not own and not has_starts:
        return BySeries(checked_options(spec, fixed=fixed, start=start, **how), None, {})
    options = checked_options(spec, fixed=fixed, start=form if has_starts else start, **how)
    common = options.given(len(names))
    values = np.where(common.fixed | common.has_start[:, None], common.values, np.nan)
    if has_starts:
        values = np.where(common.fixed, values, _starts(start, options, names))
        options = replace(options, start=None)
    for name, given in own.items():
        values[:, options.names.index(name)] = _column(f"fixed[{name!r}]", given, names)
    _check_rows(options, values, names)
    needed = np.isnan(values) & (common.fixed | (not options.global_search))
    faults = {
        int(row): f"It was given NaN for {options.names[i]}, which this fit cannot do without."
        for row, i in np.argwhere(needed)[::-1]
    }
    return BySeries(options, values, faults)


def _is_one_model(start: Any) -> bool:
    if isinstance(start, AnyModel):
        return not any(map(np.ndim, start.params.values()))
    return not isinstance(start, Mapping | pd.DataFrame | list | tuple)


def _column(what: str, given: Any, names: pd.Index) -> np.ndarray:
    each = each_of(what, given, names)
    with suppress(TypeError, ValueError):
        if (column := np.array(each, float)).ndim == 1:
            return column
    raise InputError(f"{what} must have one number for each series.")


def _starts(start: Any, options: Options, names: pd.Index) -> np.ndarray:
    """From a table such as `fits.params`, a model with an axis of series, or a model for each."""
    if isinstance(start, pd.DataFrame | AnyModel):
        columns = start if isinstance(start, pd.DataFrame) else start.params
        if set(columns) != set(options.names):
            raise InputError(f"start must have the parameters {', '.join(options.names)}.")
        each = {k: x if np.ndim(x := columns[k]) else [x] * len(names) for k in options.names}
        return np.column_stack([_column(f"start[{k!r}]", x, names) for k, x in each.items()])
    rows = []
    for name, model in zip(names, each_of("start", start, names), strict=True):
        model = model and in_order(concrete(model), options.fixed)
        if model and jax.tree.structure(model) != options.space.structure:
            raise InputError(f"The start of {name!r} is {spec_of(model)}, and not {options.spec}.")
        rows.append(jax.tree.leaves(model) if model else [np.nan] * len(options.names))
    return np.array(rows, float)


def _check_rows(options: Options, values: np.ndarray, names: pd.Index) -> None:
    parameters = options.space.parameters

    def check(rows: np.ndarray) -> None:
        for parameter, column in zip(parameters, rows.T, strict=True):
            check_bounds(parameter.name, column[~np.isnan(column)], parameter.declared)
        held = [p.is_leverage and p.name in options.fixed for p in parameters]
        if any(held):
            check_correlations(list(np.nan_to_num(rows[:, held]).T))

    try:
        check(values)
    except InputError:
        for name, row in zip(names, values, strict=True):
            try:
                check(row[None])
            except InputError as error:
                raise InputError(f"For the series {name!r}: {error}") from None
