"""Continuous-time stochastic volatility models, estimated from realized variance in JAX.

Names are imported on first use, so that importing rvjax loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rvjax import kernels, measures
    from rvjax.api import plots
    from rvjax.api.experiments import experiment
    from rvjax.api.fit import Fit
    from rvjax.api.fitting import compare, fit, fit_indirect, risk_premium
    from rvjax.api.forecasts import Backtest, backtest, forecast
    from rvjax.api.loading import load
    from rvjax.api.many import Fits, fit_many
    from rvjax.api.solve import estimate, solve
    from rvjax.api.studies import Study, monte_carlo
    from rvjax.data.intraday import (
        diurnal_pattern,
        intraday_returns,
        realized_covariance,
        signature,
    )
    from rvjax.data.reading import read_daily, read_prices
    from rvjax.data.realized import realized
    from rvjax.engine.solution import Solution
    from rvjax.errors import InputError
    from rvjax.models import theory
    from rvjax.models.coordinates import unconstrain
    from rvjax.models.factor import Factor
    from rvjax.models.likelihood import loglik, loglik_terms
    from rvjax.models.logmodel import LogModel
    from rvjax.models.lognormal import LogNormalOU
    from rvjax.models.longmemory import LongMemory
    from rvjax.models.model import Model, Noise
    from rvjax.models.moments import moments
    from rvjax.models.ou import OU
    from rvjax.models.parameters import param
    from rvjax.models.rough import Rough
    from rvjax.models.smoothing import smooth
    from rvjax.simulation.simulate import simulate

_MODULES = {
    "kernels": "kernels",
    "measures": "measures",
    "plots": "api.plots",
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
    "compare": "api.fitting",
    "fit": "api.fitting",
    "fit_indirect": "api.fitting",
    "estimate": "api.solve",
    "solve": "api.solve",
    "Solution": "engine.solution",
    "Fits": "api.many",
    "fit_many": "api.many",
    "risk_premium": "api.fitting",
    "Fit": "api.fit",
    "unconstrain": "models.coordinates",
    "backtest": "api.forecasts",
    "forecast": "api.forecasts",
    "Backtest": "api.forecasts",
    "Factor": "models.factor",
    "loglik": "models.likelihood",
    "loglik_terms": "models.likelihood",
    "LogModel": "models.logmodel",
    "Rough": "models.rough",
    "LogNormalOU": "models.lognormal",
    "LongMemory": "models.longmemory",
    "Model": "models.model",
    "Noise": "models.model",
    "moments": "models.moments",
    "OU": "models.ou",
    "param": "models.parameters",
    "smooth": "models.smoothing",
    "simulate": "simulation.simulate",
    "load": "api.loading",
    "experiment": "api.experiments",
    "monte_carlo": "api.studies",
    "Study": "api.studies",
}

__all__ = [
    "OU",
    "Backtest",
    "Factor",
    "Fit",
    "Fits",
    "InputError",
    "LogModel",
    "LogNormalOU",
    "LongMemory",
    "Model",
    "Noise",
    "Rough",
    "Solution",
    "Study",
    "backtest",
    "compare",
    "diurnal_pattern",
    "estimate",
    "experiment",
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
    "solve",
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
