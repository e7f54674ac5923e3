"""Many independent series, and comparisons within their Monte Carlo errors."""

from functools import cache

import jax
import numpy as np

import rvjax as rj

ERRORS = 4.5  # standard errors


@cache
def _program(n, m, **options):
    def one(key, model):
        days = rj.simulate(key, model, n, m, **options)
        unused = {"rq", "log_price"} & set(days._fields)  # which then need no compiling
        return days._replace(**dict.fromkeys(unused))

    return jax.jit(jax.vmap(one, (0, None)))


def replicate(models, n, m, reps, **options):
    """A simulation of `reps` series for each model of a list, all from one compiled program."""
    keys = np.stack([np.zeros(reps), np.arange(reps)], axis=1).astype(np.uint32)  # seeds 0, 1, ...
    return [jax.tree.map(np.asarray, _program(n, m, **options)(keys, model)) for model in models]


def assert_mean(values, expected, precision=None):
    """Rows are independent. `precision` bounds the relative error, so that the test has power."""
    rows = np.asarray(values, float).reshape(len(values), -1).mean(axis=1)
    error = rows.std() / np.sqrt(len(rows))
    assert abs(rows.mean() - expected) < ERRORS * error, (rows.mean(), float(expected), error)
    assert precision is None or error < precision * abs(expected), (error, float(expected))


def assert_moments(days, model, m, precision=0.05):
    """RV's and IV's means and autocovariances are those of `rj.moments`."""
    exact = rj.moments(model, m, 2)
    for series, mean, acov in (days.rv, exact.mean, exact.acov), (days.iv, model.xi, exact.iv_acov):
        assert_mean(series, mean, precision)
        centred = np.asarray(series, float) - float(mean)
        assert_mean(centred**2, acov[0], precision)
        for lag in (1, 2):
            assert_mean(centred[:, lag:] * centred[:, :-lag], acov[lag])
    assert days.iv.min() >= 0


def ou(omega2, lam, xi=0.5, **extras):
    return rj.Model(xi, [rj.OU(omega2, lam)], **extras)
