"""Problems whose multipliers do not exist, beside near relations whose multipliers do."""

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import integrator, solved
from tests.verification.certificate.problems import solution_of
from tests.verification.certificate.tampering import altered

pytestmark = pytest.mark.filterwarnings("ignore::pontryagin.SolveWarning")


def cooling(target, unit=1.0):
    p = pt.Problem("cooling", final_time=pt.free())
    x, theta = p.state("x", initial=unit), p.control("theta", bounds=(-1, 1))
    p.rate(x, -0.2 * x - unit * (0.6 * theta + 0.5))
    p.constrain(target(p.final(x) / unit), name="target")
    p.minimize(p.final_time)
    return p


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize(("unit", "tol"), [(1.0, 1e-6), (1e6, 1e-9)])
@pytest.mark.parametrize(
    "target", [lambda x: x**2 / 2 == 0, lambda x: x**3 == 0, lambda x: 1 - pt.cos(x - 0.3) <= 0], ids=["2", "3", "cos"]
)
def test_an_end_condition_whose_gradient_vanishes_is_flagged(target, unit, tol):
    found = certify(pt.solve(cooling(target, unit), tol=tol))["constraint_qualification"]
    assert (found.passed, found.subject) == (False, "target")


@pytest.mark.parametrize("target", [lambda x: x == 0, lambda x: x**2 / 2 == 1e-6, lambda x: 1e-9 * pt.sinh(x) == 0])
def test_a_small_gradient_is_not_a_vanishing_one(target):
    certificate = certify(solved(cooling(target)))
    assert certificate.passed, certificate


def test_redundant_conditions_may_have_huge_multipliers_that_cancel():
    solution = solution_of("repeated_target")
    names = [entry.name for entry in solution._instance.model.conditions]
    cancelling = np.array([{"x.final": -3e8, "once more": 1e8}.get(name, 0) for name in names])
    multipliers = solution._motion.condition_multipliers + cancelling
    assert certify(altered(solution, condition_multipliers=multipliers))["constraint_qualification"].passed


def test_targets_that_only_touch_are_flagged():
    p = pt.Problem("tangent", final_time=1)
    x, u = p.state("x", initial=[0, 1]), p.control("u", size=2)
    p.rate(x, u)
    p.constrain(p.final(x @ x) <= 1)
    p.constrain(p.final(x[0]) >= 1)
    p.minimize(p.integral(u @ u))
    assert "constraint_qualification" in certify(pt.solve(p, mesh=pt.Mesh(2, refine=False))).failed


@pytest.mark.long
def test_a_target_that_only_one_control_reaches_is_flagged():
    def budgeted(energy):
        p, x, u = integrator(initial=0, final=1)
        p.constrain(p.integral(u**2) <= energy)
        p.maximize(p.integral(x))
        return pt.solve(p, mesh=pt.Mesh(4, refine=False))

    assert certify(budgeted(1.0)).failed == ["constraint_qualification"]
    assert certify(budgeted(1.001)).passed


@pytest.mark.long
def test_a_path_constraint_whose_gradient_vanishes_is_flagged():
    p, x, u = integrator(initial=0)
    p.constrain((u - 1) ** 2 == 0, name="pinned")
    p.minimize(p.integral(x + u**2))
    found = certify(pt.solve(p, mesh=pt.Mesh(4, refine=False)))["constraint_qualification"]
    assert (found.passed, found.subject) == (False, "pinned")
