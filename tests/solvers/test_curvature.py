"""The second-order test of a program, against the eigenvalues of its reduced Hessian."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.sparse import csr_array

from pontryagin.solvers.curvature import downhill
from pontryagin.solvers.program import Bounds, Result
from tests.solvers.programs import whole

SIZE, ROWS = 7, 3


def direction(hessian, jacobian, sides=0):
    size, count = len(hessian), len(jacobian)
    program = whole(size, lambda *w: [np.dot(w, hessian @ np.array(w)) / 2, *(jacobian @ np.array(w))])
    bounds = Bounds(np.full(size, -np.inf), np.full(size, np.inf), np.zeros(count), np.zeros(count))
    at_rest = Result("solved", "", np.zeros(size), np.zeros(count), np.zeros(size), 0)
    binding, shift = np.ones(count, dtype=bool), np.full(size, 1e-6)
    return downhill(program, bounds, np.empty(0), at_rest, sides + np.zeros(size), binding, shift, csr_array((0, size)))


@pytest.mark.parametrize("least", [-1, -1e-4, 0, 1e-4])
@pytest.mark.parametrize("seed", range(5))
def test_a_way_down_is_found_exactly_where_there_is_one(seed, least):
    random = np.random.default_rng(seed)
    hessian, jacobian = random.normal(size=(SIZE, SIZE)), random.normal(size=(ROWS, SIZE))
    space, hessian = null_space(jacobian), hessian + hessian.T
    hessian += (least - np.linalg.eigvalsh(space.T @ hessian @ space)[0]) * np.eye(SIZE)
    # A repeated constraint, and rows in any units.
    found = direction(hessian, np.vstack([jacobian, jacobian[0]]) * 10 ** random.uniform(-4, 4, (ROWS + 1, 1)))
    assert (found is not None) == (least < 0)
    if least < 0:
        assert jacobian @ found == pytest.approx(0, abs=1e-5)
        assert found @ hessian @ found == pytest.approx(least * found @ found, rel=0.05)


def test_the_way_down_keeps_to_bounds_that_are_not_pressed():
    hessian, none = np.array([[1.0, 2.0], [2.0, 1.0]]), np.empty((0, 2))
    assert direction(hessian, none, sides=np.array([1, -1])) == pytest.approx([-1, 1])
    assert direction(hessian, none, sides=np.array([1, 1])) is None
