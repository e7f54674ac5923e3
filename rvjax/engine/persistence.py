"""`cov="auto"`: errors that allow for persistent scores. docs/inference.md has its formulas."""

from itertools import combinations
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rvjax.engine import longrun
from rvjax.engine.solution import Maximum
from rvjax.kernels.arrays import namespace
from rvjax.kernels.matrices import Square
from rvjax.models.parameters import Parameter
from rvjax.models.space import Space

_NO_MEMORY = 1e3  # a rate
_OF_RVS_ERROR = "kappa4", "noise_var_of_sq"
_LEAST_DF = 2


def factor_rates(space: Space, found: Maximum) -> dict[int, tuple[Any, Any]]:
    """By each factor's number: its λ, or 0 if it has none, and whether it has not vanished."""
    rates, variances = space.places("lam"), space.places("omega2")
    return {
        j: (
            found.params[rates[j]] if j in rates else 0.0,
            found.side[variances[j]] != -1 if j in variances else True,
        )
        for j in sorted({parameter.factor for parameter in space.parameters} - {0})
    }


def memories(space: Space, found: Maximum) -> Float[Array, " p"]:
    """For each parameter, the rate at which the days' information on it is renewed.

    The mean and each factor's own parameters are learnt from few independent spells.
    """
    rates = {
        j: jnp.where(alive, jnp.minimum(rate, _NO_MEMORY), _NO_MEMORY).astype(found.params.dtype)
        for j, (rate, alive) in factor_rates(space, found).items()
    }
    slowest = jnp.array(list(rates.values()), found.params.dtype).min(initial=_NO_MEMORY)

    def of(parameter: Parameter) -> Array:
        if parameter.name == "xi" or parameter.declared.logarithm:
            return slowest
        is_daily = parameter.is_leverage or (space.in_logs and parameter.field == "H")
        own = parameter.factor and not is_daily
        return rates[parameter.factor] if own else jnp.full_like(slowest, _NO_MEMORY)

    return jnp.stack(list(map(of, space.parameters)))


def variances_and_df(
    space: Space, spectrum: longrun.Spectrum, spans: Array, days: Array
) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
    """`spans` is the sample's length times each parameter's `memories`.

    In levels RV's error grows with IV. The fit takes out that growth over the whole sample, so the
    scores of the error's own parameters offset each other over the slowest factor's spells.
    """
    variance, df = longrun.with_excess(spectrum, longrun.low_frequencies(spans, days))
    dips = space.mask(*_OF_RVS_ERROR)
    variance = jnp.where(dips, longrun.with_dip(spectrum), variance)
    return variance, jnp.where(dips, spectrum.cosines, df)


def separations(space: Space, params: Any, cov: Any) -> dict[tuple[int, int], Any]:
    """For each pair of factors, log(λ / λ') over its standard error, squared.

    It is infinite unless both rates have errors. It takes NumPy's arrays too.
    """
    xp, found = namespace(params, cov), {}
    for (j, a), (k, b) in combinations(space.places("lam").items(), 2):
        known = (cov[a, a] > 0) & (cov[b, b] > 0)
        first, second = (xp.where(known, params[i], 1) for i in (a, b))
        variance = cov[a, a] / first**2 + cov[b, b] / second**2 - 2 * cov[a, b] / (first * second)
        known &= variance > 0
        ratio = xp.log(second / first) ** 2 / xp.where(known, variance, 1)
        found[j, k] = xp.where(known, ratio, np.inf)
    return found


def within_separation(space: Space, params: Array, cov: Square, df: Array) -> Float[Array, " p"]:
    """Factors that are hard to tell apart lie on a curved ridge, along which the errors change."""
    for pair, separation in separations(space, params, cov).items():
        own = [p.factor in pair or p.name in _OF_RVS_ERROR for p in space.parameters]
        most = jnp.maximum(jnp.floor(separation / 3), _LEAST_DF)
        df = jnp.where(np.array(own), jnp.minimum(df, most), df)
    return df


def bias_of(
    space: Space,
    params: Array,
    variance: Array,
    estimated: Bool[Array, " p"],
    spans: Array,
    days: Array,
) -> Float[Array, " p"]:
    """An autoregression about an estimated mean reverts too fast, by about 4/n in λ.

    The shocks' variance 2λω² has no such bias, so ω² is too low by the same factor. In levels, a
    sample without the slowest factor's rare peaks also has a low ω², with a low error.
    """
    relative, variances = jnp.zeros_like(params), space.places("omega2")
    for factor, i in space.places("lam").items():
        applies = estimated[i] & (params[i] > 0)
        own = jnp.where(applies, jnp.log1p(4 / (days * jnp.where(applies, params[i], 1))), 0)
        relative = relative.at[i].set(own)
        if factor in variances:
            relative = relative.at[variances[factor]].set(-own)
    if not space.in_logs:
        skewed = np.array([p.field == "omega2" for p in space.parameters]) & (spans <= spans.min())
        skewed &= estimated & (params > 0)
        spread = variance / jnp.where(skewed, params, 1) ** 2
        relative -= jnp.where(skewed, jnp.minimum(spread, 1), 0)
    return jnp.where(estimated, relative * params, 0)
