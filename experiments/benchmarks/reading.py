"""Time from a CSV file to daily RV: against pandas on minute bars, and by size on ticks.

    python experiments/benchmarks/reading.py [--bars 3700000] [--ticks 10000000 20000000 40000000]

The files are simulated into a temporary folder; 40 million ticks take 1.5 GB there. Each run has
a process of its own, so that its peak memory is its own. Its clock starts after the imports.
"""

import argparse
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

import rvjax as rj

START = np.datetime64("2015-01-01")
BATCH = 1_000_000
# pandas has a fast path for ISO stamps alone, so the comparison depends on the spelling.
SPELLINGS = {"ISO": "%Y-%m-%d %H:%M:%S", "compact": "%Y%m%d %H%M%S", "dotted": "%d.%m.%Y %H:%M:%S"}


def write_csv(path: Path, rows: int, spelling: str | None) -> None:
    """Minute bars with stamps in this spelling or, without one, about two ticks a second."""
    bars = spelling is not None
    rng = np.random.default_rng(0)
    level, clock = 0.2, 0
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"time,open,high,low,close,volume\n" if bars else b"time,price,size\n")
        for first in range(0, rows, BATCH):
            n = min(BATCH, rows - first)
            walk = level + np.cumsum(rng.normal(0, 1e-4 if bars else 2e-5, 4 * n if bars else n))
            level, price = walk[-1], np.exp(walk).round(5).reshape(n, -1)
            if bars:
                times = START + (60 * np.arange(first, first + n)).astype("m8[s]")
                times = compute.strftime(pa.array(times), spelling)
                values = [price[:, 0], price.max(axis=1), price.min(axis=1), price[:, -1]]
            else:
                elapsed = clock + np.cumsum(rng.integers(0, 1000, n))
                clock, times, values = elapsed[-1], START + elapsed.astype("m8[ms]"), [price[:, 0]]
            columns = [times, *values, rng.integers(1, 500, n)]
            csv.write_csv(pa.table(columns, list(map(str, range(len(columns))))), file, options)


def with_rvjax(path: Path) -> np.ndarray:
    return rj.realized(rj.read_prices(path, tz="UTC"), "5min", "24h")["rv"].to_numpy()


def with_pandas(spelling: str, path: Path) -> np.ndarray:
    bars = pd.read_csv(path, index_col="time", parse_dates=["time"], date_format=spelling)
    returns = np.log(bars["close"].resample("5min").last().ffill()).diff()
    return (returns**2).groupby(returns.index.normalize()).sum().to_numpy()


def measure(job: Callable[[Path], np.ndarray], path: Path) -> tuple[float, float, np.ndarray]:
    """A job's seconds, its process's peak memory in GB, and its result."""
    import_module("rvjax.data.realized")
    start = time.perf_counter()
    rv = job(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), rv


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compare_bars(path: Path, rows: int, name: str, repeats: int) -> None:
    apart(write_csv, path, rows, SPELLINGS[name])
    jobs = (with_rvjax, partial(with_pandas, SPELLINGS[name]))
    runs = [[apart(measure, job, path) for job in jobs] for _ in range(repeats)]
    ours, theirs = (statistics.median(run[i][0] for run in runs) for i in (0, 1))
    # The first and last days are partial, and the two treat them differently.
    a, b = (runs[0][i][2][1 : rows // 1440] for i in (0, 1))
    np.testing.assert_allclose(a, b, rtol=1e-9)
    size = path.stat().st_size / 1e6
    print(f"{rows:,} minute bars with {name} stamps, {size:.0f} MB, median of {repeats} runs")
    print(f"  rvjax  {ours:6.2f} s  {runs[0][0][1]:.2f} GB")
    print(f"  pandas {theirs:6.2f} s  {runs[0][1][1]:.2f} GB")
    print(f"  pandas takes {theirs / ours:.2f} times as long; {len(a):,} days agree within 1e-9")


def scale_ticks(path: Path, sizes: list[int]) -> None:
    print("       ticks      MB  seconds  s per million  peak GB")
    for rows in sizes:
        apart(write_csv, path, rows, None)
        seconds, peak, _ = apart(measure, with_rvjax, path)
        size = path.stat().st_size / 1e6
        print(f"{rows:12,} {size:7.0f} {seconds:8.2f} {seconds / rows * 1e6:14.3f} {peak:8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time from a CSV file to daily RV.")
    parser.add_argument("--bars", type=int, default=3_700_000, help="0 skips the bars")
    parser.add_argument("--ticks", type=int, nargs="*", default=[10**7, 2 * 10**7, 4 * 10**7])
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for name in SPELLINGS if given.bars else ():
            compare_bars(path, given.bars, name, given.repeats)
        if given.ticks:
            scale_ticks(path, given.ticks)


if __name__ == "__main__":
    main()
