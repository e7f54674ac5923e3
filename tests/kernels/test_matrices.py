import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from series import ONE

import rvjax as rj
from rvjax.kernels.matrices import eigh


@pytest.mark.parametrize("p", [1, 2, 3, 4, 7, 15, 28])
def test_eigenvalues_that_are_random_graded_tied_or_zero(p):
    random = np.random.default_rng(p)
    bases = np.linalg.qr(random.normal(size=(400, p, p)))[0]
    kinds = random.normal(size=(100, p)), 10 ** random.uniform(-12, 0, (100, p))
    exact = np.vstack([*kinds, random.integers(0, 2, (100, p)), np.ones((100, p))])
    matrices = bases * exact[:, None] @ bases.mT
    values, vectors = map(np.asarray, jax.jit(jax.vmap(eigh))(matrices))
    assert_allclose(np.sort(values), np.sort(exact), atol=1e-12)
    assert_allclose(vectors * values[:, None] @ vectors.mT, matrices, atol=1e-12)


def calls_lapack(function):
    traced = jax.jit(function).trace(np.ones((2, 50)))
    return "lapack" in traced.lower(lowering_platforms=("cpu",)).as_text()


def test_a_fit_calls_no_lapack_whose_batches_can_deadlock():
    assert calls_lapack(lambda rv: jax.numpy.linalg.eigh(rv @ rv.T))
    assert not calls_lapack(lambda rv: rj.solve(ONE, rv, 48).std_err)
