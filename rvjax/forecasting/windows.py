"""What a forecaster sees: days to fit on, later days to filter, and the calendar ahead."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rvjax.models.series import Series

COMPANIONS = ("rq", "ret", "bv", "ac1")

Span = tuple[int, int]  # a target: the series' mean over days t + first to t + stop − 1


class Window(NamedTuple):
    """Days of one series. Parameters come from the first `train` of them.

    A forecast is made for each day t from `first` to `len(rv)`, from the days before t.
    """

    rv: np.ndarray
    extras: dict[str, np.ndarray]  # those of COMPANIONS that the data has
    dates: np.ndarray | None  # they run past the last day, as far as any target
    m: int | None
    train: int
    first: int
    m_by_day: np.ndarray | None = None  # if m varies
    place: tuple[int, int] = (0, 0)  # in a backtest: the series' number, and the day of the refit
    table: Any = None  # the user's own rows for these days, for a user's function
    expanding: bool = True  # whether that sees all earlier rows, or only the last `train`
    others: np.ndarray | None = None  # a row of other series' signals for each day, and one more

    @property
    def origins(self) -> np.ndarray:
        return np.arange(self.first, len(self.rv) + 1)

    @property
    def positive(self) -> np.ndarray:
        """The series for models in logarithms, to which a day of zero is unobserved."""
        return np.where(self.rv > 0, self.rv, np.nan)

    def cut(self, series: int, start: int, train: int, stop: int) -> "Window":
        """The window that fits on days start to train − 1, and forecasts train to stop − 1."""
        days = slice(start, stop - 1)
        return self._replace(
            rv=self.rv[days],
            extras={name: column[days] for name, column in self.extras.items()},
            dates=None if self.dates is None else self.dates[start:],
            train=train - start,
            first=train - start,
            m_by_day=None if self.m_by_day is None else self.m_by_day[days],
            place=(series, train),
            table=None if self.table is None else self.table.iloc[days],
            others=None if self.others is None else self.others[start:stop],
        )

    def series(self, days: int, conditions: Sequence[str]) -> Series:
        """The first days, as a model with these conditions takes them."""
        m = np.array(self.m, float) if self.m_by_day is None else self.m_by_day[:days]
        beside = {k: x[:days] for k, x in self.extras.items() if k == "ac1" or k in conditions}
        return Series(self.rv[:days], m, **beside)


class Forecasts(NamedTuple):
    """A window's forecasts, as origins × spans, and what went wrong with its fit, if anything."""

    values: np.ndarray
    trouble: str = ""


@dataclass(frozen=True)
class Forecaster:
    """A rule, which takes many windows so that it can fit them as one batch."""

    run: Callable[[Sequence[Window], Sequence[Span]], list[Forecasts]]
    about: str
    needs: tuple[str, ...] = ()  # columns, or "m"
    uses: tuple[str, ...] = ()  # columns, or "dates", that it takes where there are any
    least_days: int = 60
    batch: int = 64
    has_leverage: bool = False  # whether it fits the effect of a return's sign, in logarithms
    is_users: bool = False  # whether it is a user's function, which takes the table
    takes_others: bool = False  # whether the other series of a panel help it


def one_by_one(
    rule: Callable[[Window, Sequence[Span]], np.ndarray],
    windows: Sequence[Window],
    spans: Sequence[Span],
) -> list[Forecasts]:
    return [Forecasts(rule(window, spans)) for window in windows]


def span_means(path: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    """The means over spans of forecasts for single days, which run along the last axis."""
    return np.stack([path[..., first:stop].mean(axis=-1) for first, stop in spans], axis=-1)


def reach(spans: Sequence[Span]) -> int:
    return max(stop for _, stop in spans)


def outcomes(rv: np.ndarray, span: Span) -> np.ndarray:
    """For each day, the mean of the observed days in its span.

    It is NaN where the span passes the end of `rv`, or fewer than half of its days are observed.
    """
    first, stop = span
    found = np.full(len(rv), np.nan)
    if len(rv) >= stop:
        seen, ones = ~np.isnan(rv[first:]), np.ones(stop - first)
        count = np.convolve(seen, ones, "valid")
        total = np.convolve(np.where(seen, rv[first:], 0), ones, "valid")
        found[: len(count)] = total / np.where(2 * count >= len(ones), count, np.nan)
    return found


def before_each_day(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Rows that belong to the observed days, as the latest one before each day 0 to len(seen)."""
    nothing = np.full((1, *values.shape[1:]), np.nan)
    return np.concatenate([nothing, values])[np.concatenate([[0], np.cumsum(seen)])]


def decayed(values: np.ndarray, decay: float, start: float) -> np.ndarray:
    """The exponentially weighted mean up to each value."""
    from scipy.linalg import lapack  # far quicker to import than scipy.signal

    pushes = (1 - decay) * values
    pushes[:1] += decay * start
    bands = np.full((2, len(values)), -decay, order="F")
    return lapack.dtbtrs(bands, pushes, uplo="L", diag="U")[0]  # pyright: ignore
