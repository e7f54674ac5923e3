"""Plots of results. Each returns a matplotlib figure, and draws on `ax=` if it is given."""

from rvjax.reporting.plots.checks import autocorrelations, density, qq
from rvjax.reporting.plots.forecasts import forecast, losses
from rvjax.reporting.plots.intraday import diurnal, signature
from rvjax.reporting.plots.page import overview
from rvjax.reporting.plots.series import components, volatility
from rvjax.reporting.plots.studies import estimates

__all__ = [
    "autocorrelations",
    "components",
    "density",
    "diurnal",
    "estimates",
    "forecast",
    "losses",
    "overview",
    "qq",
    "signature",
    "volatility",
]
