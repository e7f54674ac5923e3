"""The papers' closed forms, as pure functions of a model."""

from rvjax.models.theory.arma import ARMA, iv_arma, noise_arma, rv_arma
from rvjax.models.theory.inversion import from_arma
from rvjax.models.theory.leverage import leverage_error
from rvjax.models.theory.realized import regress_iv, rv_moments
from rvjax.models.theory.returns import conditional_moments, return_moments
from rvjax.models.theory.statespace import state_space

__all__ = [
    "ARMA",
    "conditional_moments",
    "from_arma",
    "iv_arma",
    "leverage_error",
    "noise_arma",
    "regress_iv",
    "return_moments",
    "rv_arma",
    "rv_moments",
    "state_space",
]
