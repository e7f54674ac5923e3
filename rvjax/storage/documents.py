"""What the stored formats share: JSON documents, models and maxima."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rvjax.engine.solution import Maximum, Solution, Uncertainty
from rvjax.errors import InputError, one_of
from rvjax.fitting.options import OBJECTIVES, Options, UserFunction
from rvjax.models.base import AnyModel
from rvjax.models.factor import Factor
from rvjax.models.logmodel import LogModel
from rvjax.models.model import Model, Noise
from rvjax.models.space import Space
from rvjax.models.specs import FACTORS


def plain(array: Any) -> Any:
    """An array as JSON has it: null for NaN, and a string for an infinity."""
    array = np.asarray(array)
    if array.dtype.kind != "f":
        return array.tolist()
    cells = array.astype(object)
    cells[np.isnan(array)], cells[array == np.inf], cells[array == -np.inf] = None, "inf", "-inf"
    return cells.tolist()


def shaped(stored: Any, dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `plain`, which fails unless the sizes agree."""
    return np.array(stored, dtype).reshape(shape)


def form_record(form: AnyModel) -> dict[str, Any]:
    """A model's form, without its values."""

    def static(factor: Factor) -> dict[str, Any]:
        fields = [f.name for f in dataclasses.fields(factor) if f.metadata.get("static") and f.init]
        return {name: getattr(factor, name) for name in fields}

    factors = [{"class": type(f).__name__, "static": static(f)} for f in form.factors]
    if isinstance(form, Model):
        return {
            "factors": factors,
            "levy": form.kappa4 is not None,
            "noise": form.noise is not None,
        }
    given = form.conditions
    return {"factors": factors, "logs": True, "leverage": "ret" in given, "rq": "rq" in given}


def model_from_record(
    form: dict[str, Any], params: dict[str, float], classes: Sequence[type[Factor]]
) -> AnyModel:
    known = {kind.__name__: kind for kind in (*map(type, FACTORS.values()), *classes)}
    factors = []
    for number, record in enumerate(form["factors"], 1):
        if (name := record["class"]) not in known:
            raise InputError(
                f"The model has a factor of the class {name}. Pass that class: "
                f"rj.load(path, factors=[{name}])."
            )
        values = {field: params[f"{field}_{number}"] for field in known[name].declarations()}
        static = {k: tuple(x) if isinstance(x, list) else x for k, x in record["static"].items()}
        factors.append(known[name](**values, **static))
    if form.get("logs"):
        rho = [params[f"rho_{j + 1}"] for j in range(len(factors))] if form["leverage"] else None
        slopes = (params["rq_mean"], params["rq_var"]) if form["rq"] else ()
        return LogModel(params["mu"], factors, params["excess_var"], rho, *slopes)
    noise = Noise(params["noise_var"], params["noise_var_of_sq"]) if form["noise"] else None
    return Model(params["xi"], factors, params["kappa4"] if form["levy"] else None, noise)


def format_of(path: Path) -> Any:
    """The format that a file says it has, or None."""
    with suppress(OSError, ValueError, RecursionError, AttributeError):
        return json.loads(path.read_text(encoding="utf-8-sig")).get("format")
    return None


def read_document(path: str | os.PathLike[str], kind: str, newest: int) -> dict[str, Any]:
    """The JSON in a file, once it is known to be of this format and of a version that we read."""
    try:
        document = json.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a saved {kind}, or is damaged: it is not JSON.") from None
    return checked_document(document, path, kind, newest)


def checked_document(document: Any, path: Any, kind: str, newest: int) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"{path} is not a saved {kind}. Give a file that rvjax saved.")
    if document.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this release reads "
            f"versions up to {newest}. Upgrade rvjax."
        )
    return document


def as_json(document: dict[str, Any]) -> str:
    try:
        return json.dumps(document, allow_nan=False)
    except TypeError as error:
        raise InputError(
            f"A factor's static fields must be plain data to be saved: {error}"
        ) from None


def options_record(options: Options) -> dict[str, Any]:
    """The keys of a fit's document that say what was fitted, and how."""
    return {
        "spec": options.spec,
        "form": form_record(options.space.form),
        "names": options.names,
        "options": {
            "fixed": options.fixed,
            "method": options.method,
            "cov": options.cov,
            "lags": options.lags,
            "objective": str(options.objective),
            "dtype": options.dtype,
        },
    }


def options_from(document: dict[str, Any], values: Any, factors: Sequence[type[Factor]]) -> Options:
    """The inverse of `options_record`. `values` are any that the parameters may have."""
    names, chosen = document["names"], document["options"]
    params = dict(zip(names, values, strict=True))
    space = Space.of(model_from_record(document["form"], params, factors))
    if space.names != names:
        raise InputError(f"The fit has the parameters {names}, but its factors now have others.")
    return Options(
        space,
        fixed=chosen["fixed"],
        method=chosen["method"],
        cov=chosen["cov"],
        lags=chosen["lags"],
        objective=objective_from(chosen["objective"]),
        dtype=chosen["dtype"],
    )


def objective_from(stored: str) -> str | UserFunction:
    """The inverse of `str`. A user's objective comes back as its name alone."""
    kind, _, name = stored.partition(" ")
    return UserFunction(name) if kind == "function" else one_of("objective", stored, OBJECTIVES)


def maximum_record(found: Maximum) -> dict[str, np.ndarray]:
    """The arrays of a maximum under their stored keys. Without a rival, its arrays are NaN."""
    has_rival = np.isfinite(found.rival_loglik)
    return {
        "params": found.params,
        "loglik": found.loglik,
        "converged": found.converged,
        "side": found.side,
        "flat": found.flat,
        "rival_params": np.where(has_rival[..., None], found.rival_params, np.nan),
        "rival_loglik": np.where(has_rival, found.rival_loglik, np.nan),
    }


def maximum_from(record: Mapping[str, Any], *shape: int) -> Maximum:
    """The inverse of `maximum_record`, for parameters of this shape."""
    return Maximum(
        params=shaped(record["params"], float, shape),
        loglik=shaped(record["loglik"], float, shape[:-1]),
        converged=shaped(record["converged"], bool, shape[:-1]),
        side=shaped(record["side"], np.int8, shape),
        flat=shaped(record["flat"], bool, shape),
        rival_params=shaped(record["rival_params"], float, shape),
        rival_loglik=shaped(record["rival_loglik"], float, shape[:-1]),
    )


def uncertainty_record(solution: Solution) -> dict[str, np.ndarray]:
    """The arrays of a solution's errors under their stored keys."""
    about = solution.uncertainty
    assert about is not None
    return {
        "cov": about.cov,
        "unknown": about.unknown,
        "dof": about.df,
        "bias": about.bias,
        "slack": about.slack,
        "straight": np.array(solution.space.straight),
    }


def uncertainty_from(record: Mapping[str, Any], *shape: int) -> Uncertainty:
    """The inverse of `uncertainty_record`, for parameters of this shape."""
    return Uncertainty(
        cov=shaped(record["cov"], float, (*shape, shape[-1])),
        unknown=shaped(record["unknown"], bool, shape),
        df=shaped(record["dof"], float, shape),
        bias=shaped(record["bias"], float, shape),
        slack=shaped(record["slack"], float, shape),
    )
