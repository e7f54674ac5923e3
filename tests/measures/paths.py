"""Prices with known integrated variance, simulated without the package."""

import numpy as np


def diffusion(seed, days, m, *, steady=False):
    """Returns, and each day's integrals of σ² and σ⁴, under log-normal volatility."""
    rng = np.random.default_rng(seed)
    level = rng.normal(0, 0.3, (days, 1))
    drift = np.cumsum(rng.normal(0, 0.4 / np.sqrt(m), (days, m)), axis=1)
    spot = 1e-4 * np.exp(level + (np.zeros_like(drift) if steady else drift))
    return rng.normal(0, np.sqrt(spot / m)), spot.mean(axis=1), (spot**2).mean(axis=1)


def with_jump(seed, returns, size):
    """One jump a day, of the given size and a random sign and time."""
    rng = np.random.default_rng(seed)
    days, m = returns.shape
    jumped = returns.copy()
    jumped[np.arange(days), rng.integers(m, size=days)] += size * rng.choice([-1, 1], days)
    return jumped


def with_noise(seed, returns, variance):
    days, m = returns.shape
    noise = np.random.default_rng(seed).normal(0, np.sqrt(variance), (days, m + 1))
    return returns + np.diff(noise, axis=1)


def assert_unbiased(estimate, truth, slack=0.0):
    """The mean ratio is 1, within four standard errors and the stated finite-sample slack."""
    ratio = np.asarray(estimate) / truth
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(ratio.size) + slack
