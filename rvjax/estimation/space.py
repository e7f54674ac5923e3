"""The coordinates in which a fit searches.

RV is divided by its mean, and each parameter by a size that is typical for such data, so that no
step, bound or tolerance depends on the unit. A coordinate is then the parameter's `to_real`. One
that may equal its lower bound is shifted first, so that the search can reach that bound.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from rvjax.estimation.transforms import from_real, to_real
from rvjax.models.model import Model, declarations
from rvjax.models.parameters import Declaration

_SHIFT = 0.05
_REACH = 25.0  # of a coordinate that declares no search range


@dataclass(frozen=True)
class Space:
    """A model's form, without values. Methods take parameters along the last axis."""

    structure: Any
    names: tuple[str, ...] = field(compare=False)
    declared: tuple[Declaration, ...] = field(compare=False)

    @classmethod
    def of(cls, model: Model) -> "Space":
        declared = declarations(model)
        return cls(jax.tree.structure(model), tuple(declared), tuple(declared.values()))

    def __reduce__(self) -> tuple:
        return Space.of, (
            self.form,
        )  # the structure of an equinox module does not survive pickling

    def model(self, values: Any) -> Model:
        return jax.tree.unflatten(self.structure, [values[..., i] for i in range(len(self.names))])

    @property
    def form(self) -> Model:
        """A model with placeholder values, each inside its bounds."""
        return self.model(np.array([from_real(0.0, d, np) for d in self.declared]))

    @property
    def units(self) -> np.ndarray:
        return np.array([d.unit for d in self.declared], float)

    def typical(self, spread: Any, m: Any, xp: Any = jnp) -> Any:
        """Each parameter's typical size, for RV with mean 1 and standard deviation `spread`."""
        own = {
            "xi": xp.ones_like(spread),
            "kappa4": spread**2,
            "noise_var": xp.ones_like(spread) / (2 * m),
            "noise_var_of_sq": spread**2 / (4 * m),
        }
        pairs = zip(self.names, self.declared, strict=True)
        return xp.stack([own[name] if name in own else spread**d.unit for name, d in pairs], -1)

    def coordinates(self, relative: Any, xp: Any = jnp) -> Any:
        """The coordinates of parameters that are given as multiples of their typical size."""
        columns = [
            to_real(relative[..., i] + _shift(d), d, xp) for i, d in enumerate(self.declared)
        ]
        return xp.stack(columns, -1)

    def relative(self, z: Any, xp: Any = jnp) -> list[Any]:
        """The inverse of `coordinates`, as a list with an item for each parameter."""
        return [from_real(z[..., i], d, xp) - _shift(d) for i, d in enumerate(self.declared)]

    def model_at(self, z: Array, typical: Array) -> Model:
        values = [x * typical[i] for i, x in enumerate(self.relative(z))]
        return jax.tree.unflatten(self.structure, values)

    def values(self, z: Any, typical: Any, xp: Any = jnp) -> Any:
        """The parameters at z, with those on a closed bound exactly on it."""
        closed = np.array([d.closed for d in self.declared])
        bound = xp.asarray([d.lower for d in self.declared], dtype=z.dtype)
        on_bound = closed & (z <= self.box()[0].astype(z.dtype))
        return xp.where(on_bound, bound, xp.stack(self.relative(z, xp), -1)) * typical

    def box(self) -> np.ndarray:
        """The lowest coordinates of the search, and the highest."""
        return np.array([_limits(d) for d in self.declared]).T


def _shift(declared: Declaration) -> float:
    if not declared.closed:
        return 0.0
    return _SHIFT if declared.upper == inf else 1e-9 * (declared.upper - declared.lower)


def _limits(d: Declaration) -> list[float]:
    limits = [-inf, inf] if (d.lower, d.upper) == (-inf, inf) else [-_REACH, _REACH]
    if d.search is not None:
        limits = [to_real(x + _shift(d), d, np) for x in d.search]
    if d.closed:
        limits[0] = to_real(d.lower + _shift(d), d, np)
    return limits
