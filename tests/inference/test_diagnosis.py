import re

import jax
import numpy as np
import pandas as pd
import pytest
from series import ONE, daily, replications

import rvjax as rj


def says(fit, words):
    return any(words in note for note in fit.notes)


def fits_of(model, reps):
    return [rj.fit(series, "ou", m=48) for series in replications(model, reps)]


def test_sound_fits_have_no_notes():
    assert rj.fit(daily(), "ou").notes == rj.fit(daily("two")).notes == []
    assert np.mean([bool(fit.notes) for fit in fits_of(ONE, 100)]) <= 0.08


def test_a_short_sample():
    warned = [says(fit, "sample is short") for fit in fits_of(ONE.replace(lam_1=0.01), 100)]
    assert np.mean(warned) > 0.85
    assert not says(rj.fit(daily()[:500], "ou", fixed={"lam_1": 0.01}), "sample is short")


def test_a_factor_that_is_the_jump_term():
    rv = daily()["rv"] + np.random.default_rng(0).normal(0, 0.1, 1500) ** 2
    fit = rj.fit(rv, "2ou+levy", m=48, fixed={"kappa4": 0, "omega2_2": 1.0})
    assert says(fit, "Factor 2 is so fast")


def test_coinciding_factors_and_a_flat_direction():
    rate = rj.fit(daily(), "ou").params["lam_1"]
    fixed = {"kappa4": 0, "lam_1": rate, "lam_2": rate}
    flat = rj.fit(daily(), "2ou+levy", fixed=fixed)
    assert flat.status == "unidentified"
    assert says(flat, "flat in a direction that moves omega2_1, omega2_2, for")
    assert list(flat.std_err.dropna().index) == ["xi"]
    assert says(flat, "Factors 1 and 2 nearly coincide")


def test_a_missed_pattern_leaves_autocorrelation():
    table = daily()
    table["rv"] *= np.where(table.index.day_of_week == 4, 1.4, 1)
    assert says(rj.fit(table, "ou+levy"), "residuals are autocorrelated")


def test_a_deciding_day_is_named():
    table = daily()
    table.loc["2017-03-08", "rv"] = 20.0
    fit = rj.fit(table, "ou+levy")
    [note] = [note for note in fit.notes if "2017-03-08" in note]
    percent, name = re.search(
        r"give (\d+)% of the variance of the estimate of (\w+)", note
    ).groups()
    influence = fit.scores @ pd.DataFrame(np.linalg.inv(fit.hessian), *fit.hessian.axes)[name]
    days = re.findall(r"\d{4}-\d\d-\d\d", note)
    share = (influence[days] ** 2).sum() / (influence**2).sum()
    assert int(percent) == pytest.approx(100 * share, abs=0.51)


def test_a_mean_far_from_the_samples():
    fit = rj.fit(daily(), "ou", fixed={"xi": 2.0})
    assert says(fit, f"{2 / fit.data.mean():.2g} times the sample's mean. Check the fixed value")


def test_negative_estimates_of_iv():
    rv = daily()["rv"][:300]
    rv.iloc[[100, -2]] = 50.0
    fit = rj.fit(rv, "ou", m=48, fixed={"xi": 0.5, "omega2_1": 5.0, "lam_1": 1.0})
    count = (fit.states()["predicted"] < 0).sum()
    assert (fit.forecast(1)["iv"] < 0).all()
    assert says(fit, "negative: forecast on 1 of 1 days")
    assert count > 0 and says(fit, f"predicted on {count} of 300 days")
    assert fit.forecast(1).attrs["notes"][0] in fit.notes
    sound = rj.fit(daily(), "ou")
    assert sound.states().attrs == {}
    assert sound.notes == []


def test_notes_compile_nothing(new_programs, caplog):
    fit = rj.fit(daily("two", seed=1))
    _ = fit.std_err
    new_programs.clear()
    with jax.log_compiles():
        _ = fit.notes
    assert not new_programs and "Compiling" not in caplog.text


@pytest.mark.parametrize(
    ("series", "spec", "words"),
    [
        ("spx", "ou", "5.2 times the sample's mean"),
        ("spx", "2ou", "4.8 times the sample's mean"),
        ("spx", "3ou", "it is the jump term"),
        ("spx", "2ou+levy", "2008-10-10"),
        ("euro", "ou", "6.1 times the sample's mean"),
        ("euro", "2ou+levy", "second maximum"),
    ],
)
@pytest.mark.slow
def test_real_series(data_dir, reference_dir, series, spec, words):
    file, column, m = {
        "spx": (data_dir / "spx_daily.csv", "rv5", 78),
        "euro": (reference_dir / "eurusd_daily.csv", "rv", 288),
    }[series]
    assert says(rj.fit(pd.read_csv(file, index_col=0)[column], spec, m=m), words)
