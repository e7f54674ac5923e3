"""What a model in logarithms reads from a series, and what the days' returns and rq tell it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.scipy.special import digamma, polygamma
from jaxtyping import Array, Float

from rvjax.kernels.kalman import Schedule
from rvjax.kernels.predictions import pushed_states
from rvjax.kernels.special import decay_integrals
from rvjax.models.factor import Factor, has_law_of
from rvjax.models.logmodel import LogModel
from rvjax.models.ou import OU
from rvjax.models.rough import Rough, daily_weights
from rvjax.models.series import Logs, Series


class Sampling(NamedTuple):
    """The moments of log RV − log IV for m normal returns of equal variance."""

    mean: Array
    variance: Array

    @classmethod
    def of(cls, m: Array) -> "Sampling":
        return cls(digamma(m / 2) - jnp.log(m / 2), polygamma(1, m / 2))


def logs_of(series: Series, basis: Array | bool = True) -> Logs:
    """A search finds them in `series.logs`. Only days in `basis` set the centres of ε and q."""
    if series.logs is not None:
        return series.logs
    log_rv = jnp.log(jnp.where(series.seen, series.rv, 1))
    sampling, shock, jumpiness = Sampling.of(series.m), None, None
    if series.ret is not None:
        known = series.seen & ~jnp.isnan(series.ret)
        shock = _centred(jnp.where(known, series.ret, 0) * jnp.exp(-log_rv / 2), known, basis)
        shock /= jnp.sqrt(jnp.mean(shock**2, where=known & basis))
    if series.rq is not None:
        known = has_rq(series)
        jumpiness = _centred(jnp.log(jnp.where(known, series.rq, 1)) - 2 * log_rv, known, basis)
    y = jnp.where(series.seen, log_rv, jnp.nan)
    return Logs(y, log_rv.sum(), sampling.mean, sampling.variance, shock, jumpiness)


def has_rq(series: Series) -> Array:
    return series.seen & ~jnp.isnan(series.rq) & (series.rq != 0)


def _centred(values: Array, known: Array, basis: Array | bool) -> Array:
    return jnp.where(known, values - jnp.mean(values, where=known & basis), 0)


class Excess(NamedTuple):
    """The part of a day's log IV that does not last, given that day's rq."""

    mean: Float[Array, "*days"] | float
    variance: Float[Array, "*days"]


def error_variance(model: LogModel, sampling: Array, jumpiness: Any) -> Array:
    """That of log RV about μ plus the factors, from that of sampling alone."""
    usual = sampling + model.excess_var
    return usual if model.rq_var is None else usual * jnp.exp(model.rq_var * jumpiness)


def excess_of(model: LogModel, sampling: Array, jumpiness: Any) -> Excess:
    if model.rq_mean is None:
        return Excess(0.0, model.excess_var)
    variance = jnp.maximum(error_variance(model, sampling, jumpiness) - sampling, 0)
    return Excess(model.rq_mean * jumpiness, variance)


def usual_excess(model: LogModel, excess: Excess, days: Array) -> Array:
    """The variance of the excess on a day whose rq is unknown, from its spread over these days."""
    if model.rq_mean is None:
        return model.excess_var
    return jnp.mean(excess.mean**2 + excess.variance, where=days)


class Leverage(NamedTuple):
    """A day's shock ε adds `same_day` × ε to its own log IV, and Σ b φ^(s−1) ε after s days."""

    same_day: Float[Array, " factors"]
    each_b: tuple[Float[Array, " own"], ...]  # by factor
    rates: Float[Array, " states"]

    @classmethod
    def of(cls, model: LogModel) -> "Leverage":
        assert model.rho is not None
        same_day, b, rates = zip(*map(_leverage, model.factors, model.rho), strict=True)
        return cls(jnp.stack(same_day), b, jnp.concatenate(rates))

    @property
    def b(self) -> Float[Array, " states"]:
        return jnp.concatenate(self.each_b)

    def part(self, factors: Sequence[int]) -> "Leverage":
        """The effect on these factors alone."""
        kept = [i in factors for i in range(len(self.each_b))]
        each_b = tuple(b * own for b, own in zip(self.each_b, kept, strict=True))
        return Leverage(self.same_day * jnp.array(kept), each_b, self.rates)

    def covariance(self, other: "Leverage") -> Array:
        """Of two effects of all the shocks, on one day."""
        return self.same_day.sum() * other.same_day.sum() + jnp.sum(self.b * other._onward)

    def next_day(self, other: "Leverage") -> Float[Array, " states"]:
        """The covariance of each state with the other effect on the day before."""
        return self.b * (other.same_day.sum() + jnp.exp(-self.rates) * other._onward)

    def states(self, shock: Array, schedule: Schedule = "serial") -> Float[Array, "days states"]:
        """What the shocks before each day have added to each state."""
        return pushed_states(shock, jnp.exp(-self.rates), self.b, schedule)

    def variance_within(self, days: int) -> Float[Array, " days"]:
        """The variance that the shocks of the last 0, 1, 2, ... days before a day add to it."""
        impulse = jnp.zeros(days, self.rates.dtype).at[0].set(1)
        return jnp.cumsum(self.states(impulse).sum(axis=-1) ** 2)

    @property
    def _onward(self) -> Float[Array, " states"]:
        """Σ_k b_k / (1 − φ_j φ_k)."""
        return jnp.sum(self.b / -jnp.expm1(-self.rates[:, None] - self.rates), axis=-1)


def _leverage(factor: Factor, rho: Array) -> tuple[Array, Array, Array]:
    """A factor is ∫ Σ g e^(−rate × u) dW(t − u), and W has the correlation ρ with the price."""
    if has_law_of(factor, Rough):
        rates, _, loadings = factor.nodes()
        g = rho * jnp.sqrt(factor.omega2) * loadings
        kept_rates, kept = factor.exponentials(jnp.ones_like(rho))[1], daily_weights(g, rates)
    else:
        assert has_law_of(factor, OU)
        rates = kept_rates = jnp.atleast_1d(factor.lam)
        g = kept = rho * jnp.sqrt(2 * factor.omega2 * rates)
    same_day = jnp.sum(g * decay_integrals(rates)[1])
    return same_day, kept * decay_integrals(kept_rates)[0] ** 2, kept_rates
