"""Confidence intervals, formed on a scale on which the bounds are at infinity."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.scipy.special import betainc, gammaln, ndtri
from jaxtyping import Array

from rvjax.errors import checked_level
from rvjax.kernels.arrays import compiled, namespace
from rvjax.models.coordinates import from_real, stretch, to_real
from rvjax.models.parameters import Declaration


def interval_ends(
    values: Any,
    bounds: Sequence[Declaration],
    std_err: Any,
    bias: Any,
    slack: Any,
    t: Any,
    on_bound: Any = False,
) -> Any:
    """The lower and the upper end, along a new last axis. Bias and slack each lengthen one side.

    A parameter on its bound has only slack, and so an interval from that bound, on its own scale.
    """
    xp = namespace(values, std_err, t)
    down = t * xp.hypot(std_err, xp.minimum(slack, 0)) + xp.maximum(bias, 0)
    up = t * xp.hypot(std_err, xp.maximum(slack, 0)) - xp.minimum(bias, 0)
    ends = moved(values, xp.stack([-down, up], axis=-1), bounds)
    lower, upper = np.array([(d.lower, d.upper) for d in bounds], values.dtype).T
    # Far out, as for a very fast rate, the objective is a smooth function of the reciprocal.
    far = np.array([(d.lower, d.upper) == (0, np.inf) for d in bounds]) & on_bound & (slack < 0)
    step = t * slack / xp.where(far, 1 - t * slack / xp.where(far, values, 1), 1)
    reach = xp.clip(values + step, lower, upper)
    sides = xp.where(slack > 0, lower, reach), xp.where(slack > 0, reach, upper)
    return xp.where((on_bound & (slack != 0))[..., None], xp.stack(sides, axis=-1), ends)


def moved(values: Any, steps: Any, bounds: Sequence[Declaration]) -> Any:
    """Each value after each of its steps, which are taken on the scale without bounds.

    A step is in the value's own unit, and is what the value would move if that scale were straight.
    A `straight` parameter does move by that much, up to a bound.
    """
    xp, ends = namespace(values, steps), []
    with np.errstate(all="ignore"):
        for i, d in enumerate(bounds):
            x, step = values[..., i, None], steps[..., i, :]
            if d.straight:
                ends.append(xp.clip(x + step, d.lower, d.upper))
            else:
                ends.append(from_real(to_real(x, d) + step * stretch(x, d), d))
    return xp.stack(ends, axis=-2)


def t_quantile(df: Any, level: Any) -> Any:
    """How many standard errors hold the probability `level`, for 2 or more degrees of freedom."""
    level = level if isinstance(level, Tracer) else checked_level(np.asarray(level)[()])
    if namespace(df, level) is jnp:
        return _t_quantile(*jax.lax.stop_gradient((df,)), jnp.asarray(level, df.dtype))
    from scipy.special import stdtrit  # slow to import

    distinct, place = np.unique(df, return_inverse=True)
    return np.asarray(stdtrit(distinct, (1 + level) / 2)[place.reshape(np.shape(df))])


@compiled
def _t_quantile(df: Array, level: Array) -> Array:
    """Newton's method on the logarithms of t and of its tail, from the normal quantile."""
    normal = -ndtri(jnp.where((level > 0) & (level < 1), 1 - level, jnp.nan) / 2)
    nu = jnp.where(jnp.isfinite(df), df, 4)
    log_peak = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(nu * jnp.pi) / 2
    t = normal * (1 + (normal**2 + 1) / (4 * nu))
    for _ in range(5):
        tails = betainc(nu / 2, 0.5, nu / (nu + t**2))
        density = jnp.exp(log_peak - (nu + 1) / 2 * jnp.log1p(t**2 / nu))
        t *= jnp.exp(jnp.log(tails / (1 - level)) * tails / (2 * t * density))
    return jnp.where(jnp.isfinite(df), t, normal)
