"""The covariance of a sum of serially dependent rows, such as each day's influence on a fit."""

import numpy as np


def usual_lags(days: int) -> int:
    """Newey and West's rule of thumb."""
    return int(4 * (days / 100) ** (2 / 9))


def newey_west(rows: np.ndarray, lags: int) -> np.ndarray:
    cov = rows.T @ rows
    for lag in range(1, min(lags + 1, len(rows))):
        product = rows[lag:].T @ rows[:-lag]
        cov += (1 - lag / (lags + 1)) * (product + product.T)
    return cov


def persistent(rows: np.ndarray, spans: float) -> tuple[np.ndarray, int]:
    """Newey-West's covariance plus what the lowest frequencies add, and how many those are.

    `spans` is the sample's length in decay times of the slowest factor. Only frequencies well below
    that factor's rate show the variance of a long sum, so there may be few, and their mean power is
    noisy. Persistence can only add variance, so no shortfall below Newey-West is believed.
    """
    from scipy.fft import dct

    n = len(rows)
    count = int(max(min(spans / 4, 0.4 * n ** (2 / 3)), 4))
    lowest = np.asarray(dct(rows, axis=0, norm="ortho"))[1 : count + 1]
    short = newey_west(rows, usual_lags(n))
    # At these frequencies the factor's spectrum has already fallen to a known share of its peak.
    # The correction stops at a doubling, where the sample is too short to tell the rate.
    share = np.mean(spans**2 / (spans**2 + (np.pi * np.arange(1, count + 1)) ** 2))
    excess = (n * lowest.T @ lowest / count - short) / max(share, 0.5)

    # Flooring a noisy matrix inflates every variance, so it gives only the correlations.
    variance = np.diag(short) + np.maximum(np.diag(excess), 0)
    floored = short + _positive_part(excess, short)
    scale = np.sqrt(variance / np.where(variance > 0, np.diag(floored), 1))
    return np.outer(scale, scale) * (floored + floored.T) / 2, count


def _positive_part(matrix: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """The matrix without its negative eigenvalues, in the basis where `metric` is the identity."""
    scale = np.sqrt(np.diag(metric))
    unit = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(metric / np.outer(unit, unit))
    kept = values > 1e-12
    vectors, root = vectors[:, kept], np.sqrt(values[kept])
    whiten, colour = vectors / root / unit[:, None], vectors * root * scale[:, None]
    values, vectors = np.linalg.eigh(whiten.T @ matrix @ whiten)
    part = colour @ vectors * np.sqrt(np.maximum(values, 0))
    return part @ part.T
