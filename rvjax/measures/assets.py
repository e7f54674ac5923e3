"""Realized covariance, correlation and beta, from returns on a shared grid."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from rvjax.errors import InputError
from rvjax.measures.arrays import Daily, Returns, as_returns, quotient
from rvjax.measures.moments import realized_variance

Panel = Float[ArrayLike, "assets *days m"]
Matrices = Float[Array, "*days assets assets"]


def _stacked(returns: Panel | list[Returns]) -> Array:
    if isinstance(returns, list | tuple):
        each = [as_returns(asset) for asset in returns]
        if len(shapes := {asset.shape for asset in each}) != 1:
            raise InputError(
                f"The assets' returns have the shapes {sorted(shapes)}. Sample them on one grid."
            )
        returns = jnp.stack(each)
    panel = as_returns(returns)
    if panel.ndim < 2:
        raise InputError("These are one asset's returns. Give a list with an array for each asset.")
    return panel


def covariance(returns: Panel | list[Returns]) -> Matrices:
    """Σ r_a r_b for each day and each pair, from a list of the assets' (days, m) returns."""
    panel = _stacked(returns)
    return jnp.einsum("a...m,b...m->...ab", panel, panel, precision="highest")


def correlation(returns: Panel | list[Returns]) -> Matrices:
    """Each day's covariances as correlations; NaN for an asset that did not move."""
    matrices = covariance(returns)
    scales = jnp.sqrt(jnp.diagonal(matrices, axis1=-2, axis2=-1))
    return quotient(matrices, scales[..., :, None] * scales[..., None, :])


def beta(returns: Returns, market: Returns) -> Daily:
    """Each day's covariance with the market, over the market's variance."""
    return quotient(covariance([returns, market])[..., 0, 1], realized_variance(market))
