"""Each day's RV in one draw, from the path of the variance and without the day's returns.

Given the path, RV has the mean Σw and the variance 2Σw² + var(Q). Here w is an interval's expected
variance, and Q the day's sum of squared jumps, which is drawn from its exact law. Given Q too, RV
is gamma. Of 2Σw², the part that jumps cause is scaled by Q over its mean, as their cross terms are.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from rvjax.kernels.loops import scan
from rvjax.models.base import AnyModel
from rvjax.models.model import Model
from rvjax.simulation import draws
from rvjax.simulation.laws import Laws
from rvjax.simulation.ou_days import ou_totals
from rvjax.simulation.prices import daily_pattern
from rvjax.simulation.processes import BLOCK, DRIVERS, blocks_of, process_of, unit_of
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import Totals, terms_of

_DAYS = 512  # in a block whose intervals are never formed


def direct_days(root: Stream, model: AnyModel, n: int, m: int, laws: Laws) -> tuple[Array, Array]:
    """RV and IV."""
    unit, totals = unit_of(model), _totals(root, model, n, m, laws)
    stream, (iv, squares) = root.fork("direct"), totals
    jumps = _Jumps(*[jnp.zeros_like(iv)] * 2)
    continuous, whole_squares = 1.0, squares
    if laws.jump_share is not None:
        continuous, size = 1 - laws.jump_share, model.params["kappa4"] / unit / 3 / laws.jump_share
        jumps = jumps.with_more(stream.fork("levy"), laws.jump_share * iv, size)
    if laws.jump_rate is not None and laws.jump_var is not None:
        mean = laws.jump_rate * laws.jump_var / unit
        jumps = jumps.with_more(
            stream.fork("poisson"), jnp.full_like(iv, mean), laws.jump_var / unit
        )
        whole_squares += mean * (2 * iv + mean) / m
    own = continuous**2 * squares
    share = jumps.drawn / jnp.where(jumps.mean > 0, jumps.mean, 1)
    mean, variance = continuous * iv + jumps.drawn, 2 * (own + (whole_squares - own) * share)
    moves = (mean != 0) & (variance != 0)
    scale = jnp.where(moves, variance, 1) / jnp.where(moves, mean, 1)
    rv = jnp.where(moves, scale * draws.near_gamma(stream.fork("rv"), mean / scale), mean)
    return unit * rv, unit * iv


class _Jumps(NamedTuple):
    """Each day's sum of squared jumps, and its mean given the path."""

    drawn: Array
    mean: Array

    def with_more(self, stream: Stream, mean: Array, size: Array) -> "_Jumps":
        """Normal jumps of the variance `size`. If that is lost in rounding, their sum is sure."""
        smooth = size <= mean * jnp.finfo(mean.dtype).eps ** 2
        count = draws.poisson(stream.fork("count"), jnp.where(smooth, 0, mean / size))
        drawn = jnp.where(smooth, mean, 2 * size * draws.gamma(stream.fork("squares"), count / 2))
        return _Jumps(self.drawn + jnp.where(size >= 0, drawn, jnp.nan), self.mean + mean)


def _totals(root: Stream, model: AnyModel, n: int, m: int, laws: Laws) -> Totals:
    """In the process's unit."""
    numbers, days = blocks_of(n, _DAYS if laws.by_day else BLOCK // m)
    if laws.by_day:
        assert isinstance(model, Model)
        terms = terms_of(model)
        process = ou_totals(DRIVERS[laws.variance](root.fork("start"), terms), terms, days, m)
    else:
        process = process_of(root.fork("start"), model, laws, days, m)

    def advance(state: Any, number: Array) -> tuple[Any, Totals]:
        state, block = process.advance(root._replace(block=number).fork("variance"), state)
        if laws.by_day:
            return state, block
        iv = daily_pattern(laws, m) * block.iv
        return state, Totals(iv.sum(axis=1), jnp.square(iv).sum(axis=1))

    return Totals(*(column.ravel()[:n] for column in scan(advance, process.start, numbers)[1]))
