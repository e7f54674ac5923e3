"""What to fit and how: the options that `fit`, `fit_many` and `monte_carlo` share, checked."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from rvjax.errors import InputError, one_of, whole_number
from rvjax.estimation.space import Space
from rvjax.models.likelihood import METHODS, Route
from rvjax.models.longmemory import LongMemory
from rvjax.models.model import Model, check_names, declarations, single, with_values
from rvjax.models.moments import MAX_DAYS, is_markov
from rvjax.models.ou import OU
from rvjax.models.parameters import as_leaf, check_bounds
from rvjax.models.specs import form_of, spec_of

COVARIANCES = ("auto", "hessian", "opg", "sandwich", "newey-west")


@dataclass(frozen=True)
class Plan:
    """The checked options of a fit."""

    space: Space
    fixed: dict[str, float]
    method: str = "auto"
    cov: str = "auto"
    lags: int | None = None
    start: Model | None = None
    global_search: bool = True
    optimizer: Any = None
    objective: str = "gaussian"
    dtype: str = "float64"

    @property
    def names(self) -> list[str]:
        return list(self.space.names)

    @property
    def spec(self) -> str:
        return spec_of(self.space.form)

    @property
    def least_days(self) -> int:
        return max(20, 5 * (len(self.names) - len(self.fixed)))

    @property
    def needs_noise_var(self) -> bool:
        """Whether σε² has to come from the intraday returns."""
        return "noise_var" in self.names and "noise_var" not in self.fixed

    def without_start(self) -> "Plan":
        return replace(self, start=None, global_search=True)

    def route(self, gaps: bool) -> Route:
        """How to compute the likelihood of series with or without missing days."""
        if self.method in ("durbin", "whittle", "dense"):
            return self.method
        if not is_markov(self.space.form):
            return "dense" if gaps else "durbin"
        return "kalman with gaps" if gaps or self.has_few_states else "kalman without gaps"

    @property
    def has_few_states(self) -> bool:
        return all(type(factor) is OU for factor in self.space.form.factors)


def make_plan(
    spec: str | Model,
    *,
    fixed: Mapping[str, float] | None = None,
    start: Model | None = None,
    objective: str = "gaussian",
    method: str = "auto",
    cov: str = "auto",
    lags: int | None = None,
    global_search: bool = True,
    optimizer: Any = None,
    dtype: Any = "float64",
) -> Plan:
    form = concrete(form_of(spec))
    fixed = _checked_fixed(fixed, form)
    form = in_order(form, fixed)
    if start is None and isinstance(spec, Model):
        start = form
    elif start is not None:
        start = in_order(concrete(start), fixed)
        if jax.tree.structure(start) != jax.tree.structure(form):
            raise InputError(
                f"start is a {spec_of(start)} model, and the spec is {spec_of(form)}. Give a "
                "start of the same form, or pass the model as the spec."
            )
    if start is None and not global_search:
        raise InputError("global_search=False needs a model to start from. Give start=.")
    if one_of("method", method, METHODS) == "kalman" and not is_markov(form):
        raise InputError("The Kalman filter needs each factor's exponentials. Use Durbin.")
    if lags is not None and cov != "newey-west":
        raise InputError('lags applies only to cov="newey-west". Choose that, or leave lags out.')
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an optax optimiser, such as optax.lbfgs().")
    _check_units(form)
    lags = None if lags is None else whole_number("lags", lags, least=0, most=MAX_DAYS)
    cov = one_of("cov", cov, COVARIANCES)
    if one_of("objective", objective, ("gaussian", "qlike")) == "qlike" and (
        method not in ("auto", "kalman") or optimizer or cov in ("hessian", "opg")
    ):
        raise InputError('objective="qlike" takes no method or optimizer, and needs a robust cov.')
    search = start, global_search, optimizer, objective, _checked_dtype(dtype)
    return Plan(Space.of(form), fixed, method, cov, lags, *search)


def concrete(model: Model) -> Model:
    """One model, with checked NumPy parameters."""
    if not isinstance(model, Model) or any(map(np.ndim, model.params.values())):
        single(model)  # raises the error that says which of the two it is
    return model.replace(**{name: np.asarray(value) for name, value in model.params.items()})


def _checked_dtype(dtype: Any) -> str:
    with suppress(TypeError):
        dtype = np.dtype(dtype).name
    return one_of("dtype", dtype, ("float64", "float32"))


def _checked_fixed(fixed: Any, form: Model) -> dict[str, float]:
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise InputError('fixed must map parameter names to values, as in {"kappa4": 0}.')
    values = {name: as_leaf(np.asarray(value)) for name, value in fixed.items()}
    check_names(values, form)
    for name, value in values.items():
        if value.ndim:
            raise InputError(f"fixed[{name!r}] must be one number.")
        check_bounds(name, value, declarations(form)[name])
    return {name: float(value) for name, value in values.items()}


def movable(model: Model, fixed: Iterable[str]) -> list[int]:
    """The places of the factors that may change their numbers: those with nothing fixed."""
    pinned = {name.rpartition("_")[2] for name in fixed}
    return [i for i in range(len(model.factors)) if str(i + 1) not in pinned]


def in_order(model: Model, fixed: Iterable[str] = ()) -> Model:
    """The model with long memory first and OU factors last, by rising rate."""

    def rank(factor: Any) -> tuple[int, float]:
        if type(factor) is OU:
            return 2, float(factor.lam)
        return 0 if isinstance(factor, LongMemory) else 1, 0.0

    factors, places = list(model.factors), movable(model, fixed)
    for place, factor in zip(places, sorted((factors[i] for i in places), key=rank), strict=True):
        factors[place] = factor
    return Model(model.xi, factors, model.kappa4, model.noise)


def _check_units(form: Model) -> None:
    """A fit rescales RV, so a user's factor must scale as its declarations say."""
    units = [d.unit for d in declarations(form).values()]
    for number, factor in enumerate(form.factors):
        if type(factor).__module__.startswith("rvjax."):
            continue
        pairs = zip(form.params.values(), units, strict=True)
        doubled = with_values(form, (value * 2.0**unit for value, unit in pairs))
        with jax.enable_x64(True):
            t = jax.numpy.array([1.0, 10.0])
            models = single(form), single(doubled)
            once, twice = (m.factors[number].twice_integrated(t, m.xi) for m in models)
            if not np.allclose(np.asarray(twice) / np.asarray(once), 4, rtol=1e-6):
                raise InputError(
                    f"{type(factor).__name__}.twice_integrated must be finite, and grow fourfold "
                    "when RV's unit doubles. Check each rj.param(unit=...): ω² has unit=2."
                )
