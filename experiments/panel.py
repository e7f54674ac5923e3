"""The forecaster `panel` on 15 stock indices. Its settings were chosen on the years to 2016.

python experiments/panel.py [slopes] [losses]
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import rvjax as rj
from rvjax.forecasting.history import history_of, with_others
from rvjax.forecasting.rules import others, recommended
from rvjax.forecasting.rules.signals import signals_of

WIDE = rj.read_daily(Path(os.environ["RVJAX_DATA"]) / "indices_rv5.csv")
EARLY = WIDE.loc[:"2016"]


def slopes() -> None:
    """Each index's own, with hardly any prior on them, and then their mean."""
    ahead, found = max(recommended.STEPS), []
    histories = [history_of(rv) for _, rv in EARLY.items()]
    for window in with_others(histories, [x.window(ahead) for x in histories], EARLY):
        _, y, x, names = signals_of(window, ahead)
        days = recommended._fitted_days(x[: window.train], y, ahead)
        means, spreads = recommended._prior(days, names)
        means[-3:], spreads[-3:] = 0, 1
        found.append(
            recommended._slopes(days, means, spreads)[-3:, np.array(recommended.STEPS) - 1]
        )
    print(pd.DataFrame(np.mean(found, axis=0), others.NAMES, recommended.STEPS).round(2))


def losses() -> None:
    """QLIKE over that of `recommended`: the geometric mean, and the range over the indices."""
    for title, wide, window in ("2015-16", EARLY, 500), ("2017-19", WIDE, len(EARLY)):
        test = rj.backtest(wide, ["recommended", "panel"], window=window, refit_every=20)
        ratios = test.losses(relative_to="recommended")["qlike"].xs("panel", level="name")
        table = np.exp(np.log(ratios).groupby("horizon").agg(["mean", "min", "max"]))
        print(title, table.round(3), f"Over the horizons: {table['mean'].mean():.3f}", sep="\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (slopes, losses)}
    for name in sys.argv[1:] or parts:
        parts[name]()
