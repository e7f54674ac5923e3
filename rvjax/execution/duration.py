"""The expected time of a very long job, which is said on standard error near its start."""

import sys
from time import monotonic

import jax

from rvjax.execution.settings import own_settings
from rvjax.models.base import AnyModel
from rvjax.simulation.laws import Laws
from rvjax.simulation.simulate import run

_LONG = 120.0  # seconds
_TIMED = 3.0  # seconds of work, from which a pace is taken
_MANY_RETURNS = 1e9  # which take a core about half a minute to simulate
_PILOT = 2**21  # returns


def announce(title: str, seconds: float) -> None:
    if seconds >= _LONG:
        units = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60))
        name, size = next((name, size) for name, size in units if seconds >= 2 * size)
        print(f"{title} will take about {seconds / size:,.0f} {name}.", file=sys.stderr, flush=True)


class Pace:
    """Announces the time once. The clock starts at the first result, after the compilation."""

    def __init__(self, title: str, total: int, seats: int) -> None:
        self._title, self._left, self._seats = title, total, seats
        self._began, self._counts, self._said = None, [], False

    def advance(self, count: int) -> None:
        self._left -= count
        if self._said:
            return
        if self._began is None:
            self._began = monotonic()
            return
        self._counts.append(count)
        elapsed = monotonic() - self._began
        if elapsed >= _TIMED and len(self._counts) >= self._seats:
            self._said = True
            announce(self._title, self._left * elapsed / sum(self._counts))


def announce_simulation(model: AnyModel, m: int, laws: Laws, at_once: int, days: float) -> None:
    """Time a few days first, if the simulation of `at_once` days will keep a user waiting."""
    if at_once * m < _MANY_RETURNS or laws.by_day:
        return
    few = max(_PILOT // m, 1)
    with own_settings():
        pilot = jax.jit(lambda key: run(key, model, few, m, laws, False).rv)
        key = jax.random.key(0)
        compiled, began = pilot.lower(key).compile(), monotonic()
        compiled(key).block_until_ready()
    announce("Simulating", (monotonic() - began) * days / few)
