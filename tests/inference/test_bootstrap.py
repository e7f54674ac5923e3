import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from series import daily, replications

import rvjax as rj
from rvjax.cli.app import run
from rvjax.inference.resampling import _simulable


@pytest.fixture(scope="module")
def fit():
    return rj.fit(daily()[:500], "ou")


@pytest.fixture(scope="module")
def boot(fit):
    return fit.bootstrap(199, seed=2)


def test_it_is_a_study_of_the_fitted_model(fit, boot):
    study = rj.monte_carlo(fit.model, 500, 48, 199, seed=2)
    assert_allclose(boot.estimates, study.estimates, rtol=1e-5)
    assert_allclose(boot.std_err, study.estimates.std(), rtol=1e-5)
    assert_allclose(boot.bias_corrected, fit.params**2 / study.estimates.median(), rtol=1e-5)
    assert boot.notes == []

    errors = np.log(study.estimates / fit.params)
    scaled = errors / (study.std_err / study.estimates) * (fit.std_err / fit.params)
    fifth = np.sort([errors, scaled], axis=1)[:, [-5, 4]]
    ends = np.log(boot.conf_int().div(fit.params, axis=0))
    assert_allclose(ends["lower"], -fifth[:, 0].max(axis=0), rtol=1e-4)
    assert_allclose(ends["upper"], -fifth[:, 1].min(axis=0), rtol=1e-4)


def test_seeds_and_units(fit, boot):
    assert_allclose(fit.bootstrap(39, 2).estimates, boot.estimates[:39])
    assert fit.bootstrap(39, 3).estimates.ne(boot.estimates[:39]).all(axis=None)
    small = rj.fit(fit.data * 1e-8, "ou", m=48).bootstrap(199, 2)
    assert_allclose(small.conf_int().div([1e-8, 1e-16, 1], axis=0), boot.conf_int(), rtol=1e-4)


def test_gaps_and_fixed_values_are_copied():
    table = daily()[:500]
    table.iloc[100:300, 0] = np.nan
    fit = rj.fit(table, "ou", fixed={"lam_1": 0.1})
    boot, [rv] = fit.bootstrap(39), replications(fit.model, 1)
    again = rj.fit(table.assign(rv=rv + 0 * table["rv"]), "ou", fixed={"lam_1": 0.1})
    assert_allclose(boot.estimates.loc[0], again.params, rtol=1e-5)
    assert list(boot.conf_int()["lower"].isna()) == [False, False, True]


@pytest.mark.slow
def test_a_parameter_on_its_bound_gets_nothing_and_one_near_it_may_reach_it():
    fits = [rj.fit(daily(seed=seed)[:500], "ou+levy") for seed in range(6)]
    on = next(fit for fit in fits if fit.params["kappa4"] == 0).bootstrap(99)
    assert list(on.conf_int()["lower"].isna()) == list(on.std_err.isna()) == [False] * 3 + [True]
    assert "nothing for kappa4" in on.notes[0]
    near = next(fit for fit in fits if fit.params["kappa4"] > 0)
    lower, upper = near.bootstrap(99).conf_int().loc["kappa4"]
    assert lower == 0 < 2 * near.params["kappa4"] < upper


@pytest.mark.slow
def test_an_outlier_widens_the_interval_and_is_noted():
    table = daily()[:500]
    table.iloc[200:203, 0] = 15.0
    boot = rj.fit(table, "ou+levy").bootstrap(99)
    assert any("heavier tails" in note for note in boot.notes)


def test_a_factor_that_stands_for_jumps_is_simulated_as_jumps():
    model = rj.Model(0.5, [rj.OU(0.06, 0.1), rj.OU(300.0, 1e4)])
    twin, [note] = _simulable(model, 48)
    assert len(twin.factors) == 1
    assert "Factor 2" in note
    assert_allclose(rj.moments(twin, 48, 5).acov, rj.moments(model, 48, 5).acov, rtol=1e-4)


def test_noise_that_cannot_exist_is_refused():
    with pytest.raises(rj.InputError, match="fix noise_var"):
        _simulable(rj.Model(0.5, [rj.OU(0.06, 0.1)], noise=rj.Noise(0.0, 1e-5)), 48)


@pytest.mark.parametrize("laws", [{"mu": 3.0}, {"variance": "square-root"}], ids=str)
def test_the_laws_reach_the_simulator(fit, boot, laws):
    found = fit.bootstrap(19, seed=2, **laws).estimates
    assert_allclose(found, rj.monte_carlo(fit.model, 500, 48, 19, 2, **laws).estimates, 1e-5)
    assert not np.isclose(found, boot.estimates[:19], rtol=1e-4).all(axis=1).any()


def test_a_drift_raises_every_replications_mean(fit, boot):
    assert (fit.bootstrap(19, seed=2, mu=3.0).estimates["xi"] > boot.estimates["xi"][:19]).all()


@pytest.mark.parametrize(
    "options", [{"reps": 5}, {"reps": 99.0}, {"seed": -1}, {"variance": "x"}, {"jumps": "nig"}]
)
def test_bad_input(fit, options):
    with pytest.raises(rj.InputError):
        fit.bootstrap(**options)


def test_too_few_replications_for_the_level(boot):
    assert boot.conf_int(0.99).notna().all(axis=None)
    for level, least in (0.992, 249), (0.999, 1999):
        with pytest.raises(rj.InputError, match=f"at least {least}"):
            boot.conf_int(level)


def test_the_command(boot, tmp_path, capsys):
    daily()[:500].to_csv(file := tmp_path / "one.csv")
    command = ["fit", str(file), "--model", "ou", "--seed", "2"]
    assert run([*command, "--bootstrap", "199", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["bootstrap"]
    assert_allclose(list(found["conf_int"]["xi"].values()), boot.conf_int().loc["xi"])
    assert run([*command, "--bootstrap", "199"]) == 0
    assert str(boot.summary()) in capsys.readouterr().out
    assert run(command) == run([*command, "--bootstrap", "10"]) == 2
    assert run([*command, "--bootstrap", str(10**12)]) == 2


def test_later_days_do_not_narrow_the_bootstrap(fit, boot):
    updated = fit.update(daily()[500:])
    assert updated.bootstrap(199, seed=2).conf_int().equals(boot.conf_int())
