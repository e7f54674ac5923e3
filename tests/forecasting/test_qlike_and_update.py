"""Fits by QLIKE, and fits that are filtered forward."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from series import daily

import rvjax as rj


@pytest.fixture(scope="module")
def fit():
    return rj.fit(daily("two"), "ou+levy", objective="qlike")


def loss(model):
    rv = daily("two")["rv"].to_numpy()
    ratio = rv / np.asarray(rj.smooth(model, rv, 48).predicted)
    return np.sum(ratio - np.log(ratio) - 1)


def test_no_other_optimiser_finds_a_lower_loss(fit):
    def at(logs):
        return loss(fit.model.replace(**dict(zip(fit.params.index, np.exp(logs), strict=True))))

    other = minimize(at, np.log([0.5, 0.1, 0.1, 0.3]), method="Nelder-Mead", tol=1e-6)
    assert fit.status == "converged"
    assert loss(fit.model) == pytest.approx(other.fun, abs=1e-4)


def test_the_scale_and_the_likelihood_are_gaussian(fit):
    assert (fit.residuals**2).mean() == pytest.approx(1, abs=1e-3)
    assert fit.loglik == pytest.approx(float(rj.loglik(fit.model, fit.data.to_numpy(), 48)))


def test_the_hessian_is_that_of_the_loss(fit):
    xi, step = fit.params["xi"], 1e-3
    curve = [loss(fit.model.replace(xi=xi + k * step)) for k in (-1, 0, 1)]
    assert -fit.hessian.loc["xi", "xi"] == pytest.approx(np.diff(curve, 2)[0] / step**2, rel=0.01)
    np.testing.assert_allclose(fit.scores.sum() * fit.params, 0, atol=1e-2)
    assert (fit.std_err > 0).all()


def test_any_unit_zeros_gaps_and_fixed_values(fit):
    small = rj.fit(1e-8 * fit.data, "ou+levy", m=48, objective="qlike")
    np.testing.assert_allclose(small.params, fit.params * [1e-8, 1e-16, 1, 1e-8], rtol=1e-3)
    rv = fit.data
    rv.iloc[[5, 900]], rv.iloc[100:110] = 0, np.nan
    held = rj.fit(rv, "ou+levy", m=48, objective="qlike", fixed={"lam_1": fit.params["lam_1"]})
    assert (held.status, held.params["lam_1"]) == ("converged", fit.params["lam_1"])
    np.testing.assert_allclose(held.params, fit.params, rtol=0.1)


@pytest.fixture(scope="module")
def early():
    return rj.fit(daily().iloc[:1400], "ou")


def test_an_update_filters_the_new_days_with_the_old_parameters(early, tmp_path):
    days = daily()
    days.loc[days.index[[1400, 1449]], "rv"] = np.nan
    later = early.update(days.iloc[1400:1450]).update(days["rv"].iloc[1450:])
    rv = np.append(days["rv"], np.nan)
    expected = rj.smooth(early.model, rv, 48).predicted
    np.testing.assert_allclose(later.states()["predicted"], expected[:-1])
    assert later.forecast(1)["iv"].item() == pytest.approx(float(expected[-1]))
    assert later.loglik == pytest.approx(float(rj.loglik(early.model, rv, 48)))
    assert (later.nobs, early.nobs) == (1498, 1400)
    later.save(tmp_path / "fit.json")
    for same in (later, rj.load(tmp_path / "fit.json")):
        pd.testing.assert_frame_equal(same.conf_int(), early.conf_int())
        assert "without the last 100 days" in same.notes[-1]


def test_an_update_takes_the_whole_table_or_bare_numbers(early):
    rv = daily()["rv"].to_numpy()
    undated = rj.fit(rv[:1400], "ou", m=48).update(rv[1400:-1]).update(rv[-1])
    assert early.update(daily()).loglik == pytest.approx(undated.loglik)
    assert any("taken as the day after" in note for note in early.update(daily()[1410:]).notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(rv=2 * t["rv"]), "Give only later days"),
        (lambda t: t.iloc[1400:].assign(rv=-1.0), "RV is -1"),
        (lambda t: t.iloc[1400:].assign(m=288), "m = 48"),
        (lambda t: t.drop(columns="rv"), "no column 'rv'"),
        (lambda t: t["rv"].to_numpy(), "dates too"),
    ],
)
def test_bad_updates(early, change, message):
    with pytest.raises(rj.InputError, match=message):
        early.update(change(daily()))
