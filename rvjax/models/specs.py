"""Spec strings, such as "2ou+levy", which name the form of a model."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from rvjax.errors import InputError
from rvjax.models.factor import Factor
from rvjax.models.lognormal import LogNormalOU
from rvjax.models.longmemory import LongMemory
from rvjax.models.model import MAX_FACTORS, Model, Noise, check_names
from rvjax.models.ou import OU

_WORDS = {OU: "ou", LogNormalOU: "lnou", LongMemory: "longmem"}
_GRAMMAR = re.compile(
    r"(?:(?P<lnou>lnou)|(?P<longmem>longmem)(?:\+(?P<more>(?:[1-9]\d{0,5})?)ou)?"
    r"|(?P<count>(?:[1-9]\d{0,5})?)ou)(?P<extras>|\+levy|\+noise|\+levy\+noise|\+noise\+levy)"
)


def form_of(spec: str | Model) -> Model:
    """A model of the form that the spec names. Its values are placeholders."""
    if isinstance(spec, Model):
        return spec
    match = _GRAMMAR.fullmatch(spec.lower().replace(" ", "")) if isinstance(spec, str) else None
    if match is None:
        raise InputError(
            f"Unknown spec {spec!r}. Use ou, 2ou, 3ou, ..., lnou, longmem, longmem+ou or "
            "longmem+2ou, with +levy for jumps and +noise for microstructure noise."
        )
    digits = match["more"] if match["longmem"] else match["count"]
    count = 0 if digits is None else int(digits or 1)
    if count > MAX_FACTORS:
        raise InputError(f"The spec {spec!r} has over {MAX_FACTORS} factors, the limit. Use fewer.")
    factors: list[Factor] = [OU(1.0, 1.0)] * count
    if match["lnou"]:
        factors = [LogNormalOU(1.0, 1.0)]
    if match["longmem"]:
        factors = [LongMemory(1.0, 1.0, 0.25), *factors]
    kappa4 = 1.0 if "levy" in match["extras"] else None
    return Model(1.0, factors, kappa4, Noise(1.0, 1.0) if "noise" in match["extras"] else None)


def spec_of(model: Model) -> str:
    """The spec that names the model's form. A user's factor appears under its class name."""
    counts = Counter(_WORDS.get(type(factor), type(factor).__name__) for factor in model.factors)
    order = sorted(counts, key=lambda word: word == "ou")
    words = [f"{counts[word] if counts[word] > 1 else ''}{word}" for word in order]
    words += ["levy"] * (model.kappa4 is not None) + ["noise"] * (model.noise is not None)
    return "+".join(words)


def model_from(spec: str, params: Mapping[str, Any]) -> Model:
    """The model with this spec and these parameters, all of which must be given."""
    form = form_of(spec)
    check_names(params, form)
    if missing := [name for name in form.params if name not in params]:
        raise InputError(f"The model {spec} also needs a value for: {', '.join(missing)}.")
    return form.replace(**params)
