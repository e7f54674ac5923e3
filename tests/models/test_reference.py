import jax
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import MODELS, REFERENCE, RV, RV_WITH_GAPS, precise_loglik

import rvjax as rj
from rvjax.models.specs import model_from, spec_of


@pytest.mark.parametrize("case", MODELS["cases"], ids=lambda c: f"{c['spec']} {c['note']}")
def test_reference_case(case):
    model, m, days = model_from(case["spec"], case["params"]), case["m"], MODELS["state_days"]
    assert spec_of(model) == case["spec"]
    mean, acov, iv_acov = map(np.asarray, rj.moments(model, m, 50))
    assert_allclose(mean, case["mean"], rtol=1e-12)
    assert_allclose(acov[[0, 1, 2, 50]], case["rv_acov_lags_0_1_2_50"], rtol=1e-12)
    assert_allclose(iv_acov[[0, 1, 2, 50]], case["iv_acov_lags_0_1_2_50"], rtol=1e-12)
    assert_allclose(rj.loglik(model, RV, m, "durbin"), case["loglik"], rtol=1e-8)

    rtol = 1e-5 if "longmem" in case["spec"] else 1e-8
    assert_allclose(rj.loglik(model, RV, m), case["loglik"], rtol=rtol)
    assert_allclose(rj.loglik(model, RV_WITH_GAPS, m), case["loglik_with_gaps"], rtol=rtol)
    future = np.full(5, np.nan)
    states = jax.device_get(rj.smooth(model, np.append(RV, future), m))
    for name, values in states._asdict().items():
        assert_allclose(values[days], case[name], rtol=rtol, err_msg=name)
    assert_allclose(states.predicted[-5:], case["forecast_1_to_5"], rtol=rtol)
    assert_allclose(states.predicted_mse[-5:], case["forecast_mse"], rtol=rtol)
    smoothed = np.asarray(rj.smooth(model, np.append(RV_WITH_GAPS, future), m).smoothed)
    assert_allclose(smoothed[days], case["smoothed_with_gaps"], rtol=rtol)


@pytest.mark.parametrize("spec", ["2ou+levy", "longmem+ou+levy"])
def test_the_stored_likelihoods_are_those_of_dense_algebra_in_50_digits(spec):
    [case] = [case for case in MODELS["cases"] if case["spec"] == spec]
    with mp.workdps(50):
        params = {name: mp.mpf(value) for name, value in case["params"].items()}
        found = [float(precise_loglik(params, rv, case["m"])) for rv in (RV, RV_WITH_GAPS)]
    assert_allclose(found, [case["loglik"], case["loglik_with_gaps"]], rtol=1e-12)


def test_bns02_table_1():
    for row in pd.read_csv(REFERENCE / "bns2002_table1.csv").itertuples():
        model = rj.Model(0.5, [rj.OU(row.omega2, -np.log(row.phi))])
        states, moments = rj.smooth(model, np.zeros(2001), row.m), rj.moments(model, row.m, 0)
        ours = states.smoothed_mse[1000], states.predicted_mse[1000], moments.acov - moments.iv_acov
        assert_allclose(np.hstack(ours), [row.smoother, row.predictor, row.rv], rtol=0.01)
