"""Refitting 2ou+levy on each S&P 500 day, warm, beside warm-started statsmodels on a sample.

    python experiments/benchmarks/backtest.py [DAYS]

statsmodels refits runs of consecutive days, each fit starting from the day before's estimates. The
fit that starts a run is not timed, and it makes no forecast, while our time includes ours.
"""

import sys

import numpy as np
import pandas as pd
from peer import OUModel
from timing import data_file, describe_machine, in_turns

import rvjax as rj

WINDOW, M, SPEC = 1200, 78, "2ou+levy"


def race(rv: pd.Series, runs: int, run_length: int, rounds: int) -> None:
    values, days = rv.to_numpy(), len(rv) - WINDOW
    firsts = np.linspace(1, days - run_length, runs).astype(int)
    sample = [first + day for first in firsts for day in range(run_length)]

    def peer(first: int) -> OUModel:
        return OUModel(values[first : first + WINDOW], M, factors=2, levy=True)

    starts, their_loglik = [peer(first - 1).best()[0] for first in firsts], {}

    def ours() -> None:
        rj.backtest(rv, SPEC, WINDOW, refit_every=1, m=M, progress=False)

    def theirs() -> None:
        for first, params in zip(firsts, starts, strict=True):
            for day in range(first, first + run_length):
                params, their_loglik[day] = peer(day).best(params)

    our_time, their_time = np.divide(in_turns(ours, theirs, rounds=rounds), (days, len(sample)))
    windows = np.column_stack([values[day : day + WINDOW] for day in sample])
    our_loglik = rj.fit_many(windows, SPEC, m=M, progress=False).loglik.to_numpy()
    lead = our_loglik - [their_loglik[day] for day in sample]
    print(
        f"{SPEC}, {days:,} windows of {WINDOW:,} days: {our_time * days:.2f} s, or "
        f"{our_time * 1e3:.2f} ms a fit; statsmodels {their_time * 1e3:.1f} ms on {len(sample)}: "
        f"{their_time / our_time:.0f} times. "
        f"Our log-likelihood less theirs: {lead.min():.1e} to {lead.max():.1e}."
    )


if __name__ == "__main__":
    describe_machine()
    spx = rj.read_daily(data_file("spx_daily.csv"))["rv5"]
    if sys.argv[1:]:
        race(spx.iloc[-WINDOW - int(sys.argv[1]) :], runs=2, run_length=2, rounds=1)
    else:
        race(spx, runs=10, run_length=4, rounds=3)
