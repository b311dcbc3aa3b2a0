"""A saddle is made by solving where an extremal is a minimum, and checking it against a problem where it is none."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import double_integrator, integrator, solved
from tests.verification.certificate.problems import certificate_of
from tests.verification.certificate.tampering import edited


def spring(stiffness, length, ends, more=None):
    """At rest for any stiffness, with Jacobi fields that turn at the root of it."""
    p, x, u = integrator(length, **dict.fromkeys(ends, 0))
    if more:
        p.constrain(more(p, x))
    p.minimize(p.integral(u**2 - stiffness * x**2 + x**4))
    return p


FIXED = ("initial", "final")
SPRINGS = {
    "fixed ends": (FIXED, None, np.pi),
    "free end": (("initial",), None, np.pi / 2),
    "free start": (("final",), None, np.pi / 2),
    "zero mean": (FIXED, lambda p, x: p.integral(x) == 0, 2 * np.pi),
    "opposite ends": ((), lambda p, x: p.initial(x) == -p.final(x), np.pi),
}


@pytest.mark.quick_cases("free end")
@pytest.mark.parametrize("name", SPRINGS)
def test_the_conjugate_time_of_a_spring(name):
    ends, more, time = SPRINGS[name]
    rest = solved(spring(-1, 7.0, ends, more))
    just_stable, just_unstable = ((time / 7.0) ** 2 * factor for factor in (0.995, 1.005))
    assert certify(rest, spring(just_stable, 7.0, ends, more)).second_order.verdict == "sufficient"
    for stiffness in (just_unstable, 1.0):
        certificate = certify(rest, spring(stiffness, 7.0, ends, more))
        assert (certificate.failed, certificate.second_order.verdict) == (["second_order"], "not a minimum")
        assert certificate.second_order.conjugate_time == pytest.approx(time / np.sqrt(stiffness), rel=1e-3)
        assert certificate["second_order"].time == certificate.second_order.conjugate_time


@pytest.mark.long
def test_the_mesh_need_not_resolve_the_jacobi_fields():
    rest = pt.solve(spring(-1, 300.0, FIXED), mesh=pt.Mesh(1, refine=False))
    assert certify(rest, spring(1, 300.0, FIXED)).second_order.conjugate_time == pytest.approx(np.pi, rel=1e-3)


def test_on_the_conjugate_point_itself_nothing_is_claimed():
    certificate = certify(solved(spring(-1, np.pi, FIXED)), spring(1, np.pi, FIXED))
    assert certificate.passed
    assert certificate.second_order.verdict == "necessary conditions only"
    assert "semidefinite" in certificate["second_order"].reason


@pytest.mark.long
@pytest.mark.parametrize("least_time", [False, True])
def test_the_equator_is_shortest_up_to_the_antipode(least_time):
    def globe(longitude, width):
        p = pt.Problem("globe", final_time=pt.free(guess=longitude) if least_time else longitude)
        east, north = p.state("east", initial=0, final=longitude), p.state("north", initial=0, final=0)
        if least_time:
            heading = p.control("heading")
            speeds = pt.cos(heading), pt.sin(heading)
        else:
            speeds = p.control("a"), p.control("b")
        p.rate([east, north], [speeds[0] / width(north), speeds[1]])
        p.minimize(p.final_time if least_time else p.integral(speeds[0] ** 2 + speeds[1] ** 2))
        return p

    short, long = (certify(solved(globe(own, pt.cosh)), globe(own, pt.cos)).second_order for own in (3.1, 4.0))
    assert short.verdict == "sufficient"
    assert long.conjugate_time == pytest.approx(np.pi, rel=1e-3)


def one_switch(bend):
    """Moving the switch from t = 1 by d costs (1 + 2 bend) d^2."""
    p, x, u = integrator(2.0, bounds=(-1, 1), initial=0)
    p.minimize(p.integral((p.t - 1) * u) + bend * p.final(x) ** 2 / 2)
    return p


def test_a_bang_bang_extremal_is_a_minimum_only_if_it_is_one_in_its_switching_time():
    solution = solved(one_switch(0.0))
    assert "switching time" in certify(solution, one_switch(-0.49)).second_order.reason
    certificate = certify(solution, one_switch(-0.51))
    assert certificate.failed == ["second_order"]
    assert certificate.second_order.conjugate_time == pytest.approx(1, abs=1e-3)


@pytest.mark.long
def test_the_hessian_in_several_switching_times_is_that_of_finite_differences():
    def problem(bend=0.0, end=0.0):
        p, x, u = integrator(4.0, bounds=(-1, 1), initial=0)
        y = p.state("y", initial=0)
        p.rate(y, pt.sin(x) - y + u * y / 3)
        p.minimize(p.integral(4 * pt.cos(2 * p.t) * u + y**2) - bend * (p.final(y) - end) ** 2 / 2)
        return p

    def flown(switches):
        state, times = np.zeros(3), [0, *switches, 4]
        for arc, u in enumerate([-1, 1, -1, 1]):

            def rates(t, z, u=u):
                return u, np.sin(z[0]) - z[1] + u * z[1] / 3, 4 * np.cos(2 * t) * u + z[1] ** 2

            state = solve_ivp(rates, times[arc : arc + 2], state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        return state

    solution, steps = solved(problem()), 1e-3 * np.eye(3)
    switches = np.array(solution.switch_times("u"))
    slope = np.array([flown(switches + a)[1] - flown(switches - a)[1] for a in steps]) / 2e-3
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(i * j * flown(switches + i * a + j * b)[2] for i, j in corners) for a in steps] for b in steps]
    critical = 1 / (slope @ np.linalg.solve(np.array(hessian) / 4e-6, slope))
    verdicts = [certify(solution, problem(own * critical, solution["y"](4.0))).second_order for own in (0.99, 1.01)]
    assert [own.verdict for own in verdicts] == ["sufficient", "not a minimum"]


def bounded():
    p, x, u = integrator(2.0, bounds=(-0.5, 1), initial=1)
    p.rate(p.state("y", initial=0), x * u)
    return p, p.final(x), p.integral(x**2 + x**4 + u**2) + p.final(p["y"]) / 4


def mixed():
    p, x, u = integrator(2.0, initial=1)
    p.constrain(u + x**2 / 2 >= -0.1)
    return p, p.final(x), p.integral(x**2 + u**2)


def free_time():
    p, x, u = integrator(pt.free(0.1, 5), initial=0)
    return p, p.final_time, p.integral((1 + p.t) * u**2 + pt.cos(x) + 1) + 3 * (p.final(x) - 2) ** 2


def held():
    p, x, u = integrator(pt.free(0.5, 5), bounds=(-0.7, 1), hold=4, initial=1)
    return p, p.final(x), p.integral(x**2 + x**4 + u**2) + (p.final_time - 2) ** 2


def design():
    p = pt.Problem("design", final_time=1)
    gain, x, u = p.variable("gain", guess=1), p.state("x", guess=1), p.control("u")
    p.rate(x, u - gain * x)
    return p, gain, p.integral(x**2 + u**2) + (p.initial(x) - 2) ** 2 + gain**2


def budget():
    p, x, u = integrator(initial=0)
    p.constrain(p.integral(u**2 + x**4) <= 1)
    return p, p.final(x), -p.integral(x)


def algebraic():
    p = pt.Problem("algebraic", final_time=1)
    x, u, y, z = p.state("x", initial=1), p.control("u"), p.algebraic("y"), p.algebraic("z")
    p.rate(x, y - z)
    p.constrain(y + y**3 / 3 == u - x / 2)
    p.constrain(z + z**3 == x)
    return p, p.final(x), p.integral(5 * x**2 + u**2)


def stages():
    p, x, u = integrator(2.0, initial=1)
    first, second = p.phase("first", pt.free(0.1, 1.9)), p.phase("second")
    second.rate(x, u - x)
    second.jump(x, x / 2 + x**2)
    return p, first.duration, p.integral(x**2 + u**2) + 4 * (first.duration - 1) ** 2


def waypoint():
    p, x, v, u = double_integrator(pt.free(1, 10, guess=3), bounds=None)
    p.constrain(p.at(x + v**2 / 5, p.t, p.final_time / 4) == 1.2)
    return p, p.final_time, p.final_time + p.integral(u**2)


def bang_and_smooth():
    p, x, u = integrator(2.0, bounds=(-1, 1), initial=0)
    y, w = p.state("y", initial=0), p.control("w")
    p.rate(y, w + pt.sin(x))
    return p, p.final(y), p.integral(3 * (p.t - 1) * u + w**2 + y**2)


def curved_wall():
    p, x, u = integrator(2.0, initial=0)
    y, w = p.state("y", initial=0), p.control("w")
    p.rate(y, w)
    p.constrain(x + y**2 <= 0.5)
    return p, p.final(y), p.integral(u**2 + w**2 - 3 * x - y)


TIGHT = (bounded, mixed, free_time, held, design, budget, algebraic, stages, waypoint, bang_and_smooth)


def changed(build, term):
    p, quantity, cost = build()
    p.minimize(cost + term(quantity))
    return p, quantity


@cache
def bent(build, share):
    """The optimum, checked where the cost is bent down in one quantity by a share of what would make it flat.

    That curvature is the inverse of how far a price on the quantity moves it, which two more solves tell.
    """
    solution, (low, centre, high) = optima(build)
    bend = share * 2e-3 / (low - high)
    return certify(solution, changed(build, lambda own: -bend * (own - centre) ** 2 / 2)[0])


@cache
def optima(build):
    problems = [changed(build, lambda own, price=price: price * own) for price in (-1e-3, 0.0, 1e-3)]
    solutions = [solved(p) for p, _ in problems]
    return solutions[1], [float(own[quantity]) for own, (_, quantity) in zip(solutions, problems, strict=True)]


@pytest.mark.long
@pytest.mark.parametrize("build", TIGHT)
def test_the_verdict_turns_where_finite_differences_say(build):
    assert bent(build, 0.98).second_order.verdict == "sufficient", bent(build, 0.98)
    assert bent(build, 1.02).failed == ["second_order"], bent(build, 1.02)


@pytest.mark.long
def test_on_a_limit_of_the_states_a_minimum_passes_and_a_saddle_fails():
    assert bent(curved_wall, 0.0).second_order.verdict == "sufficient"
    assert bent(curved_wall, 0.98).passed
    assert bent(curved_wall, 1.02).failed == ["second_order"]


def test_a_saddle_in_a_variable_has_no_conjugate_time():
    def problem(sign):
        p, x, u = integrator(initial=1)
        p.minimize(p.integral(x**2 + u**2) + sign * p.variable("k") ** 2)
        return p

    found = certify(solved(problem(1)), problem(-1)).second_order
    assert (found.verdict, found.conjugate_time) == ("not a minimum", None)


@pytest.mark.long
def test_a_limit_that_is_reached_without_a_multiplier_may_block_the_descent():
    """Either sign of x(1) would pay, and the limits allow neither."""

    def problem(bend):
        p, x, u = integrator(initial=0)
        if bend:
            p.constrain(p.final(x) >= 0)
            p.constrain(p.final(x) + p.final(x) ** 2 <= 0)
        p.minimize(p.integral(u**2) - bend * p.final(x) ** 2)
        return p

    certificate = certify(solved(problem(0)), problem(5))
    assert certificate["second_order"].status == "not applicable"


@pytest.mark.long
def test_a_floor_that_both_ends_rest_on_blocks_a_change_of_their_common_slope():
    def problem(bend):
        p, x, v, u = double_integrator(1.0, initial=(0, None), final=(0, None), bounds=None)
        p.constrain(p.initial(v) == p.final(v))
        if bend:
            p.constrain(x >= 0)
        p.minimize(p.integral((u - pt.cos(2 * np.pi * p.t)) ** 2) - bend * p.initial(v) ** 2)
        return p

    assert certify(solved(problem(0)), problem(50)).passed


@pytest.mark.long
def test_a_norm_at_rest_holds_what_its_second_derivative_would_not():
    p, x, u = integrator(7.0, initial=0, final=0)
    p.minimize(p.integral(pt.sqrt(u**2) + u**2 - x**2))
    rest = edited(solved(spring(-1, 7.0, FIXED)), "inputs", np.zeros_like)
    assert "kink" in certify(rest, p).second_order.reason


@pytest.mark.long
def test_the_kink_of_a_cost_is_no_switch_that_could_be_moved():
    p, x, u = integrator(pt.free(guess=2), initial=0, final=2)
    p.minimize(p.integral(1 + u**2 + pt.maximum(x - 1, 0)))
    assert certify(solved(p)).second_order.verdict == "sufficient"


@pytest.mark.long
def test_a_multiplier_that_is_not_unique_proves_no_saddle():
    """Only u = 0 is admissible, so it is the minimum whatever the form says."""

    def problem(stiffness):
        p, x, u = integrator(4.0, initial=0, final=0)
        p.rate(p.state("effort", initial=0, final=0 if stiffness > 0 else None), u**2)
        p.minimize(p.integral(u**2 - stiffness * x**2))
        return p

    certificate = certify(solved(problem(-1)), problem(1))
    assert certificate.passed
    assert "not unique" in certificate.second_order.reason


@pytest.mark.long
@pytest.mark.parametrize("power", [3, 4])
def test_a_flat_point_is_not_called_a_minimum_because_the_solution_stops_short_of_it(power):
    def problem(cost):
        p, x, u = integrator(initial=1)
        p.minimize(p.integral(x**2 + u**2) + cost(p.variable("k", guess=1)))
        return p

    near = solved(problem(lambda k: (k - 1e-4) ** 2))
    assert certify(near, problem(lambda k: k**power)).second_order.verdict == "necessary conditions only"


@pytest.mark.long
def test_a_multiplier_that_touches_zero_is_not_strict():
    p, x, u = integrator(2.0, bounds=(-1, 1), initial=0)
    p.minimize(p.integral(((p.t - 1) ** 2 + 1e-5) * u + (x + p.t) ** 4))
    q, _, u = integrator(2.0, bounds=(-1, 1), initial=0)
    q.minimize(q.integral(((q.t - 1) ** 2 + 1e-5) * u))
    assert "complementarity is not strict" in certify(solved(q), p).second_order.reason


@pytest.mark.quick_cases("least_time", "singular_arc")
@pytest.mark.parametrize(
    ("name", "verdict", "reason"),
    [
        ("singular_arc", "sufficient", "convex"),
        ("least_time", "sufficient", "switching time"),
        ("goddard", "necessary conditions only", "singular"),
        ("speed_limit", "necessary conditions only", "holds speed at its limit"),
        ("kink_in_a_state", "necessary conditions only", "kink"),
        ("vanishing_phase", "necessary conditions only", "no length"),
    ],
)
def test_the_verdict_comes_with_its_reason(name, verdict, reason):
    found = certificate_of(name).second_order
    assert found.verdict == verdict
    assert reason in found.reason


@pytest.mark.long
def test_delays_are_not_covered():
    p = pt.Problem("echo", final_time=2)
    x, u = p.state("x", initial=1, history=1), p.control("u")
    p.rate(x, u - p.delayed(x, 1) ** 3)
    p.minimize(p.integral(x**2 + u**2))
    assert str(certify(solved(p)).second_order) == "necessary conditions only: the problem has delays"
