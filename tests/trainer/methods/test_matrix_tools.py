"""The default fit's own matrix routines, against scipy on seeded problems."""

import numpy as np
import pytest
from scipy import optimize, sparse

from pvsplit_trainer.active_set import nonnegative_minimum
from pvsplit_trainer.methods.solvers.sparse_gram import sparse_gram


@pytest.mark.parametrize("seed", range(20))
def test_the_nonnegative_minimum_is_scipys(seed):
    random = np.random.default_rng(seed)
    columns = random.normal(size=(60, random.integers(1, 30))) + seed % 3 * random.normal(size=(60, 1))
    target = random.normal(size=60)
    found = nonnegative_minimum(columns.T @ columns, columns.T @ target)
    assert found == pytest.approx(optimize.nnls(columns, target)[0], abs=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_gram_matrix_is_the_dense_one(seed):
    random = np.random.default_rng(seed)
    columns, weights = (random.normal(size=shape) * (random.random(shape) < 0.2) for shape in ((40, 9), (40, 40)))
    weights += weights.T
    found = sparse_gram(sparse.csr_array(columns), sparse.csr_array(weights))
    assert found == pytest.approx(columns.T @ weights @ columns)
