"""A study's checkpoint: what its manifest and its chunks hold.

Version 2 adds the form of a model in logarithms, and version 3 the law `direct`, if it is on.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rvjax.engine.solution import Maximum
from rvjax.errors import InputError
from rvjax.execution import checkpoints
from rvjax.execution.rows import take
from rvjax.fitting.design import Design
from rvjax.fitting.options import Options
from rvjax.models.base import AnyModel
from rvjax.models.factor import Factor
from rvjax.models.space import Space
from rvjax.models.specs import spec_of
from rvjax.simulation.laws import Laws
from rvjax.storage.documents import (
    form_record,
    maximum_from,
    maximum_record,
    model_from_record,
    objective_from,
    plain,
    read_document,
)

FORMAT, VERSION = "rvjax study", 3
_LAWS = ("variance", "jumps", "elasticity", "jump_share", "mu", "beta", "jump_rate", "jump_var")
_LAWS += ("leverage", "correlation", "diurnal")


def _model_record(model: AnyModel) -> dict[str, Any]:
    params = {name: float(value) for name, value in model.params.items()}
    return {"spec": spec_of(model), "params": params, "form": form_record(model)}


def _design_record(design: Design) -> dict[str, Any]:
    """All that the estimates depend on."""
    options, laws = design.options, design.laws
    record = {
        "model": _model_record(design.truth),
        "n": design.n,
        "m": design.m,
        "seed": design.seed,
        "laws": {name: plain(getattr(laws, name)) for name in _LAWS + ("direct",) * laws.direct},
        "fitted": {
            "spec": options.spec,
            "names": options.names,
            "form": form_record(options.space.form),
        },
        "start": options.start and _model_record(options.start),
        "options": {
            "fixed": options.fixed,
            "method": options.method,
            "objective": str(options.objective),
            "dtype": options.dtype,
        },
    }
    return json.loads(json.dumps(record))


def _design_from(manifest: dict[str, Any], factors: Sequence[type[Factor]]) -> Design:
    record, fitted = manifest["design"], manifest["design"]["fitted"]
    truth, start = (
        x and model_from_record(x["form"], x["params"], factors)
        for x in (record["model"], record["start"])
    )
    form = model_from_record(fitted["form"], manifest["placeholders"], factors)
    options = Options(
        Space.of(form),
        fixed=record["options"]["fixed"],
        method=record["options"]["method"],
        cov=manifest["errors"]["cov"],
        lags=manifest["errors"]["lags"],
        start=start,
        objective=objective_from(record["options"]["objective"]),
        dtype=record["options"]["dtype"],
    )
    static = ("variance", "jumps", "elasticity", "direct")
    laws: dict[str, Any] = {
        k: x if x is None or k in static else np.array(x) for k, x in record["laws"].items()
    }
    return Design(truth, record["n"], record["m"], record["seed"], Laws(**laws), options)


def _in_full(design: Any) -> Any:
    if not isinstance(design, dict) or not isinstance(design.get("laws"), dict):
        return design
    return design | {"laws": {"direct": False} | design["laws"]}


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    if not (isinstance(stored, dict) and isinstance(given, dict)):
        return [] if stored == given else [f"{name.strip()} is {stored} there and {given} here"]
    keys = ["spec"] if stored.get("spec") != given.get("spec") else stored | given
    return [x for k in keys for x in _differences(stored.get(k), given.get(k), f"{name} {k}")]


class Checkpoint:
    """The folder of one study."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_document(folder / checkpoints.MANIFEST, FORMAT, VERSION)
        if not {"design", "reps", "first_rv", "errors", "placeholders"} <= set(self.manifest):
            raise InputError(f"The manifest in {folder} is damaged. Use a new folder.")
        self._job = json.dumps(self.manifest["design"], sort_keys=True)

    @classmethod
    def resume(cls, folder: Path, design: Design, reps: int) -> "Checkpoint":
        """Begin the study in this folder, or go on with it. Another study's is refused."""
        options, first_rv = design.options, design.series(np.arange(1)).rv.mean()
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "reps": reps,
            "design": _design_record(design),
            "errors": {"cov": options.cov, "lags": options.lags},
            "placeholders": _model_record(options.space.form)["params"],
            "first_rv": plain(first_rv),
        }
        checkpoints.claim(folder, manifest)
        found = cls(folder)
        differences = _differences(*(_in_full(x["design"]) for x in (found.manifest, manifest)))
        stored_rv = np.array(found.manifest["first_rv"], float)
        if not differences and not np.isclose(stored_rv, first_rv, 1e-6, 0, equal_nan=True):
            differences = ["this installation draws other random numbers for the same seed"]
        if differences:
            raise InputError(
                f"{folder} holds another study: {'; '.join(differences)}. Nothing was changed. "
                "Give the same arguments, or a new folder."
            )
        if reps > found.manifest["reps"]:
            found.manifest["reps"] = reps
            checkpoints.rewrite_manifest(folder, found.manifest)
        return found

    def design(self, factors: Sequence[type[Factor]]) -> Design:
        try:
            return _design_from(self.manifest, factors)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The manifest in {self.folder} is damaged ({error!r}).") from None

    def _column_names(self, key: str, array: np.ndarray) -> list[str]:
        prefix = "" if key == "params" else f"{key}."
        names = self.manifest["design"]["fitted"]["names"]
        return [key] if array.ndim == 1 else [prefix + name for name in names]

    def write(self, reps: np.ndarray, found: Maximum) -> None:
        columns = {"replication": reps}
        for key, array in maximum_record(found).items():
            values = array.reshape(len(reps), -1).T
            columns |= dict(zip(self._column_names(key, array), values, strict=True))
        checkpoints.write_chunk(self.folder, self._job, reps[0], columns)

    def read(self, tidy: bool = False) -> tuple[np.ndarray, Maximum]:
        """The finished replications, in order, and their estimates."""
        p = len(self.manifest["design"]["fitted"]["names"])
        reps, parts = [np.arange(0)], [Maximum.failed(0, p)]
        names = {key: self._column_names(key, x) for key, x in maximum_record(parts[0]).items()}
        for columns in checkpoints.read_chunks(self.folder, self._job, tidy):
            record = {k: np.stack([columns[name] for name in own], -1) for k, own in names.items()}
            reps.append(columns["replication"])
            parts.append(maximum_from(record, len(reps[-1]), p))
        finished, first = np.unique(np.concatenate(reps), return_index=True)
        return finished, take(Maximum(*map(np.concatenate, zip(*parts, strict=True))), first)
