"""Power and multipower variation, and the nearest-neighbour measures, which resist jumps."""

import math
from collections.abc import Sequence
from numbers import Real

import jax.numpy as jnp

from rvjax.errors import InputError
from rvjax.measures.arrays import Daily, Intraday, Returns, as_returns, neighbours


def _normal_moment(power: float) -> float:
    """E |Z|^power."""
    return 2 ** (power / 2) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)


def _absolute_power(r: Intraday, power: float) -> Intraday:
    """|r|^power, with finite derivatives at a zero return."""
    return jnp.where(r == 0, 0, jnp.abs(jnp.where(r == 0, 1, r)) ** power)


def multipower_variation(returns: Returns, powers: Sequence[float]) -> Daily:
    """The scaled mean product of neighbouring absolute returns, each raised to its power.

    It estimates the integral of σ to the sum of the powers, and resists jumps if each is below 2.
    The powers are static.
    """
    listed = list(powers) if hasattr(powers, "__iter__") else []
    if not listed or not all(isinstance(p, Real) and 0 < float(p) <= 100 for p in listed):
        raise InputError(f"Powers must be numbers above 0 and up to 100, not {powers!r}.")
    powers = [float(p) for p in listed]
    r = as_returns(returns, len(powers))
    scaled = neighbours(r * r.shape[-1] ** 0.5, len(powers))
    terms = [_absolute_power(x, p) / _normal_moment(p) for x, p in zip(scaled, powers, strict=True)]
    return jnp.mean(math.prod(terms), axis=-1)


def power_variation(returns: Returns, power: float = 1.0) -> Daily:
    """An estimate of the integral of σ^power. Power 2 gives realized variance."""
    return multipower_variation(returns, (power,))


def bipower_variation(returns: Returns) -> Daily:
    """(π/2) (m / (m−1)) Σ |r_i| |r_(i−1)|: integrated variance without the jumps."""
    return multipower_variation(returns, (1, 1))


def tripower_quarticity(returns: Returns) -> Daily:
    """The integral of σ⁴, from products of three neighbours."""
    return multipower_variation(returns, (4 / 3,) * 3)


def quadpower_quarticity(returns: Returns) -> Daily:
    """The integral of σ⁴, from products of four neighbours."""
    return multipower_variation(returns, (1,) * 4)


def min_rv(returns: Returns) -> Daily:
    """Integrated variance from the smaller of each two neighbouring squared returns."""
    r = as_returns(returns, 2)
    return math.pi / (math.pi - 2) * r.shape[-1] * jnp.minimum(*neighbours(r**2, 2)).mean(axis=-1)


def med_rv(returns: Returns) -> Daily:
    """Integrated variance from the median of each three neighbouring squared returns."""
    r = as_returns(returns, 3)
    a, b, c = neighbours(r**2, 3)
    median = jnp.maximum(jnp.minimum(a, b), jnp.minimum(jnp.maximum(a, b), c))
    return math.pi / (6 - 4 * math.sqrt(3) + math.pi) * r.shape[-1] * median.mean(axis=-1)
