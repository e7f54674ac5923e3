"""A model in levels: the mean of spot variance, its factors, and optional jumps and noise."""

from collections.abc import Sequence
from math import expm1, inf
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.models.base import AnyModel, as_factors
from rvjax.models.factor import Factor
from rvjax.models.lognormal import MAX_LOG_VARIANCE, LogNormalOU
from rvjax.models.parameters import (
    Declaration,
    Parameter,
    Part,
    Value,
    as_leaf,
    declared_field,
    param,
    shown,
)
from rvjax.models.rough import Rough

_XI = Declaration(0.0, inf, unit=1, closed=False, start=(1.0, 1.0), search=(1e-5, 1e4))
_KAPPA4 = Declaration(0.0, inf, unit=1, closed=True, start=(0.1, 0.5), straight=True)
_OF_SQUARES = _KAPPA4._replace(unit=2)


class Noise(Part):
    """Independent errors ε in the log price: `var` is σε², and `var_of_sq` is ωε² = var(ε²)."""

    var: Value = param(unit=1, closed=True, start=(0.1, 0.1))
    var_of_sq: Value = declared_field(_OF_SQUARES)


class Model(AnyModel):
    """A stochastic volatility model, with time in days and parameters in the unit of RV.

    Args:
        xi: The mean of spot variance, ξ.
        factors: The components of spot variance, such as `OU`.
        kappa4: The fourth cumulant of the Lévy process that drives the price. None for no jumps.
        noise: Microstructure noise, or None.
    """

    xi: Array
    factors: tuple[Factor, ...]
    kappa4: Array | None
    noise: Noise | None

    def __init__(
        self, xi: Any, factors: Sequence[Factor], kappa4: Any = None, noise: Noise | None = None
    ) -> None:
        self.xi = as_leaf(xi)
        self.factors = as_factors(factors)
        self.kappa4 = None if kappa4 is None else as_leaf(kappa4)
        self.noise = noise

    @property
    def factor_xi(self) -> Array:
        return self.xi

    def reordered(self, order: Sequence[int]) -> "Model":
        return Model(self.xi, [self.factors[i] for i in order], self.kappa4, self.noise)

    def with_factor(self, factor: Factor) -> "Model":
        return Model(self.xi, [*self.factors, factor], self.kappa4, self.noise)

    def _parameters(self) -> list[Parameter]:
        found = [Parameter("xi", _XI), *self._factor_parameters()]
        if self.kappa4 is not None:
            found.append(Parameter("kappa4", _KAPPA4))
        if self.noise is not None:
            found += [Parameter(f"noise_{field}", d) for field, d in Noise.declarations().items()]
        return found

    def _check_form(self) -> None:
        if not isinstance(self.noise, Noise | None):
            raise InputError("noise must be rj.Noise(var=..., var_of_sq=...) or None.")
        if len(self.factors) > 1 and any(isinstance(f, LogNormalOU) for f in self.factors):
            raise InputError("LogNormalOU must be the only factor of its model. Remove the others.")
        if any(isinstance(factor, Rough) for factor in self.factors):
            raise InputError(
                "Rough is a Gaussian process, so it describes the logarithm of variance and not "
                "its level. Put it in an rj.LogModel."
            )

    def _check_values(self) -> None:
        super()._check_values()
        factor = self.factors[0]
        if isinstance(factor, LogNormalOU):
            known = not any(isinstance(value, jax.Array) for value in (factor.omega2, self.xi))
            if known and np.any(factor.omega2 / self.xi**2 > expm1(MAX_LOG_VARIANCE)):
                raise InputError(
                    f"LogNormalOU's series is accurate up to log(1 + omega2 / xi²) = "
                    f"{MAX_LOG_VARIANCE:g}. Keep omega2 below {expm1(MAX_LOG_VARIANCE):.0f} xi², "
                    "in the same unit as xi."
                )

    def __repr__(self) -> str:
        parts = [f"xi={shown(self.xi)}", f"factors={list(self.factors)!r}"]
        if self.kappa4 is not None:
            parts.append(f"kappa4={shown(self.kappa4)}")
        if self.noise is not None:
            parts.append(f"noise={self.noise!r}")
        return f"Model({', '.join(parts)})"


def noise_of(model: AnyModel) -> Noise | None:
    return model.noise if isinstance(model, Model) else None
