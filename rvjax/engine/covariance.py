"""The covariance of one series' estimates, from its scores and Hessian.

Masks stand for all that differs between series, so that it runs under `vmap`. Parameters and
derivatives are those of the series over its mean.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from rvjax.engine import longrun, persistence
from rvjax.engine.derivatives import Derivatives
from rvjax.engine.solution import Maximum, Uncertainty
from rvjax.kernels.matrices import Square, inverse_on, times
from rvjax.models.series import Series
from rvjax.models.space import Space
from rvjax.optimise.points import select

COVARIANCES = ("auto", "hessian", "opg", "sandwich", "newey-west")
_NEGLIGIBLE = 1e-4  # a curvature of the log-likelihood by a parameter's logarithm


class Recipe(NamedTuple):
    """Which covariance. All of it is static."""

    kind: str
    lags: int | None = None  # for "newey-west"


class Optimum(NamedTuple):
    """One series, its maximum, and the derivatives there."""

    series: Series
    found: Maximum
    fixed: Any  # whether each parameter is
    at: Derivatives
    panel: Any = 1.0  # how many independent series each parameter is learnt from

    @property
    def free(self) -> Bool[Array, " p"]:
        return (self.found.side == 0) & ~self.fixed


class Influence(NamedTuple):
    """How one series' days move its estimates, to first order."""

    days: Any  # parameters × days. They add up to the estimates' error.
    gaussian: Any  # the covariance that the curvature alone gives
    singular: Any  # parameters that move along a direction without curvature
    bread: Any  # the inverse of that curvature, on the free parameters of the second step


def has_vanished(found: Maximum, hessian: Square) -> Bool[Array, " p"]:
    """A vanished factor has no curvature of its own. It is held, so that the others keep errors."""
    return found.flat & (jnp.abs(jnp.diag(hessian)) * found.params**2 < _NEGLIGIBLE)


def influence_of(space: Space, recipe: Recipe, optimum: Optimum) -> Influence:
    (scores, hessian, _), series, found = optimum.at, optimum.series, optimum.found
    first_step, free = space.mask("noise_var"), optimum.free & ~has_vanished(found, hessian)
    bread, singular = inverse_on(_curvature(recipe, optimum.at), free & ~first_step)
    days = _centred(jnp.dot(bread, scores, precision="highest"), series)
    if series.ac1 is None or not first_step.any():
        return Influence(days, bread, singular, bread)

    # The first step's own error, and what it carries into the other estimates.
    own = jnp.where(jnp.any(first_step & free & ~found.flat), _noise_influence(series), 0)
    carried = jnp.sum(bread * hessian[first_step.argmax()], axis=1) + first_step
    gaussian = bread + jnp.outer(carried, carried) * jnp.sum(own**2)
    return Influence(days + jnp.outer(carried, own), gaussian, singular, bread)


def uncertainty_of(space: Space, recipe: Recipe, optimum: Optimum, batched: bool) -> Uncertainty:
    """`batched` says that the call is under `vmap`."""
    influence, series, found = influence_of(space, recipe, optimum), optimum.series, optimum.found
    released, on_bound = _released(space, recipe, optimum, influence), found.side != 0
    days = jnp.where(on_bound[:, None], released.days, influence.days)
    zero, unknown = jnp.zeros_like(found.params), found.flat | influence.singular
    about = Uncertainty(influence.gaussian, unknown, df=zero + jnp.inf, bias=zero, slack=zero)
    variance, follows = released.variance, jnp.eye(len(zero), dtype=zero.dtype)
    if recipe.kind == "auto":
        about, variance = _allowing_for_persistence(space, optimum, days, about, batched)
        # The others follow a parameter whose bound is a plausible value, as it leaves that.
        plausible = np.array([d.straight or d.closed for d in space.declared])
        plausible &= ~space.mask("noise_var")
        follows = jnp.where(plausible[:, None], released.follows, follows)
    elif recipe.kind in ("newey-west", "sandwich"):
        lags = most = recipe.lags or 0
        if recipe.kind == "newey-west" and recipe.lags is None:
            lags, most = longrun.usual_lags(series.days), int(longrun.usual_lags(len(series.rv)))
        cov = longrun.newey_west(days, lags, most)
        about = about._replace(cov=jnp.where(on_bound[:, None] | on_bound, 0, cov))
        variance = jnp.diag(cov)
    moves = on_bound & (variance > 0)
    steps = jnp.where(moves, -found.side * jnp.sqrt(jnp.where(moves, variance, 1)), 0)
    about = about._replace(slack=jnp.sum(steps[:, None] * follows, axis=0))
    finite = jnp.isfinite(optimum.at.hessian.sum() + influence.days.sum())
    none = jax.tree.map(lambda x, like: x.astype(like.dtype), Uncertainty.none(len(zero)), about)
    return select(found.converged & finite, about, none)


