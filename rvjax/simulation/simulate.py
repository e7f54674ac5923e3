"""Simulated days of prices, reduced to their realized measures a block at a time."""

from typing import Any, Literal, NamedTuple, overload

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from rvjax.errors import InputError, checked_m, whole_number
from rvjax.kernels.arrays import compiled
from rvjax.kernels.hardware import on_cpu
from rvjax.kernels.loops import scan
from rvjax.memory import check_memory
from rvjax.models.base import AnyModel, single
from rvjax.models.logmodel import LogModel
from rvjax.models.model import noise_of
from rvjax.simulation.direct import direct_days
from rvjax.simulation.gaussian import rq_multipliers
from rvjax.simulation.laws import MAX_M, Laws, checked_laws
from rvjax.simulation.prices import efficient_returns, price_errors
from rvjax.simulation.processes import BLOCK, blocks_of, process_of, unit_of
from rvjax.simulation.streams import Stream

MAX_DAYS = 100_000_000
_POWERS = 1, 1, 2, 1, 0.5, 0.5, 1  # of a variance, in the fields of Paths


class Simulation(NamedTuple):
    """For each day: RV, integrated variance, (m/3) Σ r⁴, Σ r_i r_(i−1), and the return."""

    rv: Float[Array, " n"]
    iv: Float[Array, " n"]
    rq: Float[Array, " n"]
    ac1: Float[Array, " n"]
    ret: Float[Array, " n"]


class Paths(NamedTuple):
    """A `Simulation`, each interval's return and integrated variance, and the log price from 0."""

    rv: Float[Array, " n"]
    iv: Float[Array, " n"]
    rq: Float[Array, " n"]
    ac1: Float[Array, " n"]
    ret: Float[Array, " n"]
    returns: Float[Array, "n m"]
    interval_iv: Float[Array, "n m"]
    log_price: Float[Array, " n*m+1"]


def _measures(r: Array, iv: Array) -> list[Array]:
    quarticity = r.shape[1] / 3 * jnp.sum(r**4, axis=1)
    ac1 = jnp.sum(r[:, 1:] * r[:, :-1], axis=1)
    return [jnp.sum(r**2, axis=1), jnp.sum(iv, axis=1), quarticity, ac1, jnp.sum(r, axis=1)]


@compiled
def run(key: Array, model: AnyModel, n: int, m: int, laws: Laws, paths: bool) -> Any:
    """`simulate`, for laws from `checked_laws`."""
    model = single(model)
    laws = jax.tree.map(lambda number: jnp.asarray(number, model.factor_xi.dtype), laws)
    root = Stream.of(key)
    if laws.direct:
        rv, iv = direct_days(root, model, n, m, laws)
        return Simulation(rv, iv, *[jnp.full_like(rv, jnp.nan)] * 3)
    unit, kappa4, noise = unit_of(model), model.params.get("kappa4"), noise_of(model)
    numbers, days = blocks_of(n, BLOCK // m)
    process = process_of(root.fork("start"), model, laws, days, m)

    def advance(carry: tuple[Array, Any], number: Array) -> tuple[tuple[Array, Any], list[Array]]:
        (state, error), stream = carry, root._replace(block=number)
        state, block = process.advance(stream.fork("variance"), state)
        r, iv = efficient_returns(stream.fork("price"), unit, kappa4, laws, block)
        if noise is not None:
            errors = price_errors(stream.fork("noise"), noise, (days * m,))
            r, error = r + jnp.diff(errors, prepend=error).reshape(days, m), errors[-1:]
        return (state, error), _measures(r, iv) + ([r, iv] if paths else [])

    error = noise and price_errors(root.fork("first error"), noise, (1,))
    _, columns = scan(advance, (process.start, error), numbers)
    columns = [column.reshape(-1, *column.shape[2:])[:n] for column in columns]
    if isinstance(model, LogModel) and model.rq_mean is not None:
        plain = Simulation(*columns[:5])
        multipliers = rq_multipliers(root.fork("excess"), model, plain.rv, plain.rq, m)
        columns = [(x.T * multipliers**k).T for x, k in zip(columns, _POWERS, strict=False)]
    if not paths:
        return Simulation(*columns)
    log_price = jnp.pad(jnp.cumsum(columns[5].ravel()), (1, 0))
    return Paths(*columns, log_price=log_price)


def _check_key(key: Any) -> None:
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    typed = dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key)
    if not typed and not (dtype == jnp.uint32 and shape):
        raise InputError(f"key must be a JAX random key, such as jax.random.key(0), not {key!r}.")
    if len(key.shape) > (0 if typed else 1):
        raise InputError("key holds several keys. Map over them with jax.vmap.")


