"""Forecasters by name, and from a user's model or function."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rvjax.data.conditions import check_signs
from rvjax.engine.objectives.custom import name_of
from rvjax.errors import InputError
from rvjax.fitting.options import Options, checked_options
from rvjax.forecasting.history import History
from rvjax.forecasting.rules import garch, har, naive, rolling, specs
from rvjax.forecasting.rules.own import own_forecasts
from rvjax.forecasting.rules.recommended import recommended
from rvjax.forecasting.rules.sv import sv_forecasts
from rvjax.forecasting.windows import Forecaster, one_by_one
from rvjax.kernels.hardware import on_cpu
from rvjax.models.base import AnyModel
from rvjax.models.solvers import has_few_states
from rvjax.models.specs import is_spec, spec_of


def _rule(rule: Callable, about: str, **options: Any) -> Forecaster:
    return Forecaster(partial(one_by_one, rule), about, **options)


_WITH_ALL_COLUMNS = "log-ou", "log-2ou", "log-3ou"
_RULES = {
    "recommended": _rule(
        recommended,
        "log RV on its recent means, with shrunk slopes",
        uses=("rq", "ret", "dates"),
        least_days=20,
    ),
    "panel": _rule(
        recommended,
        "the recommended rule, with the other series' surprises and levels",
        uses=("rq", "ret", "dates"),
        least_days=20,
        takes_others=True,
    ),
    "har": _rule(har.har, "HAR"),
    "log-har": _rule(har.log_har, "HAR in logarithms"),
    "harq": _rule(har.harq, "HARQ", needs=("rq",)),
    "har-j": _rule(har.har_j, "HAR with jumps", needs=("bv",)),
    "log-har-leverage": _rule(har.log_har_leverage, "log-HAR with leverage", needs=("ret",)),
    "random-walk": _rule(naive.random_walk, "the last value", least_days=1),
    "riskmetrics": _rule(naive.riskmetrics, "RiskMetrics", uses=("ret",), least_days=20),
}
_CURES = {
    "m": "Give m= (--m), the number of intraday returns behind each day's RV",
    "ret": "Give a table with each day's log return in the column ret, as rj.realized does",
    "rq": "Forecast the column rv of a table that has rq too, as rj.realized gives it",
    "bv": 'Give a table with the column bv, as rj.realized(..., measures="bv") does',
    "ac1": "Give a table with the columns rv and ac1, as rj.realized does",
}


def label_of(given: Any) -> Any:
    """What a forecaster is called in results, unless its user names it."""
    if isinstance(given, AnyModel):
        return spec_of(given)
    return name_of(given) if callable(given) else given


def forecaster_of(
    given: Any, many: bool = True, dtype: str = "float64", label: str | None = None
) -> Forecaster:
    """From a name, a model or a function. `many` is whether it will fit more than one window."""
    if isinstance(given, AnyModel):
        return _of_model(checked_options(given, dtype=dtype), False, many)
    if callable(given):
        rule = partial(own_forecasts, label or name_of(given), given)
        return _rule(rule, "a function of the user's", least_days=1, is_users=True)
    word = given.strip().lower() if isinstance(given, str) else ""
    if word in _RULES:
        return _RULES[word]
    if word in garch.MODELS:
        garch.require_arch(f"The forecaster {word}")
        run = partial(garch.garch_forecasts, word)
        return Forecaster(run, garch.MODELS[word], needs=("ret",), least_days=100, batch=16)
    if word == "sv":
        return Forecaster(partial(sv_forecasts, many), "log-normal SV", needs=("ret",))
    if word in _WITH_ALL_COLUMNS:
        run = partial(specs.opportunistic_forecasts, word, dtype, many)
        about = f"{word.removeprefix('log-')} in log RV"
        return Forecaster(run, about, uses=("rq", "ret"), batch=rolling.BATCH, has_leverage=True)
    spec, *words = word.split(":")
    if not (is_spec(spec) and set(words) <= {"qlike", "iv"}):
        raise InputError(
            f"Unknown forecaster {given!r}. Use a spec such as log-rough or 2ou+levy, with :qlike "
            "after one in levels to fit it by QLIKE; a model; a function (past, horizon); or one "
            f"of: {', '.join([*_RULES, 'sv', *garch.MODELS])}."
        )
    objective = "qlike" if "qlike" in words else "gaussian"
    options = specs.options_named(spec, objective=objective, dtype=dtype)
    return _of_model(options, "iv" in words, many)


def _of_model(options: Options, of_iv: bool, many: bool) -> Forecaster:
    needs = options.conditions if options.space.in_logs else ("m",)
    return Forecaster(
        partial(specs.spec_forecasts, options, of_iv, many),
        f"the model {options.spec}, fitted by {'Gaussian QML' if options.is_gaussian else 'QLIKE'}",
        needs=(*needs, "ac1") if of_iv and options.needs_noise_var else needs,
        least_days=options.least_days,
        batch=rolling.BATCH if has_few_states(options.space.form) or not on_cpu() else 8,
        has_leverage="ret" in options.conditions,
    )


def check_needs(name: str, forecaster: Forecaster, history: History) -> None:
    for need in forecaster.needs:
        if history.m is None if need == "m" else need not in history.extras:
            raise InputError(f"The forecaster {name} needs {need}. {_CURES[need]}.")
    if forecaster.has_leverage and "ret" in history.extras:
        check_signs(history.extras["ret"])
