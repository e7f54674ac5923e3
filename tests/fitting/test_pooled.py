from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from series import ONE, daily, replications
from statsmodels.stats.sandwich_covariance import S_hac_simple

import rvjax as rj

NAMES = ["xi", "omega2_1", "lam_1"]


def wide():
    table = pd.DataFrame({name: daily(seed=i)["rv"][:500] for i, name in enumerate("abc")})
    table["c"] = (table["c"] + table["a"]) * 1.5
    table.iloc[:40, 1] = table.iloc[100:103, 2] = np.nan
    return table


@cache
def pooled(shared, **options):
    return rj.fit_many(wide().assign(empty=np.nan), "ou", m=48, shared=shared, **options)


@jax.jit
def derivatives(params, rv):
    def terms(x):
        return rj.loglik_terms(rj.Model(x[0], [rj.OU(x[1], x[2])]), rv, 48)

    return jax.jacfwd(terms)(params), jax.hessian(lambda x: terms(x).sum())(params)


@pytest.mark.parametrize(
    "shared", [("lam_1",), pytest.param(("xi", "lam_1"), marks=pytest.mark.slow)]
)
def test_the_maximum_and_its_errors_match_the_whole_arrow(shared):
    fits, data = pooled(shared, cov="newey-west", lags=5), wide()
    params = fits.params.iloc[:3]
    assert fits.status.tolist() == ["converged"] * 3 + ["failed"]
    assert (params[list(shared)].nunique() == 1).all()
    # Each series' parameters, as functions of the distinct ones.
    labels = pd.Series([x if x in shared else f"{x} {name}" for name in data for x in NAMES])
    spread = pd.get_dummies(labels).to_numpy(float)
    scores, hessians = zip(
        *(derivatives(params.loc[x].to_numpy(), data[x].to_numpy()) for x in data), strict=True
    )
    scores, hessian = np.hstack(scores) @ spread, spread.T @ block_diag(*hessians) @ spread
    bread = np.linalg.inv(-hessian)
    assert np.linalg.eigvalsh(bread).min() > 0
    assert scores.sum(axis=0) @ bread @ scores.sum(axis=0) < 1e-5
    exact = np.sqrt(np.diag(spread @ bread @ S_hac_simple(scores, 5) @ bread @ spread.T)).reshape(
        3, 3
    )
    assert_allclose(fits.std_err.iloc[:3], exact, rtol=0.01)
    assert_allclose(fits.std_err["lam_1"].iloc[:3], exact[:, 2], rtol=2e-3)
    assert_allclose(fits["b"].std_err, fits.std_err.loc["b"])


def test_copies_of_one_series_say_no_more_than_it_does():
    rv = wide()["a"]
    alone, copies = rj.fit(rv, "ou", m=48), {i: rv * 2.0**i for i in range(4)}
    fits = rj.fit_many(copies, "ou", m=48, shared="lam_1")
    assert_allclose(fits.params.loc[0], alone.params, rtol=1e-4)
    assert_allclose(fits.std_err["lam_1"], alone.std_err["lam_1"], rtol=1e-3)
    assert "worth about 1 independent" in fits.notes[0][0]
    # On other dates, the same values are independent evidence.
    apart = {i: rv.set_axis(rv.index + pd.Timedelta(weeks=110 * i)) for i in range(4)}
    ratio = rj.fit_many(apart, "ou", m=48, shared="lam_1").std_err["lam_1"] / fits.std_err["lam_1"]
    assert ratio.between(0.35, 0.6).all()


def test_the_bias_of_short_series_is_found_and_said(tmp_path):
    """Each estimated mean makes λ too high by about 2/n, however many series there are."""
    fits = rj.fit_many(replications(ONE, 600).T, "ou", m=48, shared=["lam_1"])
    error, std_err = fits.params.at[0, "lam_1"] - 0.1, fits.std_err.at[0, "lam_1"]
    bias = fits._record.solution.uncertainty.bias[0, 2]
    assert abs(error - bias) < 3 * std_err < error
    assert 1 / 500 < bias < 3 / 500
    assert fits.conf_int().loc[0, ("lam_1", "lower")] < 0.1 + error - bias - 1.9 * std_err
    assert "short for pooling lam_1" in fits[0].notes[1]
    fits.save(tmp_path / "fits")
    assert rj.load(tmp_path / "fits")[5].conf_int().equals(fits[5].conf_int())


@pytest.mark.slow
def test_a_shared_parameter_on_its_bound():
    """Below their true m, the series have less error than any κ4 allows."""
    fits = rj.fit_many(wide()[["a", "b"]], "ou+levy", m=36, shared=["kappa4"])
    without = rj.fit_many(wide()[["a", "b"]], "ou", m=36)
    assert fits.status.eq("boundary").all()
    assert_allclose(fits.loglik, without.loglik)
    lower, upper = fits.conf_int().loc["a", "kappa4"]
    assert lower == 0 < upper < 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shared": ["lam_9"]}, "no parameter 'lam_9'"),
        ({"shared": 3}, "must list names"),
        ({"shared": "xi", "fixed": {"xi": 1}}, "both fixed and shared"),
        ({"shared": "xi", "objective": "qlike"}, "Gaussian"),
        ({"shared": "xi", "data": {"a": daily()["rv"], "b": np.ones(50)}}, "aligned by date"),
        ({"shared": "xi", "data": [np.ones(60), np.ones(50)]}, "from 50 to 60 rows"),
    ],
)
def test_what_cannot_be_pooled(options, cause):
    with pytest.raises(rj.InputError, match=cause):
        rj.fit_many(**{"data": wide(), "spec": "ou", "m": 48} | options)