@overload
def simulate(
    key: Array, model: AnyModel, n: int, m: int, *, paths: Literal[False] = False, **laws: Any
) -> Simulation: ...
@overload
def simulate(
    key: Array, model: AnyModel, n: int, m: int, *, paths: Literal[True], **laws: Any
) -> Paths: ...
def simulate(  # pyright: ignore[reportInconsistentOverload]
    key: Array,
    model: AnyModel,
    n: int,
    m: int,
    *,
    variance: str | None = None,
    jumps: str | None = None,
    elasticity: float | None = None,
    jump_share: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    jump_rate: ArrayLike | None = None,
    jump_var: ArrayLike | None = None,
    leverage: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    diurnal: Any = None,
    direct: bool = False,
    paths: bool = False,
) -> Simulation | Paths:
    """Simulate `n` days of `m` returns each, from the model's stationary law.

    Args:
        key: A JAX random key.
        model: The model. Its parameters may be traced.
        n: The number of days.
        m: The number of returns a day.
        variance: The law of each factor: "gamma-ou" (the default), "ig-ou", "square-root",
            "garch" or "cev". A `LogNormalOU` factor has its own, and so has a `LogModel`.
        jumps: The Lévy process of a model with `kappa4`: "merton" (the default),
            "variance-gamma" or "nig".
        elasticity: For "cev", the power of the variance in its own volatility, from 0.5 to 1.
        jump_share: For "merton", the share of the price's variance that is due to jumps (0.2).
        mu: The drift of the log price per day.
        beta: The risk premium, a further drift of `beta` times the variance.
        jump_rate: Jumps a day of a compound Poisson process, independent of the variance.
        jump_var: The variance of each of those jumps, which are normal with mean 0.
        leverage: For "gamma-ou" and "ig-ou", the move of the log price for each unit that the
            variance jumps.
        correlation: For the other laws, that of the price's and the variance's Brownian motions.
        diurnal: Weights that multiply the variance in equal parts of the day. They are scaled to
            a mean of 1, and their number divides `m`.
        direct: Draw each day's RV at once, with its exact mean and variance given the variance's
            path, and not from m returns. It is far faster, and `.rq`, `.ac1` and `.ret` are NaN.
        paths: Also give `.returns`, `.interval_iv` and `.log_price`.

    Returns:
        `.rv`, `.iv`, `.rq`, `.ac1` and `.ret`, each of length `n`.
    """
    _check_key(key)
    n, m = whole_number("n", n, most=MAX_DAYS), checked_m(m, most=MAX_M)
    if not isinstance(paths, bool):
        raise InputError(f"paths must be True or False, not {paths!r}.")
    laws = checked_laws(
        model,
        m,
        variance=variance,
        jumps=jumps,
        elasticity=elasticity,
        jump_share=jump_share,
        mu=mu,
        beta=beta,
        jump_rate=jump_rate,
        jump_var=jump_var,
        leverage=leverage,
        correlation=correlation,
        diurnal=diurnal,
        direct=direct,
    )
    if paths and laws.direct:
        raise InputError("direct=True draws no returns, so it has no paths. Leave one out.")
    if paths and on_cpu():
        size = 3 * n * m * jnp.result_type(float).itemsize
        check_memory(size, f"The paths of {n * m:,} returns", "Lower n or m, or leave out paths.")
    return run(key, single(model), n, m, laws, paths)
