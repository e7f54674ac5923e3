"""Fits as versioned JSON. A file holds the data too, so that states and forecasts still work.

Version 2 adds the data's `m_by_day`, `after` and `session`, and the name of a user's objective.
A fit of version 1 has one m, and its forecasts start after its last observed day.
Version 3 adds the form of a model in logarithms and the data's `ret` and `rq`, and has degrees of
freedom for each parameter.
Version 4 says which intervals are on their own scale. An earlier fit keeps the intervals that it
had: those of κ4 and ωε² on the log scale, and none on a bound but for `excess_var` and H.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from rvjax.data.writing import replacing
from rvjax.engine.solution import Solution
from rvjax.errors import InputError
from rvjax.inference.diagnosis import notes_of
from rvjax.inference.fitted import Fitted
from rvjax.models.factor import Factor
from rvjax.storage.documents import (
    as_json,
    maximum_from,
    maximum_record,
    options_from,
    options_record,
    plain,
    read_document,
    uncertainty_from,
    uncertainty_record,
)
from rvjax.storage.samples import sample_from, sample_record

FORMAT, VERSION = "rvjax fit", 4
_SINCE = {"m_by_day": 2, "after": 2, "session": 2, "ret": 3, "rq": 3}  # the data's later keys


def save_fit(fit: Fitted, path: str | os.PathLike[str]) -> None:
    _ = fit.model  # a failed fit says why it has nothing to save
    document = {
        "format": FORMAT,
        "version": VERSION,
        **options_record(fit.options),
        "estimates": {key: plain(x) for key, x in maximum_record(fit.solution.maximum).items()},
        "uncertainty": {key: plain(x) for key, x in uncertainty_record(fit.with_errors).items()},
        "notes": notes_of(fit),
        "data": sample_record(fit.sample),
    }
    text = as_json(document)
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def load_fit(path: str | os.PathLike[str], factors: Sequence[type[Factor]] = ()) -> Fitted:
    document = read_document(path, FORMAT, VERSION)
    try:
        return _fit_from(document, factors)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Fit and save the model again.") from None


def _fit_from(document: dict[str, Any], factors: Sequence[type[Factor]]) -> Fitted:
    """What the user saw stays, even if a later release would compute it differently."""
    about, p = document["uncertainty"], len(document["names"])
    found = maximum_from(document["estimates"], p)
    options = options_from(document, found.params, factors)
    if document["version"] < 3:
        about = about | {"dof": [about["dof"]] * p}
    space, uncertainty = options.space, uncertainty_from(about, p)
    if document["version"] < 4:
        straight = space.straight & ~space.mask("kappa4", "noise_var_of_sq")
        slack = np.where((found.side != 0) & ~straight, 0, uncertainty.slack)
        uncertainty, about = uncertainty._replace(slack=slack), about | {"straight": straight}
    solution = Solution(space.with_straight(about["straight"]), found, uncertainty)
    absent = {key: None for key, version in _SINCE.items() if document["version"] < version}
    sample = sample_from(document["data"] | absent)
    notes = tuple(document["notes"])
    return Fitted(options, sample, solution, stored_notes=notes)
