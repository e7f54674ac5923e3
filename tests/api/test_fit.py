import subprocess
import sys

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import PowerLaw, dense_loglik
from scipy import optimize
from series import ONE, TWO, daily
from statsmodels.stats.diagnostic import acorr_ljungbox

import rvjax as rj


@pytest.fixture(scope="module")
def fit():
    return rj.fit(daily(), "ou")


def test_the_maximum_is_that_of_a_dense_likelihood():
    rv = daily()["rv"].to_numpy()[:150].copy()
    rv[[5, 6, 70]] = np.nan

    def loss(logs):
        mean, acov, _ = rj.moments(rj.Model(np.exp(logs[0]), [rj.OU(*np.exp(logs[1:]))]), 48, 149)
        return -dense_loglik(float(mean), acov, rv)

    tight = {"xatol": 1e-7, "fatol": 1e-10}
    best = optimize.minimize(loss, np.log([0.5, 0.06, 0.1]), method="Nelder-Mead", options=tight)
    fit = rj.fit(rv, "ou", m=48)
    assert_allclose(fit.params, np.exp(best.x), rtol=1e-4)
    assert_allclose(fit.loglik, -best.fun, atol=1e-7)
    assert (fit.nobs, fit.status) == (147, "converged")
    assert_allclose([fit.aic, fit.bic], 2 * best.fun + 3 * np.array([2, np.log(147)]))


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("spec", ["ou", "2ou+levy"])
def test_the_unit_does_not_matter(spec, unit):
    rv = daily("two")["rv"]
    base, scaled = rj.fit(rv, spec, m=48), rj.fit(rv * unit, spec, m=48)
    power = [2 if "omega2" in name else 0 if "lam" in name else 1 for name in base.params.index]
    assert_allclose(scaled.params / unit ** np.array(power), base.params, rtol=1e-7)
    assert_allclose(scaled.std_err / unit ** np.array(power), base.std_err, rtol=1e-5)
    assert_allclose(scaled.loglik + 1500 * np.log(unit), base.loglik, atol=1e-7)


def test_scores_and_hessian_are_in_natural_units(fit):
    rv = fit.data.to_numpy()

    def terms(params):
        return np.asarray(rj.loglik_terms(fit.model.replace(**params), rv, 48))

    steps = [fit.params * 1e-4 * (fit.params.index == name) for name in fit.params.index]
    scores = [(terms(fit.params + h) - terms(fit.params - h)) / (2 * h.sum()) for h in steps]
    assert_allclose(fit.scores, np.transpose(scores), rtol=1e-4, atol=1e-6)
    for h, (_, column) in zip(steps, fit.hessian.items(), strict=True):
        bends = [
            sum(i * j * terms(fit.params + i * h + j * k).sum() for i in (1, -1) for j in (1, -1))
            / (4 * h.sum() * k.sum())
            for k in steps
        ]
        assert_allclose(column, bends, rtol=1e-4)


def test_derived_quantities_and_residual_tests(fit):
    lam, half_life = fit.params["lam_1"], fit.derived().loc["half_life_1"]
    assert_allclose(half_life["estimate"], np.log(2) / lam)
    assert_allclose(half_life["std_err"], np.log(2) / lam**2 * fit.std_err["lam_1"])
    assert_allclose(fit.derived()["estimate"]["annual_vol"], np.sqrt(260 * fit.params["xi"]))
    peer = acorr_ljungbox(fit.residuals, lags=[20], boxpierce=True, model_df=2).iloc[0]
    ours = fit.residual_tests()
    assert_allclose(ours["statistic"][:2], peer[["bp_stat", "lb_stat"]])
    assert_allclose(ours["p_value"][:2], peer[["bp_pvalue", "lb_pvalue"]])


def test_states_and_forecasts(fit):
    exact = rj.smooth(fit.model, np.append(fit.data, [np.nan] * 3), 48)
    states, forecast = fit.states(), fit.forecast(3)
    assert states.index.equals(daily().index)
    assert list(states) == list(exact._fields)
    assert_allclose(states.T, np.array(exact)[:, :-3], atol=1e-12)
    assert list(forecast.index) == [1, 2, 3]
    assert_allclose(forecast[["iv", "iv_mse"]].T, np.array(exact)[:2, -3:])


def test_fixed_parameters_keep_their_values_and_numbers():
    fit = rj.fit(daily("two"), "2ou+levy", fixed={"lam_1": 1.0})
    assert fit.params["lam_1"] == 1.0
    assert fit.params["lam_2"] < 0.1
    assert list(fit.std_err.isna()) == [name == "lam_1" for name in fit.params.index]
    assert_allclose(fit.scores.sum().drop("lam_1") * fit.std_err.dropna(), 0, atol=1e-3)
    assert fit.aic == 10 - 2 * fit.loglik
    without = rj.fit(daily(), "ou+levy", fixed={"kappa4": 0})
    assert_allclose(without.params[:3], rj.fit(daily(), "ou").params, rtol=1e-4)
    assert without.status == "converged"


def test_a_model_gives_the_form_and_factors_come_out_by_rising_rate():
    backwards = rj.Model(0.5, TWO.factors[::-1], TWO.kappa4)
    fit = rj.fit(daily("two"), backwards)
    assert fit.spec == "2ou+levy"
    assert_allclose(fit.params, rj.fit(daily("two")).params, rtol=1e-3)
    assert fit.params["lam_1"] < fit.params["lam_2"]


