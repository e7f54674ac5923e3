"""The recommended rule."""

from rvjax.forecasting.har import log_har as recommended

__all__ = ["recommended"]
