"""No result may have the status "optimal" and miss its tolerance."""

import numpy as np
import pytest
from scipy.linalg import expm

import pontryagin as pt
from tests.examples import solved
from tests.solving.switching.references import BoundedQuadratic, least_time

CASES = [pytest.param(seed, tol, marks=[pytest.mark.long] * (seed >= 2)) for seed in range(60) for tol in (1e-6, 1e-9)]


def random_plant(random):
    """Stable, and controllable with probability one."""
    n, m = random.integers(2, 5), 1 + (random.random() < 0.35)
    a = random.normal(size=(n, n))
    a -= np.eye(n) * (np.linalg.eigvals(a).real.max() + random.uniform(0, 0.3))
    return a, random.normal(size=(n, m)), random.normal(size=n)


def linear_problem(a, b, initial, final_time, final=None, bounds=None):
    p = pt.Problem("random", final_time=final_time)
    x, u = p.state("x", initial=initial, final=final), p.control("u", size=b.shape[1], bounds=bounds)
    p.rate(x, a @ x + b @ u)
    return p, x, u


@pytest.mark.parametrize(("seed", "tol"), CASES)
def test_least_time(seed, tol):
    a, b, initial = random_plant(np.random.default_rng([1, seed]))
    p, _, u = linear_problem(a, b, initial, pt.free(guess=1), final=0, bounds=(-1, 1))
    p.minimize(p.final_time)
    s = solved(p, tol=tol)
    signs = np.array([{"upper": 1, "lower": -1}[s.arcs(own)[0].kind] for own in u])
    switches = [np.array(s.switch_times(own)) for own in u]
    exact, end, adjoint = least_time(a, b, initial, signs, switches, s.final_time, s.adjoint("x")(s.final_time))
    assert s.final_time == pytest.approx(end, rel=tol)
    assert np.concatenate(switches) == pytest.approx(np.concatenate(exact), abs=tol * end)
    assert s.adjoint("x")(0) == pytest.approx(adjoint, abs=100 * tol * abs(adjoint).max())


@pytest.mark.parametrize(("seed", "tol"), CASES)
def test_state_bounded_quadratic(seed, tol):
    random = np.random.default_rng([2, seed])
    while True:
        a, b, initial = random_plant(random)
        b[0] *= seed % 2  # with no direct control of x[0], its bound is of order 2
        a, end, weight = 0.7 * a, random.uniform(1.5, 3), 10 ** random.uniform(-0.5, 0.3)
        # The reference shoots across the horizon, and loses to rounding what a boundary arc amplifies.
        if np.linalg.norm(expm(BoundedQuadratic(a, b, weight, initial, 0, end).bound * end), 2) < 1e5:
            break
    times = np.linspace(0, end, 60)

    def problem(start):
        p, x, u = linear_problem(a, b, start, end)
        p.minimize(p.integral(x @ x + weight * u @ u))
        return p, x

    # The limit cuts into the unbounded optimum, in whichever direction that moves further.
    path = solved(problem(initial)[0])["x"](times)[:, 0]
    sign = 1 if path.max() - path[0] > path[0] - path.min() else -1
    limit = sign * path[0] + random.uniform(0.3, 0.95) * (sign * (path - path[0])).max()
    p, x = problem(sign * initial)
    p.constrain(x[0] <= limit, name="limit")
    s = solved(p, tol=tol)

    reference = BoundedQuadratic(a, b, weight, sign * initial, limit, end)
    arcs = [(arc.kind, arc.start) for arc in s.arcs("limit")]
    junctions, cost, state = reference.solve(arcs, dict(s.multiplier("limit").masses), s.adjoint("x")(0))
    states = np.array([state(time) for time in times])
    assert s.objective == pytest.approx(cost, rel=tol)
    assert s.switch_times("limit") == pytest.approx(junctions, abs=tol * end)
    assert (abs(s["x"](times) - states) <= tol * abs(states).max(axis=0)).all()
