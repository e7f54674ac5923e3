"""Typical jobs under a GPU's shapes: their loop turns, waits and launches, as `counting` defines.

These are counts, and need no GPU. With --time, the same jobs are timed on JAX's default device and
on the CPU, which is the table that a GPU's owner wants.
"""

import argparse
import json
import os
from collections.abc import Callable
from functools import cache, partial

import jax
import numpy as np
from counting import Counts, as_on_gpu, counting
from timing import in_turns

import rvjax as rj

ONE = rj.Model(0.5, [rj.OU(0.0625, 0.1)])
TWO = rj.Model(0.5, [rj.OU(0.09, 0.03), rj.OU(0.1, 1.0)], kappa4=0.13)
QUIET = {"m": 48, "progress": False}


@cache
def simulated(spec: str, days: int, series: int) -> np.ndarray:
    draw = jax.vmap(lambda key: rj.simulate(key, ONE if spec == "ou" else TWO, days, 48).rv)
    with jax.enable_x64(True):
        return np.asarray(draw(jax.random.split(jax.random.key(0), series))).T


def one_fit() -> Callable[[], object]:
    rv = simulated("2ou+levy", 2500, 1)[:, 0]
    return lambda: rj.fit(rv, "2ou+levy", m=48).std_err


def many(spec: str, days: int, series: int, **how: str) -> Callable[[], object]:
    rv = simulated(spec, days, series)
    return lambda: rj.fit_many(rv, spec, **QUIET, **how).std_err


def study(**how: object) -> Callable[[], object]:
    return lambda: rj.monte_carlo(ONE, 500, reps=1000, **QUIET, **how).std_err


def backtest() -> Callable[[], object]:
    rv = simulated("ou", 1200 + 1024, 1)[:, 0]
    return lambda: rj.backtest(rv, ["ou"], window=1200, refit_every=1, horizons=[1], **QUIET)


JOBS = {
    "fit": ("one 2ou+levy fit of 2,500 days", one_fit),
    "assets": ("500 such fits", partial(many, "2ou+levy", 2500, 500)),
    "study": ("a study of ou, 1,000 × 500 days", study),
    "ig-ou": ("the same with an ig-ou variance", partial(study, variance="ig-ou")),
    "square-root": ("and with a square-root one", partial(study, variance="square-root")),
    "qlike": ("100 QLIKE fits of 2,500 days", partial(many, "ou", 2500, 100, objective="qlike")),
    "backtest": ("1,024 backtest windows, without errors", backtest),
    "durbin": ("64 fits of 250 days by Durbin", partial(many, "ou", 250, 64, method="durbin")),
    "dense": ("by dense algebra", partial(many, "ou", 250, 64, method="dense")),
    "whittle": ("by Whittle", partial(many, "ou", 250, 64, method="whittle")),
}


def count(job: Callable[[], Callable[[], object]]) -> Counts:
    with as_on_gpu():
        work = job()
        with counting() as found:
            work()
    return Counts(*map(sum, zip(*found, strict=True)))


def time(work: Callable[[], object]) -> dict[str, float]:
    def on_cpu() -> None:
        with jax.default_device(jax.devices("cpu")[0]):
            work()

    times = in_turns(work, on_cpu, rounds=3)
    return dict(zip((f"default ({jax.devices()[0].device_kind})", "cpu"), times, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--time", action="store_true", help="warm seconds in the place of counts")
    parser.add_argument("--json", action="store_true", help="a JSON document on each line")
    args = parser.parse_args()
    if not args.time:  # with fewer threads, dense algebra on a batch can deadlock a CPU
        os.environ.setdefault("PJRT_NPROC", "16")
    for title, job in map(JOBS.get, args.jobs):
        found = time(job()) if args.time else count(job)._asdict()
        cells = (f"{name} {round(value, 3):,}" for name, value in found.items())
        print(json.dumps(found) if args.json else f"{title}: {', '.join(cells)}", flush=True)
