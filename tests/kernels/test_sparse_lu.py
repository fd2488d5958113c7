"""The stiff method's two ways to solve its linear systems."""

import numpy as np
import pytest
from scipy.linalg import expm

from sweep_kernels.steppers.sparse_lu import sparse_lu
from tests.compute.solving import point


def entries_of(matrix):
    return np.flatnonzero(matrix).tolist()


def test_an_arrow_causes_no_fill_even_with_its_hub_first():
    matrix = np.eye(300)
    matrix[0] = matrix[:, 0] = 1
    assert len(sparse_lu(entries_of(matrix), 300).factorise.results) == np.count_nonzero(matrix)


def test_a_large_dense_matrix_is_left_to_the_loops():
    assert not sparse_lu(range(100 * 100), 100).factorise.results


@pytest.mark.parametrize("is_sparse", [True, False])
def test_a_stiff_network_agrees_with_the_matrix_exponential(is_sparse, monkeypatch):
    if not is_sparse:
        monkeypatch.setattr("sweep_kernels.steppers.sparse_lu._MOST_OPERATIONS", 0)
    random, states = np.random.default_rng(0), 8
    shape = (states, states)
    flows = 10 ** random.uniform(-2, 4, shape) * (random.random(shape) < 0.4)
    matrix = flows - np.diag(flows.sum(axis=0))
    assert bool(sparse_lu(entries_of(matrix), states).factorise.results) == is_sparse
    equations = {
        f"x{i}": " + ".join(f"{rate} * x{j}" for j, rate in enumerate(row) if rate) or "0"
        for i, row in enumerate(matrix)
    }
    outputs = {f"last{i}": f"final(x{i})" for i in range(states)}
    found = point(equations, 2, outputs, initial={"x0": 1}, solver={"method": "stiff"})
    np.testing.assert_allclose(found, expm(2 * matrix)[:, 0], rtol=1e-5, atol=1e-11)
