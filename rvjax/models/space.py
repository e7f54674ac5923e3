"""The coordinates in which a fit searches.

RV is divided by its mean, which for a model in logarithms is the geometric one, and each parameter
by a size that is typical for such data, so that no step, bound or tolerance depends on the unit.
A coordinate is then the parameter's `to_real`. One that may equal its lower bound is shifted first,
so that the search can reach that bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.kernels.arrays import namespace
from rvjax.models.base import parameters
from rvjax.models.coordinates import correlation_places, from_real, into_ball, out_of_ball, to_real
from rvjax.models.parameters import Declaration, Parameter
from rvjax.models.series import Series

_SHIFT = 0.05
_REACH = 25.0  # of a coordinate that declares no search range


class Frame(NamedTuple):
    """What one series' coordinates depend on. Many series add a leading axis."""

    typical: Any  # each parameter's size
    held: Any  # whether it is kept at its start


@dataclass(frozen=True)
class Space:
    """A model's form, without values. Methods take parameters along the last axis."""

    structure: Any
    parameters: tuple[Parameter, ...] = field(compare=False)
    correlations: list[int] = field(compare=False, repr=False)

    @classmethod
    def of(cls, model: Any) -> "Space":
        return cls(jax.tree.structure(model), parameters(model), correlation_places(model))

    def __reduce__(self) -> tuple:
        """The structure of an equinox module does not survive pickling, but a module does."""
        return _rebuilt, (self.form, self.straight)

    @property
    def straight(self) -> list[bool]:
        """Whether each parameter's interval is on its own scale."""
        return [d.straight for d in self.declared]

    def with_straight(self, flags: Sequence[bool]) -> "Space":
        pairs = zip(self.parameters, map(bool, flags), strict=True)
        changed = (p._replace(declared=p.declared._replace(straight=flag)) for p, flag in pairs)
        return replace(self, parameters=tuple(changed))

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def declared(self) -> list[Declaration]:
        return [parameter.declared for parameter in self.parameters]

    @property
    def in_logs(self) -> bool:
        return any(d.logarithm for d in self.declared)

    @property
    def conditions(self) -> tuple[str, ...]:
        """The columns besides RV on which the likelihood is conditional."""
        return self.form.conditions if self.in_logs else ()

    @property
    def units(self) -> np.ndarray:
        """The power of RV's unit in each parameter."""
        return np.array([0 if self.in_logs else d.unit for d in self.declared], float)

    def mask(self, *names: str) -> np.ndarray:
        """Which parameters have one of these names."""
        return np.array([name in names for name in self.names])

    def places(self, field: str) -> dict[int, int]:
        """Where each factor that has this field keeps it, by the factor's number."""
        return {p.factor: i for i, p in enumerate(self.parameters) if p.factor and p.field == field}

    def model(self, values: Any) -> Any:
        return jax.tree.unflatten(self.structure, [values[..., i] for i in range(len(self.names))])

    @property
    def form(self) -> Any:
        """A model with placeholder values, each inside its bounds."""
        return self.model(np.array([from_real(0.0, d) for d in self.declared]))

    def unit_of(self, series: Series) -> Any:
        """What RV is divided by."""
        xp, seen = namespace(series.rv), series.seen
        if self.in_logs:
            return xp.exp(xp.log(xp.where(seen, series.rv, 1)).mean(axis=-1, where=seen))
        return series.rv.mean(axis=-1, where=seen)

    def centred(self, rv: Any) -> Any:
        """What the filter takes of RV in that unit, less its mean."""
        return namespace(rv).log(rv) if self.in_logs else rv - 1

    def scales(self, unit: Any) -> Any:
        """What a change in each parameter is multiplied by when RV is multiplied by `unit`."""
        return namespace(unit).stack([unit**power for power in self.units.tolist()], -1)

    def natural(self, values: Any, unit: Any) -> Any:
        """The parameters of RV, from those of RV over `unit`."""
        return values + self._shifts(unit) if self.in_logs else values * self.scales(unit)

    def standard(self, values: Any, unit: Any) -> Any:
        """The inverse of `natural`."""
        return values - self._shifts(unit) if self.in_logs else values / self.scales(unit)

    def _shifts(self, unit: Any) -> Any:
        xp = namespace(unit)
        return xp.where(np.array([d.logarithm for d in self.declared]), xp.log(unit)[..., None], 0)

    def typical(self, spread: Any, m: Any) -> Any:
        """Each parameter's typical size, where `centred` has the standard deviation `spread`."""
        xp = namespace(spread, m)
        own = {
            "xi": xp.ones_like(spread),
            "kappa4": spread**2,
            "noise_var": 1 / (2 * m),
            "noise_var_of_sq": spread**2 / (4 * m),
        }
        return xp.stack([own.get(p.name, spread**p.declared.unit) for p in self.parameters], -1)

    def coordinates(self, values: Any, frame: Frame) -> Any:
        relative = [(values / frame.typical)[..., i] for i in range(len(self.parameters))]
        relative = out_of_ball(relative, self.correlations, frame.held)
        columns = [to_real(x + _shift(d), d) for x, d in zip(relative, self.declared, strict=True)]
        return namespace(values, frame.typical).stack(columns, -1)

    def model_at(self, z: Array, frame: Frame) -> Any:
        """The inverse of `coordinates`, for one series."""
        values = [_relative(z[i], d) * frame.typical[i] for i, d in enumerate(self.declared)]
        return jax.tree.unflatten(self.structure, into_ball(values, self.correlations, frame.held))

    def values(self, z: Array, frame: Frame) -> Array:
        return jnp.stack(jax.tree.leaves(self.model_at(z, frame)))

    def box(self) -> np.ndarray:
        """The lowest coordinates of the search, and the highest."""
        return np.array([_limits(d) for d in self.declared]).T


def _rebuilt(form: Any, straight: list[bool]) -> Space:
    return Space.of(form).with_straight(straight)


def _shift(declared: Declaration) -> float:
    if not declared.closed:
        return 0.0
    return _SHIFT if declared.upper == inf else 1e-9 * (declared.upper - declared.lower)


def _relative(z: Array, d: Declaration) -> Array:
    """One parameter. On a closed bound it is exactly there, and keeps its derivative."""
    value = from_real(z, d) - _shift(d)
    if not d.closed:
        return value
    on_bound = (z <= _limits(d)[0]) | (value < d.lower)
    return jnp.where(on_bound, value - jax.lax.stop_gradient(value) + d.lower, value)


def _limits(d: Declaration) -> list[float]:
    limits = [-inf, inf] if (d.lower, d.upper) == (-inf, inf) else [-_REACH, _REACH]
    if d.search is not None:
        limits = [to_real(x + _shift(d), d) for x in d.search]
    if d.closed:
        limits[0] = to_real(d.lower + _shift(d), d)
    return list(map(float, limits))
