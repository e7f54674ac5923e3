"""Estimates of each day's integrated variance, and of its parts."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array

from rvjax.errors import InputError
from rvjax.kernels.dense import dense_smoother
from rvjax.kernels.smoother import States, kalman_smoother
from rvjax.models.likelihood import checked
from rvjax.models.longmemory import check_quadrature
from rvjax.models.model import Model
from rvjax.models.moments import acov_parts, is_markov, levels, rv_acov, state_parts, states


def smooth(
    model: Model, rv: ArrayLike, m: int, *, of: str | int = "iv", leave_one_out: bool = False
) -> States:
    """Predicted, filtered and smoothed estimates, each with its mean square error.

    A forecast is `predicted` on days of NaN appended to `rv`.

    Args:
        of: "iv"; "noise", the part of RV that is due to microstructure noise; or a factor's
            number, counted from 1, for that factor's part of IV − ξ.
        leave_one_out: Smooth each day from all the other days, without its own RV.
    """
    arguments = checked(model, rv, m)
    check_quadrature(model.factors)
    choices = ["iv", *range(1, len(model.factors) + 1), *["noise"] * (model.noise is not None)]
    if of not in choices:
        raise InputError(f"This model has no part {of!r}. Use of= with one of {choices}.")
    return _smooth(*arguments, of, leave_one_out)


@jax.jit(static_argnums=(3, 4))
def _smooth(model: Model, y: Array, m: int, of: str | int, leave_one_out: bool) -> States:
    level, count = levels(model, m), len(model.factors)
    if isinstance(of, str):
        chosen, mean = (range(count), model.xi) if of == "iv" else ([count], level.mean - model.xi)
    else:
        chosen, mean = [of - 1], 0.0
    variance = sum([*level.iv_variances, level.noise_variance][i] for i in chosen)
    y -= level.mean
    if is_markov(model):
        parts = enumerate(state_parts(model))
        signal = jnp.concatenate([jnp.full_like(phi, i in chosen) for i, (phi, _) in parts])
        estimates = kalman_smoother(
            y, *states(model), level.variance, signal, variance, leave_one_out=leave_one_out
        )
    else:
        parts = acov_parts(model, len(y) - 1)
        signal = jnp.hstack([variance, sum(parts[i] for i in chosen)])
        estimates = dense_smoother(y, rv_acov(model, m, len(y) - 1), signal, leave_one_out)
    return estimates.moved(1, mean)
