"""The options of every command that simulates, and the model and laws that they describe."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from cyclopts import Parameter

from rvjax.cli.flags import Flag
from rvjax.errors import InputError, checked_seed, whole_number

if TYPE_CHECKING:
    from rvjax.models.base import AnyModel

_NOT_LAWS = ("model", "params", "days", "m", "seed", "direct")


def _number(text: str, place: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place} has {text!r}, which is no number. Write it as 0.05.") from None


def named_values(text: str, flag: str) -> dict[str, float]:
    """The values in a text such as "xi=0.5,lam_1=0.1"."""
    values = {}
    for item in filter(str.strip, text.split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"{flag} has {name!r}. Write name=value, as in xi=0.5,lam_1=0.1.")
        if name in values:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        values[name] = _number(value, f"{name} in {flag}")
    return values


@Parameter(name="*", group="Simulation")
@dataclass(frozen=True, kw_only=True)
class TruthOptions:
    """What to simulate.

    Attributes:
        model: The model's spec, such as ou, 2ou+levy, lnou+noise or log-rough.
        params: All of its parameters, as in xi=0.5,omega2_1=0.0625,lam_1=0.1.
        days: The number of days.
        m: The number of returns a day.
        seed: The same seed gives the same numbers.
        variance: The law of each factor. The default is gamma-ou, and lnou and log- specs have
            their own.
        jumps: The Lévy process of a model with +levy. The default is merton.
        elasticity: For cev, the power of the variance in its own volatility, from 0.5 to 1.
        jump_share: For merton, the share of the variance that is due to jumps. The default is 0.2.
        mu: The drift of the log price per day.
        beta: The risk premium, a further drift of beta times the variance.
        jump_rate: Jumps a day of a compound Poisson process, independent of the variance.
        jump_var: The variance of each of those jumps.
        leverage: For gamma-ou and ig-ou, the move of the log price per unit jump of the variance.
        correlation: For other laws, that of the price's and the variance's Brownian motions.
        diurnal: Weights of the variance in equal parts of the day, such as 2,1,1,2.
        direct: Draw each day's RV at once, and not from its returns. It is far faster.
    """

    model: str = "ou"
    params: str = ""
    days: int = 500
    m: int = 288
    seed: int = 0
    variance: Literal["gamma-ou", "ig-ou", "square-root", "garch", "cev"] | None = None
    jumps: Literal["merton", "variance-gamma", "nig"] | None = None
    elasticity: float | None = None
    jump_share: float | None = None
    mu: float | None = None
    beta: float | None = None
    jump_rate: float | None = None
    jump_var: float | None = None
    leverage: float | None = None
    correlation: float | None = None
    diurnal: str | None = None
    direct: Flag = False

    def truth(self) -> "AnyModel":
        """The model to simulate. This also checks `days`, `m` and `seed`."""
        from rvjax.models.specs import form_of, model_from

        whole_number("--days", self.days)
        whole_number("--m", self.m)
        checked_seed("--seed", self.seed)
        if not self.params.strip():
            wanted = ",".join(f"{name}=..." for name in form_of(self.model).params)
            raise InputError(f"The model {self.model} needs values. Give --params {wanted}")
        return model_from(self.model, named_values(self.params, "--params"))

    def laws(self) -> dict[str, Any]:
        """The keyword options of `simulate` that the user set."""
        laws = {k: x for k, x in vars(self).items() if k not in _NOT_LAWS and x is not None}
        if self.diurnal is not None:
            laws["diurnal"] = [_number(weight, "--diurnal") for weight in self.diurnal.split(",")]
        return laws | {"direct": True} if self.direct else laws
