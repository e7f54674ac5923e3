"""A user's function `(model, rv, m)`, which gives a term for each day."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer, eval_jaxpr
from jaxtyping import Array

from rvjax.engine.objectives.base import Objective, Search
from rvjax.engine.problem import Problem
from rvjax.errors import InputError
from rvjax.kernels.loops import in_blocks, over_rows
from rvjax.models.base import AnyModel
from rvjax.models.series import Series
from rvjax.models.space import Space
from rvjax.optimise.points import Minimum
from rvjax.optimise.queue import Starts


@dataclass(frozen=True)
class Custom(Objective):
    """Two are equal, and share a compilation, if their functions compute the same."""

    function: Callable[..., Any] = field(compare=False)
    fingerprint: Hashable

    def terms(self, model: AnyModel, problem: Problem) -> Array:
        """The function sees the data's own unit."""
        space, series = Space.of(model), problem.series
        natural = space.model(space.natural(jnp.stack(jax.tree.leaves(model)), problem.unit))
        terms = self.function(natural, series.rv * problem.unit, series.m, *problem.constants)
        return jnp.where(series.seen, terms, 0).astype(series.rv.dtype)

    def climb(self, space: Space, problems: Problem, starts: Starts, search: Search) -> Minimum:
        """The terms may be of any size, such as squared errors of 1e-10, and tolerances are not."""
        weigh = partial(over_rows, partial(self._weight, space))
        weight = in_blocks(weigh, search.lanes, starts.wanted.any(axis=1), problems, starts)
        return super().climb(space, problems._replace(weight=weight), starts, search)

    def _weight(self, space: Space, problem: Problem, starts: Starts) -> Array:
        """What gives a day's scores the size 1 at the best start, as a log-likelihood's have."""

        def terms(z: Array) -> Array:
            return self.terms(space.model_at(z, problem.frame), problem)

        totals = jax.lax.map(lambda z: terms(z).sum(), starts.z)
        best = jnp.argmax(jnp.where(starts.wanted & jnp.isfinite(totals), totals, -jnp.inf))
        scores = jax.jacfwd(terms)(starts.z[best])
        largest = jnp.abs(scores).max()
        size = largest * jnp.sqrt(jnp.square(scores / largest).sum() / problem.days)
        return jnp.where(size > 0, 1 / size, 1)


def name_of(function: Any) -> str:
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__name__", type(function).__name__)


def examined(function: Callable[..., Any], space: Space, like: Series) -> tuple[Any, str, tuple]:
    """Trace the function on one series of this shape and precision, and check what it returns.

    Returns:
        A function that takes as further arguments the tracers that this one closes over, a digest
        of what it computes, and those tracers.
    """
    rv, m = (jax.ShapeDtypeStruct(x.shape, like.rv.dtype) for x in (like.rv, like.m))
    model = jax.tree.map(lambda _: jax.ShapeDtypeStruct((), rv.dtype), space.form)
    try:
        # The lambda is new each time, so that JAX traces anew what may read a global variable.
        traced, result = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(model, rv, m)
    except (TypeError, IndexError, NotImplementedError) as error:
        raise InputError(
            f"The objective {name_of(function)} cannot be traced as f(model, rv, m), with rv of "
            f"the shape {rv.shape}. Write it in jax.numpy, for any number of days. "
            f"{type(error).__name__}: {str(error).splitlines()[0]}"
        ) from error
    if getattr(result, "shape", None) != rv.shape or not jnp.issubdtype(result.dtype, jnp.floating):
        raise InputError(
            f"The objective {name_of(function)} must return a real term for each day, of the shape "
            f"{rv.shape}, and not {result}. Leave out any sum, as rj.loglik_terms does."
        )
    digest = sha256(str(traced.jaxpr).encode())
    for constant in traced.consts:
        digest.update(b"traced" if isinstance(constant, Tracer) else bytes_of(constant))
    tracers = tuple(x for x in traced.consts if isinstance(x, Tracer))
    if not tracers:
        return function, digest.hexdigest(), ()
    known = [None if isinstance(x, Tracer) else x for x in traced.consts]
    return partial(_evaluated, traced.jaxpr, known), digest.hexdigest(), tracers


def bytes_of(constant: Any) -> bytes:
    if jnp.issubdtype(getattr(constant, "dtype", float), jax.dtypes.prng_key):
        constant = jax.random.key_data(constant)
    return np.asarray(constant).tobytes()


def _evaluated(
    jaxpr: Any, known: list, model: AnyModel, rv: Array, m: Array, *tracers: Array
) -> Array:
    rest = iter(tracers)
    constants = [next(rest) if x is None else x for x in known]
    return eval_jaxpr(jaxpr, constants, *jax.tree.leaves(model), rv, m)[0]
