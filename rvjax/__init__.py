"""Continuous-time stochastic volatility models, estimated from realized variance in JAX.

Names are imported on first use, so that importing rvjax loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rvjax import kernels, measures
    from rvjax.errors import InputError

_HOMES = {
    "InputError": "errors",
    "read_daily": "data.reading",
    "read_prices": "data.reading",
    "realized": "data.realized",
    "simulate": "simulation.simulate",
    "Factor": "models.factor",
    "param": "models.parameters",
    "OU": "models.ou",
    "LogNormalOU": "models.lognormal",
    "LongMemory": "models.longmemory",
    **dict.fromkeys(["Model", "Noise"], "models.model"),
    "moments": "models.moments",
    **dict.fromkeys(["loglik", "loglik_terms"], "models.likelihood"),
    "smooth": "models.smoothing",
}

__all__ = ["InputError", "kernels", "measures"]


def __getattr__(name: str) -> Any:
    if name in ("kernels", "measures"):
        return import_module(f"rvjax.{name}")
    if name == "theory":
        return import_module("rvjax.models.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'rvjax' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"rvjax.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
