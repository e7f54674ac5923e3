"""Recursions on plain arrays, for a stationary series with mean zero."""

from rvjax.kernels.kalman import kalman_filter
from rvjax.kernels.levinson import durbin
from rvjax.kernels.smoother import kalman_smoother

__all__ = ["durbin", "kalman_filter", "kalman_smoother"]