@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.02)], ids=["lbfgs", "adam"])
def test_an_optax_optimiser(fit, optimizer):
    other = rj.fit(daily(), ONE.replace(lam_1=1.0), optimizer=optimizer, global_search=False)
    assert other.status == "converged"
    assert_allclose(other.loglik, fit.loglik, atol=1e-3)


def test_an_optimiser_that_does_not_move_fails():
    stuck = rj.fit(daily()[:100], ONE, optimizer=optax.sgd(0.0), global_search=False)
    assert stuck.status == "failed"
    assert stuck.std_err.isna().all()
    assert "did not converge" in str(stuck.summary())


def test_other_days_are_unobserved_and_ends_are_trimmed():
    table = daily()
    table.iloc[[0, -1], 0] = np.nan
    table.iloc[[10, 20], -1] = 24
    table.iloc[[30, 31], 0] = 0.0
    fit = rj.fit(table[::-1], "ou")
    assert (fit.nobs, fit.m, len(fit.data)) == (1496, 48, 1498)
    assert "2 days do not have the usual m = 48" in fit.notes[0]
    assert list(np.flatnonzero(fit.residuals.isna())) == [9, 19]


def test_a_new_length_does_not_compile_again(fit, new_programs, caplog):
    _ = fit.std_err
    new_programs.clear()
    with jax.log_compiles():
        _ = rj.fit(daily()[:777], "ou").std_err
    assert not new_programs and "Compiling" not in caplog.text


def spoiled(value):
    rv = daily()["rv"]
    rv.iloc[7] = value
    return rv


def walk():
    return 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 500)))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (lambda: [], {}, "empty"),
        (lambda: np.full(99, np.nan), {}, "empty"),
        (lambda: np.full(99, 0.3), {}, "constant"),
        (lambda: np.zeros(99), {}, "constant"),
        (lambda: spoiled(-1), {}, "negative on one day, on 2015-01-14"),
        (lambda: spoiled(np.inf), {}, "infinite"),
        (lambda: daily()[:10], {}, "too short"),
        (lambda: np.ones(1_000_001), {}, "limit"),
        (lambda: ["a"] * 99, {}, "numbers"),
        (walk, {}, "looks like prices"),
        (lambda: pd.DataFrame({"price": walk()}), {}, "rj.realized"),
        (lambda: pd.Series(walk(), pd.date_range("2020", periods=500, freq="h")), {}, "intraday"),
        (lambda: pd.concat([daily(), daily()[3:4]]), {}, "more than once: 2015-01-08"),
        (lambda: np.ones((99, 2)), {}, "fit_many"),
        (lambda: daily()["rv"], {"m": None}, "Give m="),
        (daily, {"m": 0}, "positive integer"),
        (daily, {"m": 2.5}, "positive integer"),
        (daily, {"m": True}, "positive integer"),
        (daily, {"m": 78}, "says 48"),
        (daily, {"spec": "garch"}, "Unknown spec"),
        (daily, {"spec": "999ou"}, "limit"),
        (daily, {"column": "nope"}, "no column"),
        (daily, {"column": "ret"}, "not a measure of variance"),
        (daily, {"fixed": {"lam_9": 1}}, "no parameter"),
        (daily, {"fixed": {"lam_1": -1}}, "above 0"),
        (daily, {"start": ONE}, "same form"),
        (daily, {"cov": "robust"}, "Unknown cov"),
        (daily, {"lags": 3}, "newey-west"),
        (lambda: spoiled(np.nan), {"method": "durbin"}, "gaps"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(rj.InputError, match=message):
        rj.fit(data(), **{"m": 48} | options)


@pytest.mark.slow
def test_a_users_factor_is_fitted_saved_and_reopened(tmp_path):
    rv = daily()["rv"][:250]
    fit = rj.fit(rv, rj.Model(0.5, [PowerLaw(0.1, 10.0)]), m=48)
    assert fit.status == "converged"
    mean, acov, _ = rj.moments(fit.model, 48, 249)
    assert_allclose(fit.loglik, dense_loglik(float(mean), acov, rv.to_numpy()))
    assert_allclose(fit.scores.sum() * fit.std_err, 0, atol=1e-3)
    fit.save(tmp_path / "fit.json")
    with pytest.raises(rj.InputError, match=r"factors=\[PowerLaw\]"):
        rj.load(tmp_path / "fit.json")
    assert rj.load(tmp_path / "fit.json", factors=[PowerLaw]).forecast(2).equals(fit.forecast(2))


def test_a_wrongly_declared_unit_is_refused():
    class Careless(rj.Factor):
        omega2: float = rj.param()

        def twice_integrated(self, t, xi):
            return self.omega2 * t**2 / (1 + t)

    with pytest.raises(rj.InputError, match="unit=2"):
        rj.fit(daily(), rj.Model(0.5, [Careless(0.1)]))


def test_jax_is_loaded_late_and_its_settings_stay():
    script = """
import sys, rvjax as rj
from rvjax.cli.app import run
run(["--help"]), run(["fit", "--help"])
assert "jax" not in sys.modules and "pandas" not in sys.modules
import jax, numpy as np
before = dict(jax.config.values)
[getattr(rj, name) for name in rj.__all__]
fit = rj.fit(np.random.default_rng(0).gamma(5, size=100), "ou", m=48)
assert fit.params.dtype == fit.forecast(1).iv.dtype == np.float64
assert all(jax.config.values[name] == value for name, value in before.items())
assert jax.numpy.ones(1).dtype == np.float32
"""
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)
