"""Whether a search in single precision ended where one in double precision would."""

import numpy as np

from rvjax.estimation.derivatives import Derivatives

TOLERATED = 0.1  # standard errors


def precision_notes(at: Derivatives, std_err: np.ndarray, names: list[str]) -> list[str]:
    """The derivatives are in double precision, so a Newton step measures the distance left."""
    known = np.isfinite(std_err) & (np.array(names) != "noise_var")
    if not known.any():
        return []
    scale = std_err[known]
    hessian = at.hessian[np.ix_(known, known)] * np.outer(scale, scale)
    distance = np.abs(np.linalg.lstsq(hessian, at.scores.sum(axis=0)[known] * scale)[0])
    if distance.max() <= TOLERATED:
        return []
    return [
        f"In float32 the search ended {distance.max():.2g} standard errors from the maximum in "
        f'{np.array(names)[known][distance.argmax()]}. Use dtype="float64".'
    ]
