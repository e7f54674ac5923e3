import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from series import LOG_FULL, LOG_TWO, ONE, TWO
from simulation.replications import assert_mean, assert_moments, ou, replicate

import rvjax as rj
from rvjax.models.base import single
from rvjax.simulation import draws
from rvjax.simulation.ou import ou_process
from rvjax.simulation.ou_days import ou_totals
from rvjax.simulation.processes import DRIVERS
from rvjax.simulation.streams import Stream
from rvjax.simulation.terms import terms_of

KEY = jax.random.key(0)
gammas = jax.jit(lambda shape: draws.near_gamma(Stream.of(KEY), shape))


@pytest.mark.parametrize(("law", "m"), [("gamma-ou", 1), ("ig-ou", 96)])
def test_the_closed_forms_are_the_sums_over_the_intervals(law, m):
    """Many jumps share an interval, and the fast term has a floor."""

    @jax.jit
    def both(model):
        terms, stream = terms_of(single(model)), Stream.of(KEY)
        driver = DRIVERS[law](stream, terms)
        processes = ou_totals(driver, terms, 9, m), ou_process(driver, terms, 9, m, False)
        return [process.advance(stream, driver.start) for process in processes]

    for rate in 0.5, 2000.0:
        (last, totals), (state, block) = both(rj.Model(0.5, [rj.OU(0.09, 1e-3), rj.OU(0.02, rate)]))
        assert_allclose(last, state, rtol=1e-9)
        assert_allclose(totals, [block.iv.sum(1), (block.iv**2).sum(1)], rtol=1e-9)


@pytest.mark.parametrize("shape", [0.5, 8.0, 8.01, 144.0])
def test_a_days_law_is_gamma_or_very_near(shape):
    x = np.asarray(gammas(np.full(400_000, shape)))
    assert_mean(x, shape)
    assert_mean((x - shape) ** 2, shape)
    assert x.min() > 0
    assert stats.kstest(x, stats.gamma(shape).cdf).statistic < 0.003


def test_rv_has_the_models_moments():
    models = [TWO, TWO.replace(kappa4=0.0), TWO.replace(kappa4=2.0, lam_2=20.0)]
    for model, days in zip(models, replicate(models, 600, 6, 2000, direct=True), strict=True):
        assert_moments(days, model, 6)
        exact = rj.moments(model, 6, 0)
        assert_mean((days.rv - days.iv) ** 2, exact.acov[0] - exact.iv_acov[0], 0.02)
        assert_mean((days.rv - days.iv) * days.iv, 0)
        assert np.isnan([days.ac1, days.ret]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "laws"),
    [
        (ou(0.06, 0.5, kappa4=0.3), {"jump_share": 1.0, "jump_rate": 0.5, "jump_var": 0.3}),
        (ou(0.06, 0.5), {"variance": "square-root", "diurnal": (3, 1)}),
        (rj.Model(0.5, [rj.LongMemory(0.1, 2.0, 0.2)]), {"variance": "ig-ou"}),
        (LOG_TWO.replace(mu=0.0, omega2_1=0.1), {}),
    ],
)
def test_other_laws_have_the_error_of_simulated_returns(model, laws):
    [usual], [direct] = (replicate([model], 20, 4, 20_000, direct=x, **laws) for x in (False, True))
    for power in 1, 2:
        assert_mean((direct.rv - direct.iv) ** power - (usual.rv - usual.iv) ** power, 0)
    assert_allclose(direct.iv, usual.iv, rtol=1e-9, atol=1e-12)  # one key, one variance
    assert direct.rv.min() >= 0


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ONE, {"leverage": -0.1}, "leverage"),
        (ONE, {"beta": 1.0}, "beta"),
        (ONE, {"variance": "garch", "correlation": 0.5}, "correlation"),
        (ou(0.06, 0.1, noise=rj.Noise(1e-3, 3e-5)), {}, "noise"),
        (TWO, {"jumps": "nig"}, "nig"),
        (LOG_FULL, {}, "rq"),
        (ONE, {"paths": True}, "no paths"),
        (ONE, {"direct": "yes"}, "True or False"),
    ],
)
def test_what_it_cannot_draw_is_refused(model, options, cause):
    with pytest.raises(rj.InputError, match=cause):
        rj.simulate(KEY, model, 10, 4, **{"direct": True} | options)


def test_a_fit_that_needs_the_returns_is_refused():
    with pytest.raises(rj.InputError, match="needs ac1"):
        rj.monte_carlo(ONE, 500, 48, 5, spec="ou+noise", direct=True)
