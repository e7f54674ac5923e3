import json
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal
from series import real_series

import rvjax as rj
from rvjax.models.specs import form_of

SPECS = ["ou", "ou+levy", "2ou", "2ou+levy", "3ou", "3ou+levy"]


@pytest.fixture(scope="module")
def series(data_dir):
    return real_series(data_dir)


def market(seed, days=1500, m=288):
    """Log-normal variance with three speeds, which one or two factors can fit in several ways."""
    random = np.random.default_rng(seed)
    parts = [
        signal.lfilter([size * np.sqrt(1 - phi**2)], [1, -phi], random.normal(size=days))
        for size, phi in ((0.5, 0.995), (0.4, 0.9), (0.45, 0.2))
    ]
    return np.exp(sum(parts)) * random.chisquare(m, days) / m


@cache
def loss_of(spec):
    rebuild = rj.unconstrain(form_of(spec))[1]
    return jax.jit(jax.value_and_grad(lambda theta, y, m: -rj.loglik(rebuild(theta), y, m)))


def from_random_starts(spec, rv, m, seed=0):
    """The ends of eight runs of SciPy's L-BFGS-B, which shares nothing with our search."""
    rate = np.array(["lam" in name for name in form_of(spec).params])
    bounds = [np.log([1e-5, 1e3]) if is_rate else (-15, 15) for is_rate in rate]
    starts = np.random.default_rng(seed).uniform(np.where(rate, -8, -2), 2, (8, len(rate)))
    mean, days = np.nanmean(rv), np.sum(~np.isnan(rv))
    y = jax.numpy.asarray(np.pad(rv / mean, (0, -len(rv) % 1500), constant_values=np.nan))
    ends = [
        optimize.minimize(loss_of(spec), start, (y, m), "L-BFGS-B", jac=True, bounds=bounds).fun
        for start in starts
    ]
    return -np.array(ends) - days * np.log(mean)


@pytest.mark.parametrize("spec", ["ou", "2ou+levy"])
def test_the_highest_of_several_maxima_is_found_on_simulated_series(spec):
    shortfalls = np.array(
        [
            rj.fit(rv, spec, m=288).loglik - from_random_starts(spec, rv, 288)
            for rv in map(market, range(10))
        ]
    )
    assert np.nanmin(shortfalls) > -0.01
    has_several = (np.nanmin(shortfalls, axis=1) < 0.01) & (np.nanmax(shortfalls, axis=1) > 0.5)
    assert has_several.sum() >= 3


def test_a_start_at_the_lower_maximum_is_left_only_by_the_global_search():
    """One factor is either fast, or slow with an inflated ξ, as on exchange rates."""
    rv = market(0)
    start = rj.Model(rv.mean(), [rj.OU(rv.var(), 1.4)])
    local, best = (rj.fit(rv, start, m=288, global_search=x) for x in (False, True))
    assert local.status == best.status == "converged"
    assert best.params["lam_1"] < 0.01 < 0.5 < local.params["lam_1"]
    assert best.loglik > local.loglik + 10
    assert any("times the sample's mean" in note for note in best.notes)


@pytest.mark.slow
@pytest.mark.parametrize("spec", SPECS)
def test_the_best_known_fits(reference_dir, spec):
    rows = [
        r for r in json.loads((reference_dir / "best_fits.json").read_text()) if r["spec"] == spec
    ]
    assert len(rows) == 2
    for row in rows:
        rv = pd.read_csv(reference_dir.parent / row["file"])[row["column"]]
        assert rj.fit(rv, spec, m=row["m"]).loglik >= row["loglik"] - 0.01


@pytest.mark.slow
@pytest.mark.parametrize("spec", SPECS[:4])
def test_no_random_start_does_better_on_any_real_series(series, spec):
    for seed, (name, (rv, m)) in enumerate(series.items()):
        fit = rj.fit(rv, spec, m=m)
        assert fit.status != "failed", name
        assert fit.loglik >= np.nanmax(from_random_starts(spec, rv, m, seed)) - 0.01, name


@pytest.mark.slow
def test_kappa4_lands_on_its_bound_for_the_euro(series):
    fit = rj.fit(series["eurusd"][0], "2ou+levy", m=288)
    assert (fit.status, fit.params["kappa4"]) == ("boundary", 0)
    assert list(fit.std_err.isna()) == [False] * 5 + [True]
    assert any("kappa4" in note and "bound" in note for note in fit.notes)


@pytest.mark.slow
def test_a_vanished_factor_leaves_the_other_errors(data_dir):
    days = rj.realized(rj.read_prices(data_dir / "spy_5min.parquet"), "5min", "XNYS")
    two, one = rj.fit(days, "2ou+levy"), rj.fit(days, "ou+levy")
    assert two.status == "unidentified"
    np.testing.assert_allclose(two.std_err[one.params.index], one.std_err, rtol=0.01)
