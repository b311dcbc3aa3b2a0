import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import double_integrator, integrator, least_time, regulator, solved
from tests.verification.certificate.problems import CORRECT, boundary_arc, certificate_of, held, solution_of


def tracking(gain=1.0, weight=1.0, final_time=1.0, control=None, **state):
    p = pt.Problem("tracking", final_time=final_time)
    x, u = p.state("x", initial=1, **state), p.control("u", **control or {})
    p.rate(x, p.parameter("gain", gain) * u)
    p.minimize(p.integral(x**2 + weight * u**2))
    return p


@pytest.mark.quick_cases(every=3)
@pytest.mark.parametrize(
    "name", ["least_time", "phases_with_a_jump", "vanishing_phase", "waypoints", "bounded_algebraic", "isoperimetric"]
)
def test_a_second_statement_of_the_same_problem_gives_the_same_certificate(name):
    solution = solution_of(name)
    assert certify(solution, CORRECT[name]()).to_frame().equals(certificate_of(name).to_frame())


@pytest.mark.long
def test_the_order_of_declaration_does_not_matter():
    q = pt.Problem("reordered", final_time=1)
    u, v, x = q.control("u"), q.state("v", initial=1, final=-1), q.state("x", initial=0, final=0)
    q.rate(v, u)
    q.rate(x, v)
    q.constrain(v <= 5, name="idle")
    q.constrain(x <= 1 / 9, name="wall")
    q.minimize(q.integral(u**2 / 2))
    certificate = certify(solution_of("boundary_arc"), q)
    assert certificate.passed, certificate
    assert certificate.name == "reordered"


@pytest.mark.parametrize(
    ("changes", "check", "subject"),
    [
        ({"gain": 1.0002}, "state_equation", "x"),
        ({"weight": 1.01}, "stationarity", "u"),
        ({"weight": 1.001}, "objective", None),
        ({"control": {"bounds": (-0.7, 1)}}, "control_constraints", "u.lower"),
        ({"control": {"hold": 7}}, "control_constraints", "u.hold"),
        ({"bounds": (0.65, None)}, "state_constraints", "x.lower"),
        ({"final": 0.648}, "point_conditions", "x.final"),
        ({"final_time": 1.001}, "horizon", "final_time"),
        ({"final_time": 0.5}, "horizon", "final_time"),
        ({"final_time": pt.free()}, "free_times", "final_time"),
    ],
)
def test_a_changed_problem_fails_where_it_was_changed(changes, check, subject):
    found = certify(solution_of("regulator"), tracking(**changes))[check]
    assert (found.passed, found.subject) == (False, subject)


@pytest.mark.long
def test_a_fine_mesh_does_not_hide_a_small_change_in_the_equations():
    solution = solved(regulator(), mesh=pt.Mesh(400, refine=False))
    assert "state_equation" in certify(solution, tracking(gain=1.0002)).failed


@pytest.mark.long
def test_the_other_problem_has_its_own_parameter_values():
    p = tracking()
    solution = solved(p, parameters={"gain": 2})
    assert certify(solution).passed
    assert not certify(solution, p).passed
    assert certify(solution, tracking(gain=2)).passed


def test_a_relaxed_constraint_leaves_a_multiplier_without_cause():
    assert "complementarity" in certify(solution_of("boundary_arc"), boundary_arc(0.12)).failed


def test_a_dropped_constraint_leaves_a_jump_without_cause():
    q, *_, u = double_integrator(1.0, initial=(0, 1), final=(0, -1), bounds=None)
    q.minimize(q.integral(u**2 / 2))
    assert "adjoint_jumps" in certify(solution_of("boundary_arc"), q).failed


def test_a_freed_end_needs_a_zero_adjoint():
    assert certify(solved(tracking(final=0.2)), tracking()).failed == ["transversality"]


def test_a_free_time_may_be_fixed_at_its_optimum():
    q, *_ = double_integrator(2.0)
    q.minimize(q.integral(1 + 0 * q.t))
    assert certify(solution_of("least_time"), q).passed
    assert certify(solution_of("least_time"), least_time(1.1)).failed == ["point_conditions"]


def test_new_constraints_that_hold_change_nothing():
    q = tracking(bounds=(0, 2))
    q.constrain(q.at(q["x"], q.t, 0.123) >= 0.5)
    q.constrain(q.integral(q["u"] ** 2) <= 1)
    q.constrain(q["u"] <= pt.where(q.t % 0.37 < 0.1, 1, 2))
    certificate = certify(solution_of("regulator"), q)
    assert certificate.passed, certificate


@pytest.mark.long
def test_a_held_control_is_not_stationary_on_finer_steps():
    assert certify(solution_of("held"), held(10)).failed == ["stationarity"]
    assert "minimality" in certify(solution_of("held"), held(None)).failed


def test_a_variable_must_be_stationary():
    def design(target):
        p = pt.Problem("design", final_time=1)
        k, x = p.variable("k", guess=1), p.state("x", initial=1)
        p.rate(x, -k * x)
        p.minimize(p.integral(x**2) + (k - target) ** 2)
        return p

    found = certify(solved(design(1.0)), design(1.01))["variables"]
    assert (found.passed, found.subject) == (False, "k")


def test_names_that_do_not_match_are_listed():
    with pytest.raises(pt.ModelError, match=r"states differ. Only in the solution: none. Only in the problem: 'v'"):
        certify(solution_of("regulator"), least_time())


def test_phases_must_match():
    q, x, u = integrator(initial=1)
    q.phase("early", 0.5), q.phase("late")
    q.minimize(q.integral(x**2 + u**2))
    with pytest.raises(pt.ModelError, match=r"phases differ.*'early', 'late'"):
        certify(solution_of("regulator"), q)
