"""The engine at one static shape: the compiled programs that every fit on the host runs."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from rvjax.engine import estimator
from rvjax.engine.covariance import Influence, Recipe, influence_of
from rvjax.engine.derivatives import Derivatives
from rvjax.engine.estimator import Estimator
from rvjax.engine.problem import Given
from rvjax.engine.profile import Profile, profiles
from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.engine.starts import most_starts
from rvjax.execution.programs import Program, fetch, program
from rvjax.execution.rows import lengthened, padded, take
from rvjax.execution.settings import own_settings
from rvjax.execution.shapes import Load, Shape, shape_for
from rvjax.fitting.options import Options, UserFunction
from rvjax.models.series import Series
from rvjax.models.solvers import Solver, on_accelerator, solver_for
from rvjax.models.space import Space
from rvjax.optimise.queue import Starts

# The stages are separate programs, so that they compile side by side.
_explore = Program(estimator.explore, static=1, small_effort=1, short_sums=True)
_maximise = Program(estimator.maximise, static=1, small_effort=1, short_sums=True)
_uncertainty = program(static=4)(estimator.uncertainty)
_profiles = program(static=4)(profiles)
_derivatives = program(static=2, small_effort=1)(estimator.derivatives)


@program(static=2, small_effort=0)
def _errors(
    space: Space, recipe: Recipe, series: Series, given: Given, found: Maximum, at: Derivatives
) -> tuple[Uncertainty, Influence]:
    """For a single row, whose notes need each day's influence too."""
    about = estimator.errors_from(space, recipe, series, given, found, at)
    optimum, scales = estimator.optimum_of(space, *take((series, given, found, at), 0))
    influence = influence_of(space, recipe, optimum)
    return take(about, 0), influence._replace(days=influence.days * scales[:, None])


@dataclass(frozen=True)
class Job:
    """Its methods take up to `shape.rows` series, on the host or already padded on a device."""

    options: Options
    shape: Shape
    m_by_day: bool
    estimator: Estimator

    @classmethod
    def of(
        cls, options: Options, length: int, *, regular: bool, m_by_day: bool, load: Load
    ) -> "Job":
        return cls.at(options, *sizes_for(options, length, regular, load), m_by_day)

    @classmethod
    def at(cls, options: Options, solver: Solver, shape: Shape, m_by_day: bool) -> "Job":
        day = np.empty(shape.days)
        with own_settings():
            objective, _ = options.objective_on(solver, Series(day, day if m_by_day else day[0]))
        search = options.search(shape)
        return cls(options, shape, m_by_day, Estimator(options.space, objective, search))

    def fit(
        self, series: Series, count: int, *, errors: bool = False, values: np.ndarray | None = None
    ) -> Solution:
        """The solutions for the first `count` rows.

        `values` has a row of parameters for each: the fixed ones, and a start or else NaN.
        """
        series, given = self.inputs(series)
        if values is not None:
            known = np.isfinite(values := padded(values, self.shape.rows))
            given = given._replace(
                values=np.where(known, values, given.values), has_start=known.all(axis=1)
            )
        self._prepare_fit(series, given)
        if errors:
            failed = Maximum.failed(*given.values.shape)
            _uncertainty.prepare(*self._error_options, series, given, failed)
        origins = _explore(self.estimator, series, given, np.arange(self.shape.rows) < count)
        found = _maximise(self.estimator, series, given, origins)
        about = _uncertainty(*self._error_options, series, given, found) if errors else None
        return take(fetch(Solution(self.options.space, found, about)), slice(count))

    def uncertainty(self, series: Series, found: Maximum) -> Uncertainty:
        about = _uncertainty.fetched(*self._error_options, *self.inputs(series), self._all(found))
        return take(about, slice(len(found.params)))

    def profiles(self, shared: tuple[int, ...], series: Series, found: Maximum) -> Profile:
        """For the parameters at these places, which the options fix."""
        static = self.estimator.objective, self.options.space, shared, self.shape.lanes
        about = _profiles.fetched(*static, *self.inputs(series), self._all(found))
        return take(about, slice(len(found.params)))

    def _all(self, found: Maximum) -> Maximum:
        """With rows of padding, which have not converged."""
        whole, rows = padded(found, self.shape.rows), np.arange(self.shape.rows)
        return whole._replace(converged=whole.converged & (rows < len(found.params)))

    def derivatives(self, series: Series, found: Maximum) -> Derivatives:
        """For a single row, by the parameters of the series over its mean."""
        static = self.estimator.objective, self.options.space
        return _derivatives.fetched(*static, *self.inputs(series), found)

    def errors(
        self, recipe: Recipe, series: Series, found: Maximum, at: Derivatives
    ) -> tuple[Uncertainty, Influence]:
        """From the result of `derivatives`, without the axis of rows."""
        return _errors.fetched(self.options.space, recipe, *self.inputs(series), found, at)

    def prepare_with_errors(self, series: Series) -> None:
        """Start compiling for a single row's fit and its errors, in the order of their use."""
        space, p, days = self.options.space, len(self.options.names), self.shape.days
        self._prepare_fit(*(inputs := self.inputs(series)))
        at = Derivatives(np.zeros((1, p, days)), np.zeros((1, p, p)), np.zeros((1, days)))
        _derivatives.prepare(self.estimator.objective, space, *inputs, Maximum.failed(1, p))
        _errors.prepare(space, self.options.recipe, *inputs, Maximum.failed(1, p), at)

    def _prepare_fit(self, series: Series, given: Given) -> None:
        (rows, p), most = given.values.shape, most_starts(self.options.space)
        like: Any = np.empty((rows, most, p), self.options.dtype), np.empty((rows, most), bool)
        _explore.prepare(self.estimator, series, given, np.empty(rows, bool))
        _maximise.prepare(self.estimator, series, given, Starts(*like))

    def inputs(self, series: Series) -> tuple[Series, Given]:
        """The series in the job's shape, with only the columns that it needs."""
        days, rows, given = self.shape.days, self.shape.rows, self.options.given(self.shape.rows)
        if isinstance(series.rv, jax.Array):
            return series, given
        m = lengthened(series.m, rows, days, 1) if self.m_by_day else series.m_by_day[:, 0]
        ac1 = series.rv[:, :0] if series.ac1 is None else series.ac1
        return Series(
            rv=lengthened(series.rv, rows, days),
            m=padded(m, rows),
            ac1=lengthened(ac1, rows, days) if self.options.needs_noise_var else None,
            ret=None if series.ret is None else lengthened(series.ret, rows, days),
            rq=None if series.rq is None else lengthened(series.rq, rows, days),
        ), given

    @property
    def _error_options(self) -> tuple:
        return self.estimator.objective, self.options.space, self.options.recipe, self.shape.lanes


def sizes_for(options: Options, length: int, regular: bool, load: Load) -> tuple[Solver, Shape]:
    solver = solver_for(options.space.form, options.method, regular)
    solver, shape = planned(options, solver, length, load)
    if isinstance(options.objective, UserFunction) and not load.many:
        return solver, shape._replace(days=length)  # it may close over a value for each day
    return solver, shape


def planned(options: Options, solver: Solver, length: int, load: Load) -> tuple[Solver, Shape]:
    """The shape for this job, and the solver's form for that shape."""
    shape = shape_for(options.space.form, solver, length, load)
    if load.hardware.is_cpu:
        return solver, shape
    return on_accelerator(solver, options.space.form, options.method, shape.lanes), shape
