"""One fit: warm, from the command line, and as the days grow."""

import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from peer import OUModel
from timing import data_file, describe_machine, in_new_process, in_turns, with_memory

import rvjax as rj

PRICES = str(data_file("eurusd_1min.parquet"))
GROWTH = """
import jax, numpy, time, rvjax as rj
model = rj.Model(0.5, [rj.OU(0.09, 0.03), rj.OU(0.1, 1.0)], kappa4=0.13)
rv = numpy.load({path!r})[:{days}]
rj.fit(rv, m=48).std_err
began = time.perf_counter()
rj.fit(rv, m=48).std_err
print(time.perf_counter() - began)
"""


def warm() -> None:
    daily = rj.realized(rj.read_prices(PRICES), "5min", "fx")
    ours, theirs = in_turns(
        lambda: rj.fit(daily, "2ou+levy").std_err,
        lambda: OUModel(daily["rv"].to_numpy(), 288, 2, levy=True).best(errors=True),
    )
    print(f"Warm 2ou+levy with errors: {ours:.3f} s, statsmodels {theirs:.2f} s: ", end="")
    print(f"{theirs / ours:.0f} times.")


def bootstrap() -> None:
    fit = rj.fit(rj.realized(rj.read_prices(PRICES), "5min", "fx"), "ou+levy")
    [time] = in_turns(lambda: fit.bootstrap(999, progress=False).conf_int(), rounds=1)
    print(f"999 bootstrap fits of ou+levy, warm: {time:.1f} s.")


def long_memory() -> None:
    rv = pd.read_csv(data_file("spx_daily.csv"))["rv5"]
    long, short = in_turns(
        lambda: rj.fit(rv, "longmem+levy", m=78).std_err,
        lambda: rj.fit(rv, "2ou+levy", m=78).std_err,
    )
    print(f"S&P 500: longmem+levy {long:.3f} s, 2ou+levy {short:.3f} s: {long / short:.1f} times.")


def command_line(folder: str) -> None:
    command = ["-m", "rvjax", "fit", PRICES, "--every", "5min", "--session", "fx"]
    cache = {"RVJAX_CACHE": folder}
    first = in_new_process(*command, env=cache)[0]
    ours, theirs = in_turns(
        lambda: in_new_process(*command, env=cache),
        lambda: in_new_process(str(Path(__file__).with_name("peer.py")), PRICES),
        rounds=3,
    )
    print(f"Command line: first run {first:.1f} s, later {ours:.2f} s; the script {theirs:.2f} s.")


def growth(folder: str) -> None:
    model = rj.Model(0.5, [rj.OU(0.09, 0.03), rj.OU(0.1, 1.0)], kappa4=0.13)
    path = str(Path(folder) / "rv.npy")
    with jax.enable_x64(True):
        np.save(path, rj.simulate(jax.random.key(0), model, 400_000, 48).rv)
    for days in (4_000, 40_000, 400_000):
        _, memory, output = with_memory(GROWTH.format(path=path, days=days))
        print(f"{days:,} days: {float(output):.3f} s warm, {memory:.2f} GB for the process.")


if __name__ == "__main__":
    describe_machine()
    warm()
    bootstrap()
    long_memory()
    with tempfile.TemporaryDirectory() as scratch:
        command_line(scratch)
        growth(scratch)
