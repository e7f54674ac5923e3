import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import REFERENCE
from scipy import stats
from series import ONE, TWO
from simulation.replications import ERRORS

import rvjax as rj
from rvjax.fitting.design import Design
from rvjax.fitting.job import Job


@pytest.fixture(scope="module")
def study():
    return rj.monte_carlo(ONE, n=500, m=48, reps=200, seed=3)


def test_a_replication_is_the_fit_of_its_own_series(study):
    rv = rj.simulate(jax.random.fold_in(jax.random.key(3), 137), ONE, 500, 48).rv
    fit = rj.fit(rv, "ou", m=48)
    assert_allclose(study.estimates.loc[137], fit.params, rtol=1e-6)
    assert_allclose(study.std_err.loc[137], fit.std_err, rtol=1e-5)


@pytest.mark.parametrize("reps", [1, 37])
def test_replications_do_not_depend_on_their_number(study, reps):
    assert rj.monte_carlo(ONE, 500, 48, reps, 3).estimates.equals(study.estimates[:reps])
    assert rj.monte_carlo(ONE, 500, 48, reps, 4).estimates.ne(study.estimates[:reps]).all(axis=None)


def test_summaries(study):
    lam, row = study.estimates["lam_1"].to_numpy(), study.summary().loc["lam_1"]
    lower, upper = study.conf_int()["lam_1"].to_numpy().T
    assert_allclose(row["bias"], lam.mean() - 0.1)
    assert_allclose(row["rmse"], np.sqrt(np.mean((lam - 0.1) ** 2)))
    assert_allclose(row["coverage"], np.mean((lower < 0.1) & (upper > 0.1)))
    assert_allclose(study.quantiles([0.1, 0.9])["lam_1"], np.quantile(lam, [0.1, 0.9]))
    resampled = np.random.default_rng(0).choice(lam, (2000, 200))
    assert_allclose(row["bias_mc_err"], resampled.mean(axis=1).std(), rtol=0.1)
    assert_allclose(row["rmse_mc_err"], np.std(np.mean((resampled - 0.1) ** 2, 1) ** 0.5), rtol=0.1)
    median_error = study.quantile_errors([0.5]).loc[0.5, "lam_1"]
    assert_allclose(median_error, np.median(resampled, axis=1).std(), rtol=0.4)


def test_errors_are_computed_once_and_only_when_asked_for(error_passes):
    study = rj.monte_carlo(ONE, 500, 48, 1)
    _ = study.quantiles(), study.status, repr(study)
    assert not error_passes
    _ = study.std_err, study.conf_int()
    assert len(error_passes) == 1


@pytest.mark.parametrize(("omega2", "m"), [(0.0625, 48), (0.125, 48), (0.125, 12)])
def test_bns02_table_2(omega2, m):
    """A tenth of our estimates lie beyond each published quantile, which has 1,000 behind it."""
    table = pd.read_csv(REFERENCE / "bns2002_table2.csv", index_col=["lam", "omega2", "m"])
    published = table.sort_index().loc[0.1, omega2, m].to_numpy().reshape(3, 2)
    study = rj.monte_carlo(rj.Model(0.5, [rj.OU(omega2, 0.1)]), 500, m, reps=2000)
    estimates = study.estimates[["lam_1", "xi", "omega2_1"]].to_numpy()
    below = np.mean(estimates[..., None] < published, axis=0)
    error = np.sqrt(0.1 * 0.9 * (1 / 2000 + 1 / 1000))
    assert_allclose(below, [[0.1, 0.9]] * 3, atol=ERRORS * error)


def test_another_spec_and_boundary_fits_are_counted():
    study = rj.monte_carlo(ONE, 500, 48, 40, spec="ou+levy")
    at_zero = study.estimates["kappa4"].eq(0)
    assert 5 < at_zero.sum() < 35
    assert study.status.eq("boundary").equals(at_zero)
    assert study.summary().loc["kappa4", ["truth", "on_bound"]].tolist() == [0, at_zero.sum()]
    assert f"{at_zero.sum()} boundary" in repr(study)