def _curvature(recipe: Recipe, at: Derivatives) -> Square:
    return jnp.sum(at.scores[:, None] * at.scores, -1) if recipe.kind == "opg" else -at.hessian


def _centred(days: Array, series: Series) -> Array:
    return jnp.where(series.seen, days - days.sum(axis=1, keepdims=True) / series.days, 0)


def _noise_influence(series: Series) -> Float[Array, " days"]:
    pairs = series.ac1_pairs
    own = -(series.ac1 + pairs * series.noise_variance()) / jnp.maximum(pairs.sum(), 1)
    return jnp.where(pairs > 0, own, 0)


class Elimination(NamedTuple):
    """For each parameter that is held, with the free ones kept at their maximum."""

    scores: Any
    curvature: Any
    follows: Any  # a row of how far all estimates move as it moves by 1


def elimination_of(recipe: Recipe, optimum: Optimum, influence: Influence) -> Elimination:
    curvature = _curvature(recipe, optimum.at)
    follows = jnp.eye(len(curvature), dtype=curvature.dtype) - times(curvature, influence.bread)
    scores = optimum.at.scores - jnp.dot(curvature, influence.days, precision="highest")
    return Elimination(_centred(scores, optimum.series), times(follows, curvature), follows)


class _Released(NamedTuple):
    """Each parameter that is on a bound, as if it alone were set free."""

    days: Any  # its influence
    variance: Any  # that the curvature alone gives it
    follows: Any  # as in `Elimination`


def _released(space: Space, recipe: Recipe, optimum: Optimum, influence: Influence) -> _Released:
    """The objective need not be concave at a bound. The scores then say how far it reaches."""
    (scores, curvature, follows), series = (
        elimination_of(recipe, optimum, influence),
        optimum.series,
    )
    own, whole = jnp.diag(curvature), jnp.abs(jnp.diag(optimum.at.hessian))
    own = jnp.where(own > 1e-9 * whole, own, jnp.sum(scores**2, axis=1))
    known = (optimum.found.side != 0) & (own > 0)
    variance = jnp.where(known, 1 / jnp.where(known, own, 1), 0)
    days, first_step = scores * variance[:, None], space.mask("noise_var")
    if series.ac1 is not None and first_step.any():
        days = jnp.where(first_step[:, None], _noise_influence(series), days)
        variance = jnp.where(first_step, jnp.sum(days**2, axis=1), variance)
    return _Released(days, variance, follows)


def _allowing_for_persistence(
    space: Space, optimum: Optimum, days: Array, about: Uncertainty, batched: bool
) -> tuple[Uncertainty, Float[Array, " p"]]:
    """Also gives the variances of all of `days`, in which a parameter on a bound has a row too."""
    found, series = optimum.found, optimum.series
    span, count = (jnp.asarray(x, found.params.dtype) for x in (series.span, series.days))
    spans = persistence.memories(space, found) * span
    # In logarithms RV's error does not grow with IV, and so no scores are persistent.
    slowest = spans.max() if space.in_logs else spans.min()
    spectrum = longrun.spectrum_of(days, series.seen, slowest, batched)
    variance, df = persistence.variances_and_df(space, spectrum, spans * optimum.panel, count)
    cov = longrun.covariance_with(spectrum, jnp.where(found.side == 0, variance, 0))
    estimated = optimum.free & ~about.unknown
    df = persistence.within_separation(space, found.params, cov * estimated, df)
    bias = persistence.bias_of(space, found.params, variance, estimated, spans, span)
    return about._replace(cov=cov, df=df, bias=bias), variance
