"""`compare`: several models on one series, side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.fitting import fit_sample
from rvjax.estimation.plan import make_plan
from rvjax.estimation.result import Fit
from rvjax.estimation.sample import sample_of
from rvjax.models.model import Model, check_names
from rvjax.models.specs import form_of, spec_of


def compare(data: Any, specs: str | Sequence[str | Model], **options: Any) -> pd.DataFrame:
    """Fit each spec, and give a row for each: its parameters, likelihood, moments and status.

    The options are those of `fit`. A parameter in `fixed` is held in each model that has it.
    """
    return comparison_table(fit_each(data, specs, **options))


def fit_each(
    data: Any,
    specs: Any,
    *,
    fixed: Mapping[str, float] | None = None,
    m: int | None = None,
    column: Any = None,
    **options: Any,
) -> list[Fit]:
    specs = specs.split(",") if isinstance(specs, str) else specs
    specs = [specs] if isinstance(specs, Model) else list(specs)
    forms, fixed = list(map(form_of, specs)), fixed or {}
    names = list(map(spec_of, forms))
    if not names or len(set(names)) < len(names):
        raise InputError(f'Give each spec once, as in ["ou", "2ou+levy"], not {names}.')
    check_names([name for name in fixed if all(name not in f.params for f in forms)], forms[-1])
    plans = [
        make_plan(spec, fixed={k: x for k, x in fixed.items() if k in form.params}, **options)
        for spec, form in zip(specs, forms, strict=True)
    ]
    sample = sample_of(data, m, column)
    return [fit_sample(plan, sample, errors_follow=True) for plan in plans]


def comparison_table(fits: Sequence[Fit]) -> pd.DataFrame:
    def place(name: str) -> tuple[bool, int]:
        number = name.rpartition("_")[2]
        return name != "xi", int(number) if number.isdigit() else 99 + ("noise" in name)

    params = pd.DataFrame([fit.params.to_dict() for fit in fits])
    table = params[sorted(params.columns, key=place)].join(pd.DataFrame(map(_measures, fits)))
    return table.set_axis(pd.Index([fit.spec for fit in fits], name="spec"))


def _measures(fit: Fit) -> dict[str, Any]:
    row = {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
    if fit.status != "failed":
        derived = fit.derived()["estimate"]
        row |= {
            "fitted_mean": derived.get("rv_mean", fit.params["xi"]),
            "sample_mean": fit.data.mean(),
            "fitted_variance": derived["rv_variance"],
            "sample_variance": fit.data.var(ddof=0),
            "box_pierce": fit.residual_tests().loc["box_pierce", "statistic"],
        }
    return row | {"status": fit.status}