@pytest.mark.slow
def test_long_memory_in_a_study_with_a_checkpoint(tmp_path):
    truth = rj.Model(0.5, [rj.LongMemory(0.1, 1.0, 0.3)])
    study = rj.monte_carlo(truth, 300, 12, 2, checkpoint=tmp_path)
    rv = rj.simulate(jax.random.fold_in(jax.random.key(0), 1), truth, 300, 12).rv
    assert_allclose(study.loglik[1], rj.fit(rv, "longmem", m=12).loglik)
    assert rj.load(tmp_path).estimates.equals(study.estimates)


@pytest.mark.slow
def test_the_truth_is_sorted_as_the_fits_are():
    study = rj.monte_carlo(rj.Model(0.5, TWO.factors[::-1], 0.13), 1500, 48, 2)
    assert study.truth.to_dict() == TWO.params


@pytest.mark.parametrize(
    "options", [{"n": 5}, {"m": 0}, {"reps": 0}, {"seed": -1}, {"spec": "x"}, {"variance": "x"}]
)
def test_bad_input(options):
    with pytest.raises(rj.InputError):
        rj.monte_carlo(ONE, **{"n": 500, "m": 48} | options)


def test_errors_in_the_fitting_pass_simulate_once(monkeypatch):
    simulated, parts = [], Design._parts
    monkeypatch.setattr(Design, "_parts", lambda *x: simulated.extend(x[-1]) or parts(*x))
    eager = rj.monte_carlo(ONE, 500, 48, 20, errors=True).conf_int()
    assert sorted(simulated) == list(range(20))
    assert eager.equals(rj.monte_carlo(ONE, 500, 48, 20).conf_int())
    assert len(simulated) == 60


def test_a_replication_is_a_fit_with_its_data():
    study = rj.monte_carlo(ONE, 500, 48, 5, seed=2)
    fit, key = study[3], jax.random.fold_in(jax.random.key(2), 3)
    assert_allclose(fit.data, rj.simulate(key, ONE, 500, 48).rv, rtol=1e-12)
    assert fit.params.tolist() == study.estimates.loc[3].tolist() == study[-2].params.tolist()
    assert_allclose(study.derived(0.9).loc[3], rj.fit(fit.data, "ou", m=48).derived(0.9), rtol=1e-5)
    assert_allclose(study.t_stats.loc[3], (fit.params - study.truth) / fit.std_err, rtol=1e-6)
    reach = stats.t.ppf(0.975, study.df.loc[3, "xi"]) * fit.std_err["xi"] / fit.params["xi"]
    assert_allclose(fit.conf_int().loc["xi", "upper"], fit.params["xi"] * np.exp(reach))
    assert [each.loglik for each in study] == study.loglik.tolist()
    with pytest.raises(IndexError, match="no replication 5"):
        study[5]


def test_a_start_reaches_the_search(tmp_path, monkeypatch):
    given, inputs = [], Job.inputs
    monkeypatch.setattr(Job, "inputs", lambda *x: given.append(inputs(*x)[1]) or inputs(*x))
    start = ONE.replace(lam_1=0.3)
    rj.monte_carlo(ONE, 500, 48, 3, start=start, checkpoint=tmp_path)
    assert given[0].has_start.all()
    assert given[0].values[0].tolist() == [0.5, 0.0625, 0.3]
    with pytest.raises(rj.InputError, match="start"):
        rj.monte_carlo(ONE, 500, 48, 3, checkpoint=tmp_path)


@pytest.mark.parametrize("seed", [jax.random.key(0), jax.random.PRNGKey(0)])
def test_a_key_is_no_seed(seed):
    with pytest.raises(rj.InputError, match="whole number, such as 0, and not a JAX key"):
        rj.monte_carlo(ONE, 500, 48, 3, seed=seed)
