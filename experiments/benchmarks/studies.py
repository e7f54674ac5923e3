"""Monte Carlo studies: Table 2 from a cold start, growth, and the cost of checkpoints and of Dask.

Name the parts to run: table2, growth, direct, experiment, million, checkpoints or dask. The default
is all.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from peer import OUModel
from timing import describe_machine, in_new_process, in_turns, seconds, with_memory

import rvjax as rj

ROOT = Path(__file__).parents[2]
MODEL = rj.Model(0.5, [rj.OU(0.0625, 0.1)])
STUDY = """
import rvjax as rj
print(rj.monte_carlo(rj.Model(0.5, [rj.OU(0.0625, 0.1)]), 500, 48, {reps}, errors=True).summary())
"""
study = partial(rj.monte_carlo, MODEL, m=48, progress=False)


def table2(sample: int = 10) -> None:
    ours = in_new_process(str(ROOT / "experiments" / "table2.py"))[0]
    series = []
    with jax.enable_x64(True):
        for cell in pd.read_csv(ROOT / "tests" / "reference" / "bns2002_table2.csv").itertuples():
            truth = rj.Model(0.5, [rj.OU(cell.omega2, cell.lam)])
            for key in jax.random.split(jax.random.key(cell.Index), sample):
                series.append((np.asarray(rj.simulate(key, truth, 500, cell.m).rv), cell.m))
    theirs = seconds(lambda: [OUModel(*one).best() for one in series]) * 1000 / sample
    print(f"Table 2, cold: {ours:.1f} s. statsmodels' fits alone, from {len(series)}: ", end="")
    print(f"{theirs:.0f} s: {theirs / ours:.0f} times.")


def growth() -> None:
    sizes = [(500, 2_000), (500, 20_000), (5_000, 2_000)]
    times = in_turns(*(partial(study, n, reps=reps) for n, reps in sizes), rounds=1)
    for (n, reps), time in zip(sizes, times, strict=True):
        print(f"{reps:,} replications of {n:,} days, warm: {time:.2f} s.")


def direct(reps: int = 4000) -> None:
    usual, quick = in_turns(
        *(partial(study, 500, m=288, reps=reps, direct=x) for x in (False, True))
    )
    print(f"m = 288: {usual:.2f} s, and with direct=True {quick:.2f} s: {usual / quick:.1f} times.")


def experiment(reps: int = 4000) -> None:
    def design(key: jax.Array, lam: float) -> dict[str, jax.Array]:
        found = rj.solve("ou", rj.simulate(key, MODEL.replace(lam_1=lam), 500, 48).rv, 48)
        return {"estimate": found.model.params["lam_1"], "std_err": found.std_err[2]}

    own, same = in_turns(
        partial(rj.experiment, design, {"lam": [0.1]}, reps, progress=False),
        partial(study, 500, reps=reps, errors=True),
    )
    print(f"An experiment: {own:.2f} s, and the same study {same:.2f} s: {own / same:.2f} times.")


def million() -> None:
    for reps in (100_000, 1_000_000):
        time, memory, _ = with_memory(STUDY.format(reps=reps))
        print(f"{reps:,} replications with errors, cold: {time:.0f} s, {memory:.2f} GB.")


def checkpoints(reps: int = 10_000) -> None:
    def kept() -> None:
        with tempfile.TemporaryDirectory() as folder:
            study(500, reps=reps, checkpoint=folder)

    plain, stored = in_turns(partial(study, 500, reps=reps), kept, rounds=7)
    print(f"{reps:,} replications: {plain:.2f} s, and with checkpoints {stored / plain - 1:+.1%}.")


def dask(reps: int = 300_000) -> None:
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        plain = seconds(partial(study, 500, reps=reps))
        spread = seconds(partial(study, 500, reps=reps, client=client))
        task = seconds(lambda: client.gather(client.map(abs, range(2000)))) / 2000
    print(f"{reps:,} replications: {plain:.0f} s, and on Dask {spread / plain - 1:+.1%}.")
    print(f"An empty task costs the cluster {task * 1e3:.1f} ms.")


if __name__ == "__main__":
    describe_machine()
    every = table2, growth, direct, experiment, million, checkpoints, dask
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        parts[name]()
