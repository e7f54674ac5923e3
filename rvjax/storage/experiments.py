"""An experiment's checkpoint: what its manifest and its chunks hold."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rvjax.errors import InputError
from rvjax.execution import checkpoints
from rvjax.storage.documents import read_document
from rvjax.studies.cells import Cell, labels_of
from rvjax.studies.experiments import Experiment, Finished

FORMAT, VERSION = "rvjax experiment", 1
_OUTPUT = "output."  # before each output's name, in a chunk


def _difference(stored: dict[str, Any], given: dict[str, Any]) -> str | None:
    if stored["seed"] != given["seed"]:
        return f"seed is {stored['seed']} there and {given['seed']} here"
    if len(stored["cells"]) != len(given["cells"]):
        return f"it has {len(stored['cells']):,} cells, and this one {len(given['cells']):,}"
    for key, words in (("cells", "is"), ("outputs", "has the outputs")):
        for number, pair in enumerate(zip(stored[key], given[key], strict=True), 1):
            there, here = (json.dumps(x, sort_keys=True) for x in pair)
            if there != here:
                return f"cell {number} {words} {there} there and {here} here"
    return None


class ExperimentCheckpoint:
    """The folder of one experiment."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        manifest = read_document(folder / checkpoints.MANIFEST, FORMAT, VERSION)
        self._design: Any = manifest.get("design")
        try:
            self.cells: list[Cell] = list(map(dict, self._design["cells"]))
            pairs = zip(self._design["outputs"], self.cells, strict=True)
            self._outputs = [{k: np.dtype(x) for k, x in own.items()} for own, _ in pairs]
            int(self._design["seed"])
            self.traces = [str(manifest["traces"][i]) for i in range(len(self.cells))]
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"The manifest in {folder} is damaged. Use a new folder.") from None
        self._job = json.dumps(self._design, sort_keys=True)

    @classmethod
    def resume(cls, folder: Path, experiment: Experiment) -> "ExperimentCheckpoint":
        """Begin the experiment in this folder, or go on with it. Another's is refused."""
        design = {
            "seed": experiment.seed,
            "cells": list(map(labels_of, experiment.cells)),
            "outputs": [dict(trial.outputs) for trial in experiment.trials],
        }
        traces = [trial.facts.digest for trial in experiment.trials]
        manifest = {"format": FORMAT, "version": VERSION, "design": design, "traces": traces}
        checkpoints.claim(folder, manifest)
        found = cls(folder)
        if difference := _difference(found._design, design):
            raise InputError(
                f"{folder} holds another experiment: {difference}. Nothing was changed. Give the "
                "same arguments, or a new folder."
            )
        return found

    def write(self, cell: int, part: Finished) -> None:
        columns = {"cell": np.full(len(part.reps), cell), "replication": part.reps}
        columns |= {_OUTPUT + name: values for name, values in part.results.items()}
        checkpoints.write_chunk(self._folder, self._job, part.reps[0], columns)

    def read(self, tidy: bool = False) -> list[Finished]:
        """For each cell, the replications that are finished."""
        parts = [
            [Finished(np.arange(0), {name: np.empty(0, dtype) for name, dtype in own.items()})]
            for own in self._outputs
        ]
        for columns in checkpoints.read_chunks(self._folder, self._job, tidy):
            cell = int(columns["cell"][0])
            results = {name: columns[_OUTPUT + name] for name in self._outputs[cell]}
            parts[cell].append(Finished(columns["replication"], results))
        return list(map(_joined, parts))


def _joined(parts: list[Finished]) -> Finished:
    reps, first = np.unique(np.concatenate([part.reps for part in parts]), return_index=True)
    whole = {k: np.concatenate([part.results[k] for part in parts]) for k in parts[0].results}
    return Finished(reps, {name: values[first] for name, values in whole.items()})
