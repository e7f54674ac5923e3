"""What users stored must keep opening. The files in frozen/ are never made again."""

import json
import pickle
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from series import ONE, TWO

import rvjax as rj

FROZEN = Path(__file__).parents[1] / "frozen"
EXPECTED = json.loads((FROZEN / "expected-1.json").read_text())
LATEST = json.loads((FROZEN / "expected-4.json").read_text())


def test_a_fit_of_version_1():
    fit, expected = rj.load(FROZEN / "fit-1.json"), EXPECTED["fit"]
    assert (fit.spec, fit.nobs, str(fit.data.index[-1].date())) == ("ou+noise", 119, "2015-06-19")
    assert (fit.params.tolist(), fit.loglik) == (expected["params"], expected["loglik"])
    assert_allclose(fit.conf_int()["lower"].dropna(), expected["lower"], rtol=1e-10)
    assert_allclose(fit.forecast(1)["iv"], expected["forecast"], rtol=1e-10)
    assert_allclose(rj.loglik(fit.model, fit.data, fit.m), fit.loglik, rtol=1e-10)


def test_a_study_of_version_1(tmp_path):
    folder, expected = shutil.copytree(FROZEN / "study-1", tmp_path / "study"), EXPECTED["study"]
    study = rj.load(folder)
    assert study.estimates.loc[5].tolist() == expected["estimates"]
    assert_allclose(study.std_err.loc[5], expected["std_err"], rtol=1e-6)
    longer = rj.monte_carlo(ONE, 500, 48, 8, seed=7, mu=0.01, checkpoint=folder)
    assert longer.estimates[:6].equals(study.estimates)


def test_a_stale_fit_of_version_1_forecasts_from_its_last_value():
    fit = rj.load(FROZEN / "fit-1-stale.json")
    expected = json.loads((FROZEN / "expected-1-stale.json").read_text())
    assert_allclose(fit.forecast(3), expected["forecast"], rtol=1e-10)


def test_a_fit_of_version_2():
    """Its m varies, its table ends in unobserved rows, and its objective was a user's."""
    fit = rj.load(FROZEN / "fit-2.json")
    expected = json.loads((FROZEN / "expected-2.json").read_text())
    assert (fit.params.tolist(), fit.notes) == (expected["params"], expected["notes"])
    assert_allclose(fit.conf_int(), expected["conf_int"], rtol=1e-10)
    assert_allclose(fit.forecast(2), expected["forecast"], rtol=1e-10)
    assert fit.forecast(2).attrs["dates"] == expected["dates"] == ["2015-06-22", "2015-06-23"]
    assert "loglik_terms" in str(fit.summary())


def test_a_fit_of_version_3():
    """It is in logarithms, with leverage and rq, and has a day of zero."""
    fit = rj.load(FROZEN / "fit-3.json")
    expected = json.loads((FROZEN / "expected-3.json").read_text())["fit"]
    assert (fit.spec, fit.nobs) == ("log-rough+leverage+rq", 149)
    assert (fit.params.tolist(), fit.notes) == (expected["params"], expected["notes"])
    assert_allclose(fit.conf_int(), np.array(expected["conf_int"], float), rtol=1e-10)
    assert_allclose(fit.forecast(2), expected["forecast"], rtol=1e-8)


def test_a_study_of_version_2(tmp_path):
    folder = shutil.copytree(FROZEN / "study-2", tmp_path / "study")
    expected = json.loads((FROZEN / "expected-3.json").read_text())["study"]
    assert rj.load(folder).estimates.loc[5].tolist() == expected["estimates"]
    truth = rj.LogModel(-9.5, [rj.Rough(1.0, 0.02, 0.2), rj.OU(0.2, 0.5)], 0.05, [-0.3, -0.5], 1, 1)
    days = rj.simulate(jax.random.fold_in(jax.random.key(7), 0), truth, 500, 48)
    stored = json.loads((folder / "manifest.json").read_text())
    assert_allclose(days.rv.mean(), stored["first_rv"], rtol=1e-6)


def test_a_direct_study_of_version_3(tmp_path):
    folder = shutil.copytree(FROZEN / "study-3", tmp_path / "study")
    study = rj.load(folder)
    stored = json.loads((folder / "manifest.json").read_text())
    assert_allclose(study[0].data.mean(), stored["first_rv"], rtol=1e-6)
    longer = rj.monte_carlo(TWO, 500, 48, 8, 7, spec=ONE, direct=True, checkpoint=folder)
    assert longer.estimates[:6].equals(study.estimates)
    with pytest.raises(rj.InputError, match="direct is True there"):
        rj.monte_carlo(TWO, 500, 48, 8, 7, spec=ONE, checkpoint=folder)


def test_an_experiment_of_version_1(tmp_path):
    def design(key, lam, n):
        return {"mean": rj.simulate(key, ONE.replace(lam_1=lam), n, 4).rv.mean(), "long": n > 5}

    folder = shutil.copytree(FROZEN / "experiment-1", tmp_path / "experiment")
    stored = rj.load(folder)
    longer = rj.experiment(design, {"lam": [0.1, 2.0], "n": [9]}, 5, 7, checkpoint=folder)
    assert len(stored) == 6
    assert longer[longer["replication"] < 3].reset_index(drop=True).equals(stored)


def test_a_fit_of_version_4():
    """κ4 is on its bound, from which it has an interval."""
    fit, expected = rj.load(FROZEN / "fit-4.json"), LATEST["fit"]
    assert fit.notes == expected["notes"]
    assert_allclose(fit.conf_int(), expected["conf_int"], rtol=1e-10)
    assert fit.conf_int().loc["kappa4", "lower"] == 0


def test_an_earlier_fit_keeps_its_intervals_when_saved_again(tmp_path):
    fit = rj.load(FROZEN / "fit-1.json")
    fit.save(tmp_path / "fit.json")
    assert rj.load(tmp_path / "fit.json").conf_int().equals(fit.conf_int())
    assert pickle.loads(pickle.dumps(fit)).conf_int().equals(fit.conf_int())


@pytest.mark.parametrize("kind", ["wide", "tables"])
def test_many_fits_of_version_1(kind):
    """Both have a series that failed. The wide table's are pooled and updated."""
    fits, expected = rj.load(FROZEN / f"fits-1-{kind}.zip"), LATEST[kind]
    assert fits.status.to_dict() == expected["status"]
    assert fits["a"].notes[:1] == expected["note"]
    assert_allclose(fits.conf_int().loc["b"], np.array(expected["conf_int"], float), rtol=1e-10)
    assert_allclose(fits.forecast(2).loc["b"], expected["forecast"], rtol=1e-9)
