"""What to fit and how: the options that every entry point shares, checked."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from rvjax.engine.covariance import COVARIANCES, Recipe
from rvjax.engine.objectives.base import Objective, Search
from rvjax.engine.objectives.custom import Custom, examined, name_of
from rvjax.engine.objectives.gaussian import Gaussian
from rvjax.engine.objectives.qlike import Qlike
from rvjax.engine.objectives.shrunk import Prior, Shrunk
from rvjax.engine.problem import Given
from rvjax.errors import InputError, one_of, whole_number
from rvjax.execution.shapes import Shape
from rvjax.fitting.forms import check_units, concrete, in_order
from rvjax.kernels.arrays import namespace, unmasked
from rvjax.models.base import AnyModel, check_names, declarations, parameters, single
from rvjax.models.logmodel import LogModel, check_correlations
from rvjax.models.parameters import as_leaf, check_bounds
from rvjax.models.series import MAX_DAYS, Series
from rvjax.models.solvers import Solver, check_method
from rvjax.models.space import Space
from rvjax.models.specs import form_of, spec_of
from rvjax.optimise.gradient import Optax
from rvjax.optimise.scoring import Scoring

OBJECTIVES: dict[str, Callable[[Solver], Objective]] = {"gaussian": Gaussian, "qlike": Qlike}
_QLIKE_TAKES = 'objective="qlike" takes no method or optimizer, and needs a robust cov.'


@dataclass(frozen=True)
class UserFunction:
    """An objective that a user wrote. In a result that was loaded, only its name is known."""

    name: str
    function: Callable[..., Any] | None = None
    _digests: dict[tuple, str] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        return f"function {self.name}"

    def objective(self, solver: Solver, space: Space, like: Series) -> tuple[Objective, tuple]:
        """The objective for one series of this shape, and the tracers that it closes over."""
        if self.function is None:
            raise InputError(
                f"This needs the objective {self.name}, and a stored result holds no code. Fit "
                "again with that function."
            )
        function, digest, tracers = examined(self.function, space, like)
        if self._digests.setdefault((space, like.rv.shape, like.m.shape), digest) != digest:
            raise InputError(
                f"The objective {self.name} computes something else than it did in the fit: a "
                "variable that it reads has changed. Restore that, or fit again."
            )
        return Custom(solver, function, digest), tracers


@dataclass(frozen=True)
class Options:
    """The checked options of a fit. Only `solve` lets `fixed` and `start` hold JAX arrays."""

    space: Space
    fixed: dict[str, Any]
    method: str = "auto"
    cov: str = "auto"
    lags: int | None = None
    start: AnyModel | None = None
    global_search: bool = True
    optimizer: Any = None
    objective: str | UserFunction = "gaussian"
    dtype: str = "float64"
    priors: tuple[Prior, ...] | None = None  # only a forecaster has any

    @property
    def names(self) -> list[str]:
        return self.space.names

    @property
    def spec(self) -> str:
        return spec_of(self.space.form)

    @property
    def estimated(self) -> int:
        """The number of parameters that are not fixed."""
        return len(self.names) - len(self.fixed)

    @property
    def least_days(self) -> int:
        return max(20, 5 * self.estimated)

    @property
    def needs_noise_var(self) -> bool:
        """Whether σε² has to come from the intraday returns."""
        return "noise_var" in self.names and "noise_var" not in self.fixed

    @property
    def conditions(self) -> tuple[str, ...]:
        return self.space.conditions

    @property
    def is_gaussian(self) -> bool:
        return self.objective == "gaussian"

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.cov, self.lags)

    def without_start(self) -> "Options":
        return replace(self, start=None, global_search=True)

    def search(self, shape: Shape) -> Search:
        own = Search(self.global_search, Scoring(), shape.lanes, shape.band_lanes, self.dtype)
        if self.optimizer is None:
            return own
        return own._replace(stepper=Optax(self.optimizer), lanes=1)

    def objective_on(self, solver: Solver, like: Series) -> tuple[Objective, tuple]:
        """As `UserFunction.objective`, for any objective."""
        if isinstance(self.objective, UserFunction):
            return self.objective.objective(solver, self.space, like)
        if self.priors is not None:
            return Shrunk(solver, self.priors), ()
        return OBJECTIVES[self.objective](solver), ()

    def given(self, rows: int) -> Given:
        """The fixed values and the start, with a row for each series."""
        start = self.space.form if self.start is None else self.start
        values = list(
            (dict(zip(self.names, jax.tree.leaves(start), strict=True)) | self.fixed).values()
        )
        xp = namespace(*values)
        return Given(
            fixed=np.tile(self.space.mask(*self.fixed), (rows, 1)),
            values=xp.stack([xp.broadcast_to(x, (rows,)) for x in values], axis=-1),
            has_start=np.full(rows, self.start is not None),
        )


def checked_options(
    spec: str | AnyModel,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: AnyModel | None = None,
    objective: Any = "gaussian",
    method: str = "auto",
    cov: str = "auto",
    lags: int | None = None,
    global_search: bool = True,
    optimizer: Any = None,
    dtype: Any = "float64",
) -> Options:
    """The options of the pandas level, in which every value is one concrete number."""
    if not isinstance(start, AnyModel | None):
        raise InputError(f"start must be a model, such as fit.model, not a {type(start).__name__}.")
    options = traceable_options(
        concrete(spec) if isinstance(spec, AnyModel) else spec,
        fixed=_checked_fixed(fixed, form_of(spec), lambda x: np.asarray(unmasked(x))),
        start=None if start is None else concrete(start),
        objective=objective,
        method=method,
        cov=cov,
        lags=lags,
        global_search=global_search,
    )
    for name, value in options.fixed.items():
        if value.ndim:
            raise InputError(f"fixed[{name!r}] must be one number.")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an optax optimiser, such as optax.lbfgs().")
    if optimizer is not None and options.objective == "qlike":
        raise InputError(_QLIKE_TAKES)
    fixed = {name: float(value) for name, value in options.fixed.items()}
    return replace(options, fixed=fixed, optimizer=optimizer, dtype=_checked_dtype(dtype))


def traceable_options(
    spec: str | AnyModel,
    *,
    fixed: Mapping[str, Any] | None,
    start: AnyModel | None,
    objective: Any,
    method: str,
    cov: str,
    lags: int | None,
    global_search: bool,
) -> Options:
    """The options of `solve`, whose values may be traced, and may have an axis of series."""
    fixed = _checked_fixed(fixed, form_of(spec), lambda x: x)
    form = in_order(form_of(spec), fixed)
    if start is None and isinstance(spec, AnyModel):
        start = form
    elif start is not None:
        start = in_order(start if isinstance(start, AnyModel) else single(start), fixed)
        if jax.tree.structure(start) != jax.tree.structure(form):
            raise InputError(
                f"start is a {spec_of(start)} model, and the spec is {spec_of(form)}. Give a "
                "start of the same form, or pass the model as the spec."
            )
    if start is None and not global_search:
        raise InputError("global_search=False needs a model to start from. Give start=.")
    check_method(form, method)
    if lags is not None and cov != "newey-west":
        raise InputError('lags applies only to cov="newey-west". Choose that, or leave lags out.')
    check_units(form)
    if callable(objective):
        objective = UserFunction(name_of(objective), objective)
    elif one_of("objective", objective, OBJECTIVES) == "qlike" and (
        method not in ("auto", "kalman", "parallel") or cov in ("hessian", "opg")
    ):
        raise InputError(_QLIKE_TAKES)
    if objective == "qlike" and isinstance(form, LogModel):
        raise InputError(
            'objective="qlike" keeps a few large days from deciding a fit in levels. A model in '
            "logarithms has no need of that, and QLIKE would not determine its variances. Leave "
            "the objective out."
        )
    return Options(
        space=Space.of(form),
        fixed=fixed,
        method=method,
        cov=one_of("cov", cov, COVARIANCES),
        lags=None if lags is None else whole_number("lags", lags, least=0, most=MAX_DAYS),
        start=start,
        global_search=bool(global_search),
        objective=objective,
    )


def _checked_dtype(dtype: Any) -> str:
    with suppress(TypeError):
        dtype = np.dtype(dtype).name
    return one_of("dtype", dtype, ("float64", "float32"))


def _checked_fixed(fixed: Any, form: AnyModel, convert: Callable[[Any], Any]) -> dict[str, Any]:
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise InputError('fixed must map parameter names to values, as in {"kappa4": 0}.')
    values = {name: as_leaf(convert(value)) for name, value in fixed.items()}
    check_names(values, form)
    for name, value in values.items():
        check_bounds(name, value, declarations(form)[name])
    rho = [values.get(p.name, 0.0) for p in parameters(form) if p.is_leverage]
    if rho and not any(isinstance(x, jax.Array) for x in rho):
        check_correlations(rho)
    return values
