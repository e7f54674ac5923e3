"""The options of a simulation, checked against its model."""

from math import inf
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

from rvjax.errors import InputError, checked_m, one_of
from rvjax.kernels.arrays import unmasked
from rvjax.models.base import AnyModel, single
from rvjax.models.factor import has_exponentials, has_law_of
from rvjax.models.logmodel import LogModel
from rvjax.models.lognormal import LogNormalOU
from rvjax.models.longmemory import LongMemory
from rvjax.models.model import noise_of
from rvjax.models.ou import OU
from rvjax.simulation.terms import exponentials

JUMP_DRIVEN = ("gamma-ou", "ig-ou")
ELASTICITIES = {"square-root": 0.5, "garch": 1.0}
VARIANCES = (*JUMP_DRIVEN, *ELASTICITIES, "cev")
JUMPS = ("merton", "variance-gamma", "nig")
JUMP_SHARE = 0.2
MAX_M = 10_000_000

# Each number's range, with its ends, and that range in words.
_RANGES = {
    "elasticity": (0.5, 1.0, "from 0.5 to 1"),
    "jump_share": (np.finfo(float).tiny, 1.0, "above 0 and at most 1"),
    "mu": (-inf, inf, "that is finite"),
    "beta": (-inf, inf, "that is finite"),
    "jump_rate": (0.0, inf, "that is finite and at least 0"),
    "jump_var": (0.0, inf, "that is finite and at least 0"),
    "leverage": (-inf, inf, "that is finite"),
    "correlation": (-1.0, 1.0, "from -1 to 1"),
}
OPTIONS = ("variance", "jumps", *_RANGES, "diurnal", "direct")
_NOT_IN_LOGS = {
    **dict.fromkeys(("variance", "elasticity"), "Its variance is log-normal"),
    **dict.fromkeys(("jumps", "jump_share"), "For jumps in the price, use jump_rate and jump_var"),
    **dict.fromkeys(
        ("leverage", "correlation"), "Give the model rho, as a spec with +leverage has"
    ),
}


class Laws(eqx.Module):
    """The options of `simulate` as a pytree: names are static, and numbers are leaves or None."""

    variance: str = eqx.field(static=True)
    jumps: str | None = eqx.field(static=True)
    elasticity: float | None = eqx.field(static=True)
    jump_share: Array | None
    mu: Array | None
    beta: Array | None
    jump_rate: Array | None
    jump_var: Array | None
    leverage: Array | None
    correlation: Array | None
    diurnal: Array | None
    direct: bool = eqx.field(static=True, default=False)

    @property
    def by_day(self) -> bool:
        """Whether a day's totals have closed forms, so that the cost does not grow with m."""
        return self.direct and self.variance in JUMP_DRIVEN and self.diurnal is None


def _numbers(name: str, value: Any) -> Any:
    """A tracer as it is, and anything else as a float64 NumPy array."""
    if isinstance(value, Tracer):
        return value
    try:
        array = np.asarray(unmasked(value))
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be given in real numbers, not as {value!r}.")
    return array.astype(np.float64)


def _number(name: str, value: Any) -> Any:
    if value is None:
        return None
    number, (least, most, words) = _numbers(name, value), _RANGES[name]
    if number.ndim:
        raise InputError(f"{name} must be one number. Map over several with jax.vmap.")
    if isinstance(number, Tracer):
        valid = (least <= number) & (number <= most)  # pyright: ignore[reportOperatorIssue]
        return jax.numpy.where(valid, number, np.nan)
    if not (np.isfinite(number) and least <= number <= most):
        raise InputError(f"{name} must be a number {words}, not {value}.")
    return number


def _pattern(value: Any, m: int) -> Any:
    if value is None:
        return None
    pattern = _numbers("diurnal", value)
    if pattern.ndim != 1 or not pattern.size or m % pattern.size:
        raise InputError(
            f"diurnal has shape {pattern.shape}. Give one weight for each of the m = {m} "
            "intervals, or for each of some equal parts of the day whose number divides m."
        )
    if isinstance(pattern, Tracer):
        return jax.numpy.where(jax.numpy.min(pattern) >= 0, pattern, np.nan)
    if not (np.all(np.isfinite(pattern) & (pattern >= 0)) and pattern.any()):
        raise InputError("The weights in diurnal must be finite, at least 0, and not all 0.")
    return pattern


def _check_model(model: AnyModel) -> None:
    """Refuse a model that no process here has."""
    arrays = single(model)
    for factor in arrays.factors:
        name = type(factor).__name__
        if not has_exponentials(factor):
            why = "is not enough" if isinstance(model, LogModel) else "names no process"
            raise InputError(
                f"Cannot simulate {name}: an autocovariance alone {why}. Define "
                f"{name}.exponentials(xi), the variances and rates of OU terms that add up to it."
            )
        if type(factor) in (OU, LogNormalOU, LongMemory) or isinstance(model, LogModel):
            continue
        variances, rates = exponentials(factor, arrays.factor_xi)
        valid = (variances >= 0).all() & (rates > 0).all()
        if not isinstance(valid, Tracer) and not valid:
            raise InputError(
                f"Cannot simulate {name}: its exponentials must have variances of at least 0 and "
                "positive rates, since each becomes a process of its own."
            )
    noise = noise_of(model)
    known = noise is not None and not any(isinstance(x, Tracer) for x in jax.tree.leaves(noise))
    if noise is not None and known and noise.var_of_sq > 0 and noise.var == 0:
        raise InputError(
            "No noise has noise_var = 0 and noise_var_of_sq above 0. Make noise_var positive, "
            "or simulate the model without noise."
        )


