import numpy as np
import pandas as pd
import pytest
from data.sampling.walks import NEW_YORK, clock, notes, walk
from hypothesis import given
from hypothesis import strategies as st

from rvjax.data.cleaning import bad_ticks
from rvjax.data.intraday import intraday_returns
from rvjax.data.realized import realized

PRICES = walk(clock("2021-01-04", "2021-01-10"))
LONG = walk(clock("2021-01-01", "2021-02-20")).to_numpy()


def frozen(prices, start, end):
    prices = prices.copy()
    prices[start:end] = prices[start:end].iloc[0]
    return prices


@given(st.sampled_from([1, 500, 65_535, 65_536, 70_000]), st.integers(1, 2), st.floats(0.01, 3))
def test_a_spike_is_found_and_a_jump_of_the_same_size_is_not(row, width, size):
    spiked, jumped = LONG.copy(), LONG.copy()
    spiked[row : row + width] *= np.exp(size)
    jumped[row:] *= np.exp(size)
    assert bad_ticks(spiked).tolist() == list(range(row, row + width))
    assert len(bad_ticks(jumped)) == 0


def test_good_prices_stay_between_spikes_in_volatile_spells_and_in_a_bounce():
    spiked = LONG[:2000].copy()
    spiked[[700, 702]] *= 1.1
    assert bad_ticks(spiked).tolist() == [700, 702]
    steps = np.diff(np.log(LONG[:5000]))
    steps[2000:2300] *= 30
    assert len(bad_ticks(np.exp(steps.cumsum()))) == 0
    assert len(bad_ticks(10 + 0.01 * (np.random.default_rng(0).random(5000) < 0.02))) == 0


def test_bad_ticks_are_reported_and_removed_only_on_request():
    spiked = PRICES.copy()
    spiked.iloc[600] *= 1.05
    kept, cleaned = (realized(spiked, "5min", "24h", clean=clean) for clean in ([], ["ticks"]))
    assert "Saw and kept 1 isolated bad tick, the first at 2021-01-04 10:00" in notes(kept)
    assert "Removed 1 isolated bad tick" in notes(cleaned)
    assert kept["rv"].iloc[0] > 2 * np.log(1.05) ** 2 * 0.9
    pd.testing.assert_frame_equal(cleaned, realized(PRICES.drop(PRICES.index[600]), "5min", "24h"))


@pytest.mark.parametrize("every", ["1min", "5min"])
def test_a_price_may_stand_still_for_35_minutes_but_not_for_40(every):
    prices = frozen(PRICES, "2021-01-05 10:00", "2021-01-05 10:35")
    prices = frozen(prices, "2021-01-06 12:00", "2021-01-06 12:40")
    dropped = realized(prices, every, "24h", clean="inactive")["dropped"]
    assert dropped[dropped != ""].to_dict() == {
        pd.Timestamp("2021-01-06"): "inactive: no change for over 35 minutes"
    }
    assert (realized(prices, every, "24h")["dropped"] == "").all()


def test_a_day_of_mostly_zero_returns_is_inactive():
    prices = PRICES.copy()
    prices["2021-01-07"] = np.repeat(prices["2021-01-07"].to_numpy()[::4], 4)
    dropped = realized(prices, "1min", "24h", clean="inactive")["dropped"]
    assert list(dropped) == ["", "", "", "inactive: too many zero returns", "", ""]


def test_a_day_that_lacks_a_quarter_of_its_prices_is_still_active():
    prices = PRICES.drop(PRICES["2021-01-07"].index[1::4])
    daily = realized(prices, "1min", "24h", clean="inactive")
    assert daily.loc["2021-01-07", ["filled", "dropped"]].tolist() == [0.75, ""]


def test_a_daily_break_is_not_inactivity_even_when_it_moves_with_daylight_saving():
    prices = walk(clock("2021-02-25", "2021-03-31", "5min"))
    prices = prices[prices.index.tz_convert(NEW_YORK).hour != 17]
    prices = frozen(prices, "2021-03-03 10:00", "2021-03-03 11:00")
    dropped = realized(prices, "5min", "24h", clean="inactive")["dropped"]
    assert list(dropped.index[dropped != ""]) == [pd.Timestamp("2021-03-03")]


def test_the_bridge_fills_flat_spells_and_keeps_the_path():
    prices = frozen(PRICES, "2021-01-05 04:00", "2021-01-05 14:00")
    plain = intraday_returns(prices, "5min", "24h").to_numpy()
    first, again, other = (
        intraday_returns(prices, "5min", "24h", clean="bridge", seed=seed).to_numpy()
        for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()
    assert (first == plain)[np.abs(plain) >= 1e-4].all()
    np.testing.assert_allclose(first.sum(axis=1), plain.sum(axis=1), atol=1e-15)
    assert first[1, 48:168].std() == pytest.approx(1e-4, rel=0.2)
