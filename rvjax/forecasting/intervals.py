"""Prediction intervals, from the ratios of past outcomes to the forecasts for them."""

import numpy as np

from rvjax.errors import InputError

CALIBRATION_DAYS = 2500
_LEAST_RATIOS = 10
_TAIL_RATIOS = 5  # a quantile is read off directly only with this many ratios beyond it


def interval_factors(
    rv: np.ndarray, forecasts: np.ndarray, level: float
) -> tuple[np.ndarray, list[str]]:
    """For each step, the multiples of a forecast that bound its interval; and notes.

    Row t of `forecasts` has those for days t, t + 1, ... of `rv`.
    """
    factors, notes, horizon = [], [], forecasts.shape[1]
    for step in range(horizon):
        ratios = rv[step:] / forecasts[: max(len(rv) - step, 0), step]
        ratios = ratios[ratios > 0]
        if len(ratios) < max(_LEAST_RATIOS, step):
            break
        factors.append(np.exp(_ends(np.log(ratios), level, step)))
    if not factors:
        raise InputError("The series is too short for a prediction interval. Give more days.")
    if len(factors) < horizon:
        notes.append(
            f"The series is too short to show the errors beyond step {len(factors)}. Later "
            "intervals keep that step's width, and are likely too narrow."
        )
        factors += factors[-1:] * (horizon - len(factors))
    return np.array(factors), notes


def _ends(errors: np.ndarray, level: float, step: int) -> np.ndarray:
    """Quantiles of the log errors. Beyond the data, a tail goes on as a normal one would."""
    from scipy.special import ndtri

    tail = (1 - level) / 2
    reached = max(tail, min(_TAIL_RATIOS / len(errors), 0.2))
    low, middle, high = np.quantile(errors, [reached, 0.5, 1 - reached], method="weibull")
    # Errors on the fitted days are too small, the more so the fewer separate spans they cover.
    widening = np.sqrt(1 + min(4 * (step + 3) / len(errors), 1))
    return middle + (np.array([low, high]) - middle) * widening * ndtri(tail) / ndtri(reached)
