"""Returns, given the integrated variance of each interval."""

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.models.model import Noise
from rvjax.simulation import draws
from rvjax.simulation.laws import Laws
from rvjax.simulation.streams import Shape, Stream
from rvjax.simulation.terms import Block


def _mixing(stream: Stream, iv: Array, kappa4: Array, law: str | None) -> Array:
    """The variance of a normal mixture with cumulants `iv` and `kappa4 * iv`."""
    scale = kappa4 / 3
    mean = iv / scale
    if law == "nig":
        mixed = draws.inverse_gaussian(stream, iv, scale)
    else:
        mixed = scale * (draws.poisson if law == "merton" else draws.gamma)(stream, mean)
    # Where the mixing is lost in rounding, as at κ4 = 0, the process is Brownian.
    brownian = scale <= iv * jnp.finfo(iv.dtype).eps ** 2
    return jnp.where(kappa4 >= 0, jnp.where(brownian, iv, mixed), jnp.nan)


def daily_pattern(laws: Laws, m: int) -> Array | float:
    """What each interval's variance is multiplied by."""
    if laws.diurnal is None:
        return 1.0
    return jnp.repeat(laws.diurnal / jnp.mean(laws.diurnal), m // len(laws.diurnal))


def efficient_returns(
    stream: Stream, unit: Array, kappa4: Array | None, laws: Laws, block: Block
) -> tuple[Array, Array]:
    """Each interval's return without noise, and its integrated variance. `unit` is the block's."""
    m = block.iv.shape[1]
    pattern = daily_pattern(laws, m)
    iv = unit * pattern * block.iv

    # Given the jumps, a return is normal. `variance` gathers its variance, and `mean` its mean.
    share = laws.jump_share if laws.jump_share is not None else float(laws.jumps is not None)
    variance, mean = (1 - share) * iv, 0.0
    if laws.correlation is not None:
        assert block.driver is not None
        mean += laws.correlation * jnp.sqrt((1 - share) * unit * pattern) * block.driver
        variance *= 1 - laws.correlation**2
    if block.share is not None:
        assert block.driver is not None
        mean += jnp.sqrt(unit * pattern) * block.driver
        variance *= 1 - block.share
    if kappa4 is not None:
        variance += _mixing(stream.fork("levy"), share * iv, kappa4 / share, laws.jumps)
    if laws.jump_rate is not None and laws.jump_var is not None:
        counts = draws.poisson(stream.fork("poisson"), jnp.full_like(iv, laws.jump_rate / m))
        variance += laws.jump_var * counts
    if laws.leverage is not None:
        assert block.driver is not None
        mean += laws.leverage * unit * block.driver
    if laws.mu is not None:
        mean += laws.mu / m
    if laws.beta is not None:
        mean += laws.beta * iv
    return mean + jnp.sqrt(variance) * stream.fork("normal").normal(iv.shape, iv.dtype), iv


def price_errors(stream: Stream, noise: Noise, shape: Shape) -> Array:
    """Errors of ±b or 0, a law that can have any variance and any variance of its square."""
    var, var_of_sq = noise.var, noise.var_of_sq
    kurtosis = 1 + jnp.where(var_of_sq == 0, 0, var_of_sq / var / var)
    size = jnp.sqrt(var * jnp.where(var_of_sq >= 0, kurtosis, jnp.nan))
    u = stream.uniform(shape, var.dtype) * kurtosis
    return size * jnp.where(u <= 0.5, 1, jnp.where(u <= 1, -1, 0))
