"""Series of RV as rows of an array, and the reasons why one cannot be fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rvjax.estimation.plan import Plan
from rvjax.kernels.dense import MAX_DENSE_DAYS
from rvjax.kernels.levinson import MAX_DURBIN_DAYS


class Panel(NamedTuple):
    """A row for each series, from its first observed day. NaN is unobserved, or padding."""

    rv: np.ndarray
    m: np.ndarray
    ac1: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Panel":
        """These rows, as a view if they are adjacent."""
        some = slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows
        return Panel(self.rv[some], self.m[some], None if self.ac1 is None else self.ac1[some])

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """Each series' observed days, and its length up to the last of them."""
        seen = self.rv == self.rv
        return np.count_nonzero(seen, axis=1), seen.shape[1] - seen[:, ::-1].argmax(axis=1)

    def standardised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """RV over its mean, that mean, and the standard deviation of the ratio."""
        seen = self.rv == self.rv
        where = True if seen.all() else seen
        mean = self.rv.mean(axis=1, where=where)
        y = self.rv / mean[:, None]
        return y, mean, np.sqrt(np.square(y - 1).mean(axis=1, where=where))


def aligned(rv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row moved left to its first observed day, and how far it moved."""
    first = (rv == rv).argmax(axis=1)
    if first.any():
        rv = rv.copy()
        for row in np.flatnonzero(first):
            rv[row] = np.roll(rv[row], -first[row])
    return rv, first


def faults(
    panel: Panel, plan: Plan, day_name: Callable[[int, int], str], signed: np.ndarray | bool
) -> dict[int, str]:
    """Why a series cannot be fitted, by its row. `day_name` says where a row's day is."""
    rv, found = panel.rv, {}
    days, length = panel.extent()

    def note(rows: np.ndarray, reason: Callable[[int], str]) -> None:
        found.update(
            {row: reason(row) for row in np.flatnonzero(rows).tolist() if row not in found}
        )

    def where(row: int, bad: np.ndarray) -> str:
        count = f"{bad.sum():,} days, the first" if bad.sum() > 1 else "one day,"
        return f"{count} {day_name(row, int(bad.argmax()))}"

    with np.errstate(all="ignore"):
        low, high = np.fmin.reduce(rv, axis=1), np.fmax.reduce(rv, axis=1)
        note(days == 0, lambda _: "The series is empty: no day has a value. Check the column.")
        note(
            np.isinf(low) | np.isinf(high),
            lambda i: f"RV is infinite on {where(i, np.isinf(rv[i]))}. Set such days to NaN.",
        )
        note(
            (low < 0) & np.logical_not(signed),
            lambda i: (
                f"RV is negative on {where(i, rv[i] < 0)}. Give variances, not returns or "
                "logarithms, and mark missing days with NaN."
            ),
        )
        if np.any(signed):
            note(np.nansum(rv, axis=1) < 0, lambda _: "The mean is negative. Fit plain RV.")
        note(
            days < plan.least_days,
            lambda i: (
                f"The series is too short: it has {days[i]} observed days, and {plan.spec} "
                f"needs at least {plan.least_days}. Give more days, or fit a smaller model."
            ),
        )
        note(
            high - low <= 1e-9 * high,
            lambda i: (
                f"The series is constant, at {high[i]:g}, so it says nothing of how "
                "volatility moves. Check that this is the column of daily RV."
            ),
        )
        note(
            (high > 1e60) | (high < 1e-60),
            lambda i: (
                f"RV reaches {high[i]:g}, and its moments would leave the range of floating "
                "point. Rescale it, or set days with a missing-value code to NaN."
            ),
        )
        note(
            _like_prices(rv, panel.m),
            lambda i: (
                "The series looks like prices, not RV: it moves far less from day to day than RV "
                f"from m = {panel.m[i]:.0f} returns can. Compute RV from intraday prices with "
                "rj.realized, or `rvjax realized`. If it is RV, its m must be larger."
            ),
        )
    for gaps in (False, True):
        route, rows = plan.route(gaps), (days < length) == gaps
        if gaps and route in ("durbin", "whittle"):
            note(
                rows,
                lambda i: (
                    f"method={plan.method!r} cannot take gaps, and RV is missing on "
                    f"{where(i, np.isnan(rv[i, : length[i]]))}. Leave the method out."
                ),
            )
        most = {"dense": MAX_DENSE_DAYS, "durbin": MAX_DURBIN_DAYS}.get(route, np.inf)
        note(
            rows & (length > most),
            lambda _, route=route, most=most: (
                f"This fit needs the method {route!r}, which takes "
                f"at most {most:,} days. Give fewer, or use factors with exponentials."
            ),
        )
    return found


def _like_prices(rv: np.ndarray, m: np.ndarray) -> np.ndarray:
    """RV's own error moves it by about 1.1 √(2/m) a day. Prices are smoother, and wander."""
    limit = np.minimum(0.05, 0.6 * np.sqrt(2 / m))
    head = rv[:, :17]  # enough to clear nearly every series of RV at once
    suspect = ~(np.abs(np.diff(head)).sum(axis=1) > 4 * limit * head.sum(axis=1))
    for row in np.flatnonzero(suspect):
        values = rv[row][np.isfinite(rv[row])]
        steps = np.diff(values)
        suspect[row] = (
            len(steps) > 1
            and np.abs(steps).mean() < limit[row] * values.mean()
            and steps.var() < 0.5 * values.var()
        )
    return suspect
