"""Many assets with ragged starts and gaps, from one Parquet file to a saved result."""

import sys
import tempfile

import jax
import numpy as np
import pandas as pd
from timing import describe_machine, with_memory

import rvjax as rj

DAYS = 2500
JOB = """
import time, rvjax as rj
def timed(name, work):
    began, result = time.perf_counter(), work()
    print(f"{{name}} {{time.perf_counter() - began:.1f}} s", end=", ")
    return result
wide = timed("reading", lambda: rj.read_daily("{folder}/wide.parquet"))
for run in "cold", "warm":
    print(end=f"\\n  {{run}}: ")
    fits = timed("fits", lambda: rj.fit_many(wide, "{spec}", m=48))
    timed("errors", lambda: fits.std_err)
    timed("forecasts", fits.forecast)
    timed("states", fits.states)
    timed("saving", lambda: fits.save("{folder}/fits"))
"""


def written(path: str, assets: int) -> None:
    """Half start in the first 1,000 days, and one day in fifty is missing."""
    model = rj.Model(1e-4, [rj.OU(3.6e-9, 0.03), rj.OU(4e-9, 1.0)], kappa4=2.6e-5)
    draw = jax.jit(jax.vmap(lambda key: rj.simulate(key, model, DAYS, 48, direct=True).rv))
    keys, random = jax.random.split(jax.random.key(0), assets), np.random.default_rng(0)
    rv = np.vstack([draw(keys[first : first + 100]) for first in range(0, assets, 100)]).T
    late = np.arange(DAYS)[:, None] < random.integers(-1000, 1000, assets)
    rv = np.where(late | (random.random(rv.shape) < 0.02), np.nan, rv.astype(float))
    dates = pd.bdate_range("2010-01-04", periods=DAYS, name="date")
    pd.DataFrame(rv, dates).add_prefix("A").to_parquet(path)


if __name__ == "__main__":
    describe_machine()
    for assets in 500, 5000:
        with tempfile.TemporaryDirectory() as folder:
            written(f"{folder}/wide.parquet", assets)
            for spec in sys.argv[1:] or ["2ou+levy"]:
                _, memory, output = with_memory(JOB.format(folder=folder, spec=spec))
                print(f"{assets:,} assets, {spec}: {memory:.2f} GB, {output}", flush=True)
