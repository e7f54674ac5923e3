"""The global search: from many starts to the distinct maxima of the band likelihood."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from rvjax.engine.problem import Problem, band_likelihood
from rvjax.models.coordinates import to_real
from rvjax.models.space import Frame, Space
from rvjax.optimise.points import Minimum, rounding_of
from rvjax.optimise.queue import Starts, minimise
from rvjax.optimise.scoring import Scoring

_COARSE = Scoring(tolerance=1e-4)
_DISTINCT = 2e-3  # band maxima whose values are closer than this are one
_CONTENDER = 10.0  # a band maximum this far below the best may still be the best exactly


def most_starts(space: Space) -> int:
    """For the exact search: the band maxima, the caller's start, and a plain one."""
    return 4 + len(space.names) // 2


def band_maxima(space: Space, problems: Problem, wanted: Array, lanes: int) -> Starts:
    """The maxima of each series' band likelihood that are worth a climb on the exact one."""
    z = jax.vmap(partial(_spread_out, space))(problems)
    starts = Starts(z, jnp.broadcast_to(wanted[:, None], z.shape[:2]))
    found = minimise(partial(band_likelihood, space), problems, starts, _COARSE, lanes)
    return jax.vmap(partial(_contenders, most_starts(space) - 2))(found)


def plain_start(space: Space, problems: Problem, wanted: Array) -> Starts:
    """Moderate values, with rates spread from months to days."""
    relative = np.array([1.0 if d.start is None else np.mean(d.start) for d in space.declared])
    rates = list(space.places("lam").values())
    relative[rates] = np.geomspace(0.02, 0.5, len(rates)) if len(rates) > 1 else 0.1
    with np.errstate(all="ignore"):  # a user's factor may not allow these values
        z = space.coordinates(relative, Frame(1.0, space.mask()))
    z = np.nan_to_num(z, posinf=0, neginf=0).astype(problems.box.dtype)
    return Starts.one_each(jnp.clip(z, problems.box[:, 0], problems.box[:, 1]), wanted)


@cache
def _design(space: Space) -> np.ndarray:
    """Starting coordinates, spread evenly over each parameter's range of starts."""
    ranges = [
        [-2.0, 1.0] if d.start is None else [to_real(x, d) for x in d.start] for d in space.declared
    ]
    low, high = np.array(ranges).T
    shapes = [p for p in space.parameters if p.factor and not (p.declared.unit or p.is_leverage)]
    count = min((7 if "kappa4" in space.names else 4) * max(len(shapes), 1) ** 2, 96)
    # A Latin hypercube. The legacy generator's stream is frozen, so fits are reproducible.
    random = np.random.RandomState(0)
    strata = np.array([random.permutation(count) for _ in ranges]).T
    return low + (high - low) * (strata + 0.5) / count


def _spread_out(space: Space, problem: Problem) -> Float[Array, "starts p"]:
    """The design, and for levels without jumps also starts with ξ far above the mean.

    RV's error variance is then near 2ξ²/m, so the best fit may inflate ξ to enlarge it, and explain
    the wrong mean by a factor that has a large variance and hardly moves.
    """
    design = jnp.asarray(_design(space), problem.box.dtype)
    if not space.in_logs and "kappa4" not in space.names:
        size = problem.bands.size
        high = jnp.arange(len(size)) >= 3 * len(size) // 4
        error_variance = jnp.sum(high * problem.power) / jnp.maximum(jnp.sum(high * size), 1)
        log_xi = jnp.log(jnp.maximum(problem.m * error_variance / 2, 2)) / 2
        far = design[: len(design) // 4].at[:, 0].set(log_xi)
        variance, rate = space.places("omega2").get(1), space.places("lam").get(1)
        if variance and rate:
            log_variance = 2 * log_xi - jnp.log(problem.frame.typical[variance])
            far = far.at[:, variance].set(log_variance)
            far = far.at[:, rate].set(jnp.log(0.02) - log_variance)
        design = jnp.concatenate([design, far])
    return jnp.clip(design, *problem.box)


def _contenders(count: int, found: Minimum) -> Starts:
    chosen, values, floor = [], [], -jnp.inf
    for _ in range(count):
        remaining = jnp.where(found.value > floor, found.value, jnp.inf)
        chosen.append(found.z[jnp.argmin(remaining)])
        values.append(remaining.min())
        floor = values[-1] + jnp.maximum(_DISTINCT, rounding_of(values[-1]))
    return Starts(jnp.stack(chosen), jnp.stack(values) < values[0] + _CONTENDER)
