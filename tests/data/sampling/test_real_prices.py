import numpy as np
import pandas as pd
import pytest
from data.sampling.walks import notes

from rvjax.data.reading import read_prices
from rvjax.data.realized import realized


def test_eurusd_matches_the_reference(data_dir, reference_dir):
    expected = pd.read_csv(reference_dir / "eurusd_daily.csv", index_col=0, parse_dates=True)
    daily = realized(read_prices(data_dir / "eurusd_1min.parquet"))
    assert daily.attrs["session"] == "fx"
    assert daily.index.equals(expected.index)
    np.testing.assert_allclose(daily[["rv", "rq"]], expected[["rv", "rq"]], rtol=1e-9)
    np.testing.assert_allclose(daily[["ac1", "ret"]], expected[["ac1", "ret"]], rtol=0, atol=1e-13)


@pytest.mark.parametrize("session", [None, "09:30-16:00 America/New_York"])
def test_trades_match_highfrequency(data_dir, session):
    prices = read_prices(data_dir / "nyse_trades_2days.csv")
    daily = realized(prices, "5min", session, measures="tsrv:300")
    assert daily["rv"].sum() == pytest.approx(1.657447672e-4, rel=1e-9)
    assert daily["tsrv:300"].iloc[0] == pytest.approx(1.157509218e-4, rel=1e-9)


def test_other_measures_match_highfrequency_under_its_conventions(data_dir):
    """The values are from that package's tests. It counts a day's m + 1 prices where we count m."""
    prices, m = read_prices(data_dir / "nyse_trades_2days.csv"), 78
    daily = realized(prices, "5min", "09:30-16:00 America/New_York", measures="bv,tq")
    ours = {
        "rMPVar": daily["bv"] * (m - 1) / m * (m + 1) / m,
        "rTPQuar": daily["tq"] * (m - 2) / m**2 * (m + 1) ** 2 / (m - 1),
        "rKernelCov": daily["rv"] + 2 * daily["ac1"] * (m + 1) / m,  # flat-top, with one lag
    }
    theirs = {
        "rMPVar": [9.352083621e-5, 5.789397118e-5],
        "rTPQuar": [1.4641358869e-8, 3.225971764e-9],
        "rKernelCov": [1.313672470e-4, 6.263569337e-5],
    }
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-9, err_msg=name)


def test_spy_has_half_days_and_days_without_their_first_hour(data_dir):
    daily = realized(read_prices(data_dir / "spy_5min.parquet"))
    assert daily.attrs["session"] == "XNYS"
    assert daily["m"].value_counts().to_dict() == {78: 748, 42: 8}
    assert "Kept 55 days under 90% filled" in notes(daily)


def test_eth_equals_a_pandas_resampling_despite_its_absent_minutes(data_dir):
    prices = read_prices(data_dir / "ethusd_1min.parquet")
    daily = realized(prices)
    grid = prices["price"].resample("5min", closed="right", label="left").last()
    rv = (np.log(grid.ffill()).diff() ** 2).resample("D").sum().tz_localize(None)
    fresh_open = grid.notna().shift(fill_value=False).resample("D").first().tz_localize(None)
    days = fresh_open & (daily["dropped"] == "")
    assert daily.attrs["session"] == "24h"
    assert days.sum() > 1000
    np.testing.assert_allclose(daily["rv"][days], rv[days], rtol=1e-9)


def test_every_vendors_file_gives_a_plausible_table(data_dir):
    files = pd.read_csv(data_dir / "layouts" / "expected.csv")
    spans = pd.to_datetime(files["last_time"].str[:19]) - pd.to_datetime(
        files["first_time"].str[:19]
    )
    for name, span in zip(files["file"], spans, strict=True):
        daily = realized(read_prices(data_dir / "layouts" / name), "1h")
        if span < pd.Timedelta("1h"):
            assert daily["rv"].isna().all(), name
        else:
            assert daily["rv"].notna().mean() >= 0.6, name
            assert 0.02 < np.sqrt(252 * daily["rv"].mean()) < 0.8, name
