"""A script that fits `2ou+levy` and prints its summary, in a new process each time."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from timing import data_file, describe_machine, in_new_process, in_turns

import rvjax as rj

READ = "import pandas as pd; rv = pd.read_csv({!r}, index_col=0, parse_dates=True)['rv']\n"
OURS = "import rvjax as rj; print(rj.fit(rv, '2ou+levy', m=288).summary())"
PEER = """from peer import OUModel
print(OUModel(rv.to_numpy(), 288, 2, True).fit(disp=False, cov_type='robust_approx').summary())"""


def run(script: str, code: Path, cache: str | None = None) -> None:
    """With the modules in the folder `code`, and without `cache` as a first run."""
    with tempfile.TemporaryDirectory() as empty:
        env = {"PYTHONPATH": str(code), "RVJAX_CACHE": empty if cache is None else cache}
        in_new_process("-P", "-c", script, env=env)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="a checkout whose first run is timed too")
    other, here = parser.parse_args().against, Path(__file__).resolve().parent
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        prices, path = rj.read_prices(data_file("eurusd_1min.parquet")), f"{folder}/daily.csv"
        rj.realized(prices, "5min", "fx").to_csv(path)
        read = READ.format(path)
        rivals = {
            "first run": partial(run, read + OURS, here.parents[1]),
            "second run": partial(run, read + OURS, here.parents[1], folder),
            "statsmodels": partial(run, read + PEER, here),
        } | ({str(other): partial(run, read + OURS, other, "")} if other else {})
        for name, seconds in zip(rivals, in_turns(*rivals.values(), rounds=3), strict=True):
            print(f"{name}: {seconds:.2f} s")
