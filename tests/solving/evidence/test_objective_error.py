"""The objective's estimated error on meshes that are too coarse, against closed forms."""

import warnings

import numpy as np
import pytest

import pontryagin as pt
from tests.examples import double_integrator, integrator, regulator


def smooth(random):
    horizon = random.uniform(10, 40)
    return regulator(horizon), np.tanh(horizon)


def bang_bang(random):
    speed = random.uniform(0.1, 1)
    p, *_ = double_integrator(pt.free(guess=3), initial=(1, speed))
    p.minimize(p.final_time)
    return p, speed + 2 * np.sqrt(1 + speed**2 / 2)


def singular(random):
    start, end = random.uniform(0.3, 0.9, 2)
    p, x, _ = integrator(2, initial=start, final=end, bounds=(-1, 1))
    p.minimize(p.integral(x**2))
    return p, (start**3 + end**3) / 3


def walled(random):
    wall = random.uniform(0.05, 0.15)
    p, x, _, u = double_integrator(1, initial=(0, 1), final=(0, -1), bounds=None)
    p.constrain(x <= wall)
    p.minimize(p.integral(u**2) / 2)
    return p, 4 / (9 * wall)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("problem", [smooth, bang_bang, singular, walled])
def test_the_estimate_neither_flatters_nor_gives_up(problem, seed):
    random = np.random.default_rng(seed)
    (p, exact), intervals = problem(random), int(random.integers(9, 30))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.SolveWarning)
        s = pt.solve(p, mesh=pt.Mesh(intervals, scheme=["radau", "gauss", "lobatto"][seed], refine=False))
    assert abs(s.objective / exact - 1) <= 10 * s.objective_error < 0.5


@pytest.mark.parametrize("problem", [smooth, bang_bang, singular, walled])
def test_an_optimum_knows_its_objective_at_least_as_well_as_its_motion(problem):
    p, exact = problem(np.random.default_rng(0))
    s = pt.solve(p)
    assert abs(s.objective / exact - 1) <= 10 * s.objective_error <= 10 * s.error_estimate <= 10 * s.tol


@pytest.mark.long
@pytest.mark.parametrize("power", [0.7, 0.95])
def test_slow_convergence_beside_a_singularity_does_not_flatter(power):
    """The least effort is 1 - power, with x = t^(1 - power)."""
    p, _, u = integrator(initial=0, final=1)
    p.minimize(p.integral(p.t**power * u**2))
    with pytest.warns(pt.SolveWarning):
        s = pt.solve(p)
    assert abs(1 - (1 - power) / s.objective) < 3 * s.objective_error
