"""Daily variance as people quote it."""


def percent_factor(mean: float, days_a_year: float) -> float | None:
    """What turns annualised volatility into percent: 100 for decimal returns, 1 for percentages.

    No asset has a volatility of 300% or more for years, and few have less than 3%. The result is
    None if this mean daily variance suits neither unit.
    """
    annual = max(mean * days_a_year, 0) ** 0.5
    return 100.0 if 1e-3 < annual < 3 else 1.0 if 3 <= annual < 300 else None