def _variance_law(model: AnyModel, variance: str | None) -> str:
    if isinstance(model, LogModel):
        return "log-normal"
    if has_law_of(model.factors[0], LogNormalOU):
        if variance is not None:
            raise InputError(f"LogNormalOU is a law of its own. Leave out variance={variance!r}.")
        return "log-normal"
    variance = one_of("variance", "gamma-ou" if variance is None else variance, VARIANCES)
    if variance not in JUMP_DRIVEN and any(has_law_of(f, LongMemory) for f in model.factors):
        raise InputError(
            f"LongMemory is a mixture of OU processes with jumps, so it cannot have "
            f"variance={variance!r}. Use {' or '.join(JUMP_DRIVEN)}."
        )
    return variance


def _jump_law(model: AnyModel, jumps: str | None) -> str | None:
    if "kappa4" in model.params:
        return one_of("jumps", "merton" if jumps is None else jumps, JUMPS)
    if jumps is not None:
        raise InputError(
            f"jumps={jumps!r} needs a model with kappa4, which sets their size. Give it one (a "
            "spec with +levy), or use jump_rate and jump_var for jumps apart from the model."
        )
    return None


def _check_options_in_logs(model: LogModel, given: set[str]) -> None:
    for name in sorted(given):
        if name in _NOT_IN_LOGS:
            raise InputError(f"A LogModel takes no {name}. {_NOT_IN_LOGS[name]}.")
        if model.rq_mean is not None and name != "diurnal":
            raise InputError(
                f"Under +rq a day's returns are rescaled once they are drawn, which would change "
                f"{name}. Leave out one or the other."
            )


def _check_combination(variance: str, jumps: str | None, given: set[str]) -> None:
    if ("elasticity" in given) != (variance == "cev"):
        raise InputError("variance='cev' and elasticity go together. Give both, or neither.")
    if ("jump_rate" in given) != ("jump_var" in given):
        raise InputError("jump_rate and jump_var go together. Give both, or neither.")
    if "jump_share" in given and jumps != "merton":
        raise InputError("jump_share needs a model with kappa4 and jumps='merton'. Leave it out.")
    if "leverage" in given and variance not in JUMP_DRIVEN:
        raise InputError(
            f"leverage passes the variance's jumps to the price, and a {variance} variance has "
            "none. Use correlation."
        )
    if "correlation" in given and variance in JUMP_DRIVEN:
        raise InputError(
            f"correlation links two Brownian motions, and a {variance} variance has none. Use "
            "leverage, or a diffusion such as variance='square-root'."
        )
    if "correlation" in given and jumps not in (None, "merton"):
        raise InputError(
            f"correlation links two Brownian motions, and a {jumps} price has none. "
            "Use jumps='merton'."
        )


def _check_direct(model: AnyModel, jumps: str | None, given: set[str]) -> None:
    """Given the variance's path, returns must be independent and centred, with normal jumps."""
    means = sorted(given & {"mu", "beta", "leverage", "correlation"})
    reasons = {
        f"{' and '.join(means)}, which gives returns a mean": means,
        "noise, which adjacent returns share": noise_of(model) is not None,
        f"jumps={jumps!r}, whose squares have no simple law": jumps not in (None, "merton"),
        "+leverage or +rq, which need each day's returns": model.conditions,
    }
    for reason in filter(reasons.get, reasons):
        raise InputError(f"direct=True is not valid with {reason}. Leave out direct.")


def checked_laws(model: AnyModel, m: int, **options: Any) -> Laws:
    """Check the options of `simulate`, other than `paths`, and fill in their defaults."""
    for name in options:
        one_of("option of a simulation", name, OPTIONS)
    _check_model(model)
    if not isinstance(direct := options.pop("direct", False), bool | np.bool_):
        raise InputError(f"direct must be True or False, not {direct!r}.")
    if isinstance(model, LogModel):
        _check_options_in_logs(model, {name for name, x in options.items() if x is not None})
    variance = _variance_law(model, options.get("variance"))
    jumps = _jump_law(model, options.get("jumps"))
    numbers = {name: _number(name, options.get(name)) for name in _RANGES}
    given = {name for name, x in numbers.items() if x is not None}
    _check_combination(variance, jumps, given)
    if direct:
        _check_direct(model, jumps, given)

    if jumps == "merton" and numbers["jump_share"] is None:
        numbers["jump_share"] = np.asarray(JUMP_SHARE)
    elasticity = numbers.pop("elasticity")
    if isinstance(elasticity, Tracer):
        raise InputError("elasticity must be static, not traced: close over it.")
    elasticity = ELASTICITIES.get(variance) if elasticity is None else float(elasticity)
    diurnal = _pattern(options.get("diurnal"), checked_m(m, most=MAX_M))
    return Laws(variance, jumps, elasticity, diurnal=diurnal, direct=bool(direct), **numbers)
