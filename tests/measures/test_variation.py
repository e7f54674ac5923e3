import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from measures.paths import assert_unbiased, diffusion, with_jump

from rvjax import InputError
from rvjax import measures as ms

R, IV, IQ = diffusion(0, 4000, 288)
ROBUST = [ms.bipower_variation, ms.min_rv, ms.med_rv]
NOISE = [
    ms.subsampled_variance,
    ms.zhou_variance,
    ms.realized_kernel,
    ms.two_scale_variance,
    ms.preaveraged_variance,
]
VARIANCES = [jax.jit(f) for f in [ms.realized_variance, *ROBUST, *NOISE]]


@pytest.mark.parametrize("measure", [ms.realized_variance, *ROBUST])
def test_variance_measures_estimate_iv(measure):
    assert_unbiased(jax.jit(measure)(R), IV)


@pytest.mark.parametrize(
    "measure", [ms.quarticity, ms.tripower_quarticity, ms.quadpower_quarticity]
)
def test_quarticities_estimate_the_fourth_power(measure):
    assert_unbiased(jax.jit(measure)(R), IQ)


@pytest.mark.parametrize("powers", [(0.5,), (1,), (3,), (0.5, 1.5), (2 / 3,) * 3])
def test_multipower_estimates_the_summed_power(powers):
    r, iv, _ = diffusion(1, 4000, 12, steady=True)
    estimate = jax.jit(lambda r: ms.multipower_variation(r, powers))(r)
    assert_unbiased(estimate, iv ** (sum(powers) / 2))


def test_small_example_by_its_definitions():
    r = np.array([1.0, -2, 3, -1])
    values = jax.jit(
        lambda r: [
            ms.power_variation(r, 2),
            ms.autocovariance(r),
            ms.bipower_variation(r),
            *ms.semivariances(r),
            ms.skewness(r),
            ms.kurtosis(r),
        ]
    )(r)
    expected = [15, -11, np.pi / 2 * 4 / 3 * 11, 5, 10, 2 * 19 / 15**1.5, 4 * 99 / 225]
    np.testing.assert_allclose(values, expected)


@pytest.mark.parametrize("measure", ROBUST)
def test_a_jump_that_doubles_rv_barely_moves_the_robust_measures(measure):
    jumped = with_jump(2, R, np.sqrt(IV))
    assert_unbiased(ms.realized_variance(jumped), 2 * IV)
    # Bipower variation takes in about √(2π / m) of such a jump; the others far less.
    assert_unbiased(jax.jit(measure)(jumped), IV, slack=np.sqrt(2 * np.pi / 288))


@pytest.mark.parametrize(("log", "least"), [(True, 0.94), (False, 0.93)])
def test_intervals_cover(log, least):
    lower, upper = jax.jit(lambda r: ms.variance_interval(r, 0.95, log=log))(R)
    assert least < np.mean((lower < IV) & (upper > IV)) < 0.96


def test_the_log_interval_covers_better_with_few_returns():
    r, iv, _ = diffusion(3, 4000, 12)
    both = jax.jit(lambda r: [ms.variance_interval(r, log=log) for log in (True, False)])(r)
    log, raw = (np.mean((lower < iv) & (upper > iv)) for lower, upper in both)
    assert raw < 0.9 < 0.93 < log < 0.97


@pytest.mark.parametrize(("form", "most"), [("ratio", 0.065), ("log", 0.075), ("linear", 0.09)])
def test_jump_test_size_and_power(form, most):
    p_value = jax.jit(lambda r: ms.jump_test(r, form=form).p_value)
    assert 0.035 < np.mean(p_value(R) < 0.05) < most
    assert np.mean(p_value(with_jump(4, R, np.sqrt(IV / 2))) < 0.05) > 0.95


def test_the_split_finds_the_jump_and_adds_up():
    split, jumped = jax.jit(ms.jump_split), with_jump(5, R, 2 * np.sqrt(IV))
    continuous, jump = split(jumped)
    np.testing.assert_allclose(continuous + jump, np.sum(jumped**2, axis=1))
    assert 0.9 < np.mean(jump / (4 * IV)) < 1
    assert np.mean(split(R).jump > 0) < 0.005


def test_a_day_without_a_move():
    flat = np.zeros((3, 40))
    for measure in VARIANCES:
        assert (measure(flat) == 0).all()
    assert np.isnan(jax.jit(ms.jump_test)(flat).p_value).all()
    assert (np.array(jax.jit(ms.jump_split)(flat)) == 0).all()


@given(st.integers(0, 1000), st.sampled_from([1e-8, 1e-3, 1e6]))
def test_variances_scale_with_the_unit_and_keep_days_apart(seed, unit):
    r = diffusion(seed, 3, 40)[0]
    gap = np.where(np.arange(120).reshape(3, 40) == 50, np.nan, r)
    for measure in VARIANCES:
        expected = np.array(measure(r)) * [1, np.nan, 1]
        np.testing.assert_allclose(np.array(measure(unit * gap)) / unit**2, expected, rtol=1e-9)


def test_float32_stays_and_gradients_are_finite_at_zero_returns():
    r = jnp.asarray(R[:2, :40], jnp.float32).at[0, 3].set(0)
    measures = [*VARIANCES, lambda r: ms.power_variation(r, 0.5)]
    assert {jax.eval_shape(jax.vmap(f), r).dtype for f in measures} == {np.dtype("float32")}
    assert np.isfinite(jax.jit(jax.grad(lambda r: sum(f(r).sum() for f in measures)))(r)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.med_rv(np.ones((5, 2))), "at least 3 returns"),
        (lambda: ms.variance_interval(R, 95), "between 0 and 1"),
        (lambda: ms.power_variation(R, -1), "above 0"),
        (lambda: ms.jump_test(R, form="max"), "ratio, log, linear"),
        (lambda: ms.realized_kernel(R, 2.5), "bandwidth must be an integer"),
        (lambda: ms.zhou_variance(R, count=289), "at most 288"),
        (lambda: ms.covariance([R, R[:5]]), "one grid"),
        (lambda: ms.exponential_spot_variance(R, 0), "positive"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
