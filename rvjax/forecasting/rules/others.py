"""What the other series of a panel say about one, before each of its days.

News reaches markets at different hours, and each RV measures it with its own error. So the others'
surprises, and how far they stand above their usual level, help to forecast a series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rvjax.forecasting.windows import before_each_day, decayed

NAMES = "others' surprise", "others' recent surprises", "others' level"
_EXPECTED, _RECENT, _USUAL = 0.75, 0.7, 0.99  # decays
_BOUND = 2.5  # on a surprise in log RV
_WARM_UP = 20  # days, before which a series says nothing


class _News(NamedTuple):
    """One series on the days when it has any."""

    places: np.ndarray  # among all series' dates
    surprise: np.ndarray
    level: np.ndarray


class Panel:
    """Sums over all series by date, from which each one's own part is taken out again."""

    def __init__(self, days: Sequence[np.ndarray], values: Sequence[np.ndarray]) -> None:
        """`days` has each series' dates as numbers."""
        self._days, self._values, self._dates = days, values, np.unique(np.concatenate(days))
        self._sums = np.zeros((3, len(self._dates)))
        for row in range(len(days)):
            self._add(self._sums, self._news(row), 1)

    def signals(self, row: int, following: int) -> np.ndarray:
        """A row of NAMES for each day of that series, and for the day `following` its last.

        Each is made of values from earlier dates only, and is 0 while no other series has any.
        """
        own, sums = self._news(row), self._sums.copy()
        self._add(sums, own, -1)
        seen = sums[0] > 0
        if not seen.any():
            return np.zeros((len(self._days[row]) + 1, len(NAMES)))
        surprise, level = sums[1:, seen] / sums[0, seen]
        others = np.column_stack([surprise, decayed(surprise, _RECENT, 0), level])
        dates = np.searchsorted(self._dates, np.append(self._days[row], following))
        found = before_each_day(others, seen)[dates]
        found[:, -1] -= np.append(np.nan, own.level)[np.searchsorted(own.places, dates)]
        return np.nan_to_num(found)

    def _add(self, sums: np.ndarray, news: _News, sign: int) -> None:
        sums[:, news.places] += sign * np.stack([np.ones_like(news.level), *news[1:]])

    def _news(self, row: int) -> _News:
        seen = self._values[row] > 0
        y, places = (
            np.log(self._values[row][seen]),
            np.searchsorted(self._dates, self._days[row][seen]),
        )
        if len(y) <= _WARM_UP:
            return _News(places[:0], y[:0], y[:0])
        start, y = float(np.median(y[:_WARM_UP])), y[_WARM_UP:]
        expected = np.append(start, decayed(y, _EXPECTED, start)[:-1])
        surprise = np.clip(y - expected, -_BOUND, _BOUND)
        level = np.subtract(*(decayed(expected + surprise, x, start) for x in (_EXPECTED, _USUAL)))
        return _News(places[_WARM_UP:], surprise, level)
