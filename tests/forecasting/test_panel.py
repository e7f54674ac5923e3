import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rvjax as rj


def markets(days=700, series=6):
    """One factor, which each sees with much error. They have holidays, and one starts late."""
    random = np.random.default_rng(0)
    factor = lfilter([0.3], [1, -0.95], random.normal(size=days))
    rv = np.exp(factor[:, None] + 0.6 * random.normal(size=(days, series)))
    rv[random.random(rv.shape) < 0.05], rv[:250, -1] = np.nan, np.nan
    return pd.DataFrame(rv, pd.bdate_range("2015-01-05", periods=days)).add_prefix("s")


def forecasts(data, name="panel"):
    test = rj.backtest(data, [name], window=300, refit_every=150, horizons=[1, 5])
    return test._forecasts["s0"]


def test_the_others_help():
    test = rj.backtest(markets(), ["recommended", "panel"], window=300, refit_every=150, horizons=1)
    assert test.losses(relative_to="recommended")["qlike"].xs("panel", level="name").mean() < 0.93


@pytest.mark.parametrize("shape", [lambda x: x, lambda x: {k: v.dropna() for k, v in x.items()}])
def test_no_value_counts_before_the_day_after_it(shape):
    data = markets()
    day = data.index[data.notna().all(axis=1) & data["s0"].shift(-1).notna()][200]
    changed = data.copy()
    changed.loc[day:, "s1":] *= np.linspace(3, 9, 5)
    changed.loc[data.index[-60] :, "s2"] = np.nan
    before, after = (forecasts(shape(x)) for x in (data, changed))
    assert_allclose(before[:day], after[:day], rtol=1e-12)
    assert (after[day:].iloc[1] > 1.05 * before[day:].iloc[1]).all()


def test_alone_it_is_the_recommended_rule():
    data = markets()
    for alone in data["s0"], {"s0": data["s0"]}, data[["s0"]].assign(empty=np.nan):
        assert rj.forecast(alone, model="panel").equals(rj.forecast(alone))
    late = data[["s0"]].assign(late=data["s1"][350:])
    day = data.index[370]
    assert_allclose(forecasts(late)[:day], forecasts(late, "recommended")[:day], rtol=1e-10)


def test_a_forecast_takes_the_others_last_day_in_any_unit_and_layout():
    data = markets().ffill()
    usual = rj.forecast(data, 2, model="panel").loc["s0", "mean"]
    scaled = rj.forecast(data * np.logspace(0, 5, 6), 2, model="panel").loc["s0", "mean"]
    assert_allclose(scaled, usual)
    data.iloc[-1, 1:] *= 5
    assert (rj.forecast(data, 2, model="panel").loc["s0", "mean"] > 1.1 * usual).all()
    labelled = data.set_axis([f"day {i}" for i in range(len(data))])
    assert_allclose(*(rj.forecast(x, 2, model="panel") for x in (labelled, data.to_numpy())))
