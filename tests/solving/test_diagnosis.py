import math
import pickle

import pytest

import pontryagin as pt
from tests.examples import integrator, solved


def failure(problem, **settings):
    with pytest.raises(pt.SolveError) as caught:
        pt.solve(problem, **settings)
    return caught.value


@pytest.mark.long
def test_an_unreachable_end_is_named_with_the_bound_that_blocks_it():
    p, _, u = integrator(bounds=(-1, 1), initial=0, final=2)
    p.minimize(p.integral(u**2))
    error = pickle.loads(pickle.dumps(failure(p)))
    [violation], [blocker] = error.diagnosis.violations, error.diagnosis.blockers
    assert (violation.name, violation.time, violation.size) == ("x.final", 1, pytest.approx(1))
    assert (blocker.name, blocker.start, blocker.end) == ("u.upper", 0, pytest.approx(1))
    assert "x.final is violated by 1 at t = 1\n  blocked by u.upper (u <= 1)" in str(error)
    assert error.iterate["x"](1) == pytest.approx(1)
    assert not isinstance(error.iterate, pt.Solution)


@pytest.mark.long
def test_a_path_constraint_is_named_with_its_worst_time():
    p, x, u = integrator(bounds=(-1, 1), initial=0)
    p.constrain(x + u >= 10 * p.t * (1 - p.t), name="demand")
    p.minimize(p.integral(u**2))
    worst = failure(p).diagnosis.violations[0]
    assert (worst.name, worst.time, worst.size) == ("demand", pytest.approx(0.45), pytest.approx(1.025))


def test_an_initial_value_that_breaks_a_constraint():
    p, x, u = integrator(initial=1)
    p.constrain(x <= 0.5, name="cap")
    p.minimize(p.integral(u**2))
    assert "x.initial is violated by 0.5 at t = 0\n  blocked by cap (x <= 0.5) at t = 0" in str(failure(p))


def test_a_target_that_is_approached_but_never_reached():
    p = pt.Problem("decay", final_time=pt.free())
    x, u = p.state("x", initial=1, final=0), p.control("u", bounds=(0, 1))
    p.rate(x, u - x)
    p.minimize(p.final_time)
    assert [violation.name for violation in failure(p).diagnosis.violations] == ["x.final"]


def draining(**guess):
    p = pt.Problem("tank", final_time=1)
    x, u = p.state("x", initial=1, **guess), p.control("u")
    p.rate(x, u - pt.sqrt(x))
    p.minimize(p.integral(u**2) + (p.final(x) - 0.25) ** 2)
    return p


def test_the_default_guess_avoids_the_root_at_zero():
    assert solved(draining())["x"](0.5) == pytest.approx(0.75**2)


def test_a_guess_on_the_root_at_zero_is_moved_off_it():
    assert solved(draining(guess=0))["x"](0.5) == pytest.approx(0.75**2)


def test_nan_is_traced_to_its_equation_time_and_operation():
    p = pt.Problem("shut valve", final_time=1)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, u - pt.sqrt(p.parameter("opening", 0) * x))
    p.minimize(p.integral(u**2))
    error = failure(p)
    fault = error.diagnosis.not_a_number
    assert (fault.equation, fault.operation, fault.in_derivative) == ("the rate of x", "sqrt(opening*x)", True)
    assert 0 < fault.time < 0.05
    assert "sqrt(opening*x) has a NaN or infinite derivative where opening*x = 0" in str(error)


def test_nan_in_an_end_cost():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(u**2) + pt.where(p.final(x) > 5, pt.sqrt(p.final(x) - 5), pt.log(p.final(x) - 2)))
    fault = failure(p).diagnosis.not_a_number
    assert (fault.equation, fault.time, fault.operation) == ("the objective", None, "log(x(1) - 2)")


def test_a_solver_that_is_stopped_early_gives_no_solution():
    p, x, u = integrator(initial=1)
    p.minimize(p.integral(x**4 + u**2))
    assert failure(p, options={"max_iter": 1}).diagnosis.status == "limit"


def test_an_objective_with_no_least_value():
    p, x, _ = integrator(initial=1)
    p.minimize(p.final(x))
    assert failure(p).diagnosis.status == "unbounded"


def test_a_free_time_that_is_better_the_longer_it_is():
    p, _, u = integrator(pt.free(), initial=0, final=1)
    p.minimize(p.integral(u**2))
    assert "final time grew" in str(failure(p))


@pytest.mark.quick_cases("True")
@pytest.mark.parametrize("is_timed", [True, False])
def test_a_forgotten_bound_is_named(is_timed):
    p = pt.Problem("boiler", final_time=pt.free(guess=10) if is_timed else 10)
    x, fuel = p.state("x", initial=0, final=3 if is_timed else None), p.control("fuel", bounds=(0, None))
    p.rate(x, fuel - x / 5)
    p.minimize(p.final_time if is_timed else p.integral(fuel / 10 - x))
    error = failure(p)
    assert error.diagnosis.status == "unbounded"
    assert "fuel grows without limit, and may lack an upper bound" in str(error)


def test_an_impulse_is_named():
    p, x, _ = integrator(initial=1)
    p.minimize(p.integral(1 + x**2))
    with pytest.warns(pt.SolveWarning, match="u grows without limit"):
        assert pt.solve(p).status == "approximate"


@pytest.mark.long
def test_a_constraint_that_is_flat_at_the_guess_is_not_taken_for_none():
    """A rope of length pi / 3 over a chord of 1 encloses most as a sixth of the unit circle."""
    p, y, slope = integrator(initial=0, final=0)
    p.constrain(p.integral(pt.sqrt(1 + slope**2)) == math.pi / 3)
    p.maximize(p.integral(y))
    assert solved(p).objective == pytest.approx(math.pi / 6 - math.sqrt(3) / 4, rel=1e-6)
