"""Continuous-time stochastic volatility models, estimated from realized variance in JAX.

Names are imported on first use, so that importing rvjax loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rvjax import kernels, measures
    from rvjax.data.intraday import (
        diurnal_pattern,
        intraday_returns,
        realized_covariance,
        signature,
    )
    from rvjax.data.reading import read_daily, read_prices
    from rvjax.data.realized import realized
    from rvjax.errors import InputError
    from rvjax.estimation.comparison import compare
    from rvjax.estimation.fitting import fit
    from rvjax.estimation.indirect import fit_indirect
    from rvjax.estimation.local import estimate
    from rvjax.estimation.many import Fits, fit_many
    from rvjax.estimation.premium import risk_premium
    from rvjax.estimation.result import Fit
    from rvjax.estimation.transforms import unconstrain
    from rvjax.forecasting.backtest import backtest
    from rvjax.forecasting.forecast import forecast
    from rvjax.forecasting.result import Backtest
    from rvjax.models import theory
    from rvjax.models.factor import Factor
    from rvjax.models.likelihood import loglik, loglik_terms
    from rvjax.models.lognormal import LogNormalOU
    from rvjax.models.longmemory import LongMemory
    from rvjax.models.model import Model, Noise
    from rvjax.models.moments import moments
    from rvjax.models.ou import OU
    from rvjax.models.parameters import param
    from rvjax.models.smoothing import smooth
    from rvjax.reporting import plots
    from rvjax.simulation.simulate import simulate
    from rvjax.studies.loading import load
    from rvjax.studies.montecarlo import monte_carlo
    from rvjax.studies.study import Study

_MODULES = {
    "kernels": "kernels",
    "measures": "measures",
    "plots": "reporting.plots",
    "theory": "models.theory",
}
_HOMES = {
    "diurnal_pattern": "data.intraday",
    "intraday_returns": "data.intraday",
    "realized_covariance": "data.intraday",
    "signature": "data.intraday",
    "read_daily": "data.reading",
    "read_prices": "data.reading",
    "realized": "data.realized",
    "InputError": "errors",
    "compare": "estimation.comparison",
    "fit": "estimation.fitting",
    "fit_indirect": "estimation.indirect",
    "estimate": "estimation.local",
    "Fits": "estimation.many",
    "fit_many": "estimation.many",
    "risk_premium": "estimation.premium",
    "Fit": "estimation.result",
    "unconstrain": "estimation.transforms",
    "backtest": "forecasting.backtest",
    "forecast": "forecasting.forecast",
    "Backtest": "forecasting.result",
    "Factor": "models.factor",
    "loglik": "models.likelihood",
    "loglik_terms": "models.likelihood",
    "LogNormalOU": "models.lognormal",
    "LongMemory": "models.longmemory",
    "Model": "models.model",
    "Noise": "models.model",
    "moments": "models.moments",
    "OU": "models.ou",
    "param": "models.parameters",
    "smooth": "models.smoothing",
    "simulate": "simulation.simulate",
    "load": "studies.loading",
    "monte_carlo": "studies.montecarlo",
    "Study": "studies.study",
}

__all__ = [
    "OU",
    "Backtest",
    "Factor",
    "Fit",
    "Fits",
    "InputError",
    "LogNormalOU",
    "LongMemory",
    "Model",
    "Noise",
    "Study",
    "backtest",
    "compare",
    "diurnal_pattern",
    "estimate",
    "fit",
    "fit_indirect",
    "fit_many",
    "forecast",
    "intraday_returns",
    "kernels",
    "load",
    "loglik",
    "loglik_terms",
    "measures",
    "moments",
    "monte_carlo",
    "param",
    "plots",
    "read_daily",
    "read_prices",
    "realized",
    "realized_covariance",
    "risk_premium",
    "signature",
    "simulate",
    "smooth",
    "theory",
    "unconstrain",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"rvjax.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'rvjax' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"rvjax.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
