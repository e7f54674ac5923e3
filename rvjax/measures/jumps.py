"""The bipower test for jumps, and the split of realized variance that follows from it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import ndtr

from rvjax.errors import one_of
from rvjax.measures.arrays import Daily, Returns, as_returns, check_level, quotient
from rvjax.measures.moments import realized_variance
from rvjax.measures.power import bipower_variation, quadpower_quarticity

_THETA = math.pi**2 / 4 + math.pi - 5


class JumpTest(NamedTuple):
    statistic: Daily
    p_value: Daily


class JumpSplit(NamedTuple):
    continuous: Daily
    jump: Daily


def jump_test(returns: Returns, *, form: str = "ratio") -> JumpTest:
    """Test each day for a jump. The statistic is standard normal without one, and large with one.

    The forms compare RV and bipower variation by their difference ("linear"), by the difference
    of their logs ("log") or by the relative difference ("ratio"), whose size is the most accurate.
    The result is NaN on a day with too few moves to scale the comparison.
    """
    one_of("form", form, ("ratio", "log", "linear"))
    r = as_returns(returns, 4)
    rv, bv, qq = realized_variance(r), bipower_variation(r), quadpower_quarticity(r)
    if form == "linear":
        gap, scale = rv - bv, qq
    else:
        gap = 1 - quotient(bv, rv) if form == "ratio" else jnp.log(quotient(rv, bv))
        scale = jnp.maximum(1, quotient(qq, bv**2))  # its limit is never below 1
    statistic = quotient(gap, jnp.sqrt(_THETA * scale / r.shape[-1]))
    return JumpTest(statistic, ndtr(-statistic))


def jump_split(returns: Returns, level: float = 0.999) -> JumpSplit:
    """Realized variance as a continuous part and a jump part, which add up to it.

    The jump part is RV less bipower variation on days when the ratio test rejects at this
    confidence level, and zero on other days.
    """
    check_level(level)
    rv, bv = realized_variance(returns), bipower_variation(returns)
    continuous = jnp.where(jump_test(returns).p_value < 1 - level, jnp.minimum(bv, rv), rv)
    return JumpSplit(continuous, rv - continuous)
