import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pontryagin as pt
from pontryagin.feedback import RecedingHorizon
from studies.reactors import peak
from studies.receding_horizon import greedy


def applied(controller, name="u"):
    return np.array([step.controls[name] for step in controller.steps])


def tank(final_time=1, **control):
    p = pt.Problem("tank", final_time=final_time)
    x, u = p.state("x", initial=1), p.control("u", **control)
    p.rate(x, u + p.parameter("load", 0))
    return p, x, u


def regulator(**control):
    p, x, u = tank(**control)
    p.minimize(p.integral(x**2 + u**2))
    return p


@pytest.mark.parametrize("seed", range(2))
def test_a_linear_plant_against_the_discrete_riccati_equation(seed):
    random, period, stages = np.random.default_rng(seed), 0.2, 5
    a, b, start = random.normal(size=(3, 3)) + 0.5 * np.eye(3), random.normal(size=(3, 2)), random.normal(size=3)
    p = pt.Problem(final_time=period * stages)
    x, u = p.state("x", initial=start), p.control("u", size=2, hold=stages)
    p.rate(x, a @ x + b @ u)
    p.minimize(p.integral(x @ x + u @ u))
    controller = RecedingHorizon(p, period)
    run = pt.simulate(p, controller, final_time=2)

    # Van Loan's exponential gives one period's transition and cost.
    generator = np.pad(np.hstack([a, b]), ((0, 2), (0, 0)))
    both = expm(np.block([[-generator.T, np.eye(5)], [np.zeros((5, 5)), generator]]) * period)
    transition, cost, riccati = both[5:8, 5:], both[5:, 5:].T @ both[:5, 5:], np.zeros((3, 3))
    for _ in range(stages):
        total = cost + transition.T @ riccati @ transition
        gain = -np.linalg.solve(total[3:, 3:], total[3:, :3])
        riccati = total[:3, :3] + total[:3, 3:] @ gain
    closed = transition @ np.vstack([np.eye(3), gain])
    states = np.array([np.linalg.matrix_power(closed, k) @ start for k in range(10)])
    assert [step.time for step in controller.steps] == approx(period * np.arange(10), abs=1e-12)
    assert run["x"](period * np.arange(10)) == approx(states, abs=1e-5)
    assert applied(controller) == approx(states @ gain.T, abs=1e-5)
    assert all(step.plan.solver == "newton" for step in controller.steps[1:])


def test_a_continuous_control_is_held_at_its_mean():
    """The plan is x(t) = cosh(1 - t) / cosh(1)."""
    step = RecedingHorizon(regulator(), 0.25).step(7.0, {"x": 2.0})
    assert step.controls["u"] == approx(2 * (np.cosh(0.75) / np.cosh(1) - 1) / 0.25, rel=1e-6)
    assert (step.plan.start_time, step.plan.final_time) == approx((7, 8))


@pytest.mark.long
def test_the_model_sees_ahead_on_the_plants_clock():
    """One held step that ends on the reference makes the level follow it from sample to sample."""
    p, x, _ = tank(0.1, hold=1)
    p.minimize(p.final((x - pt.cos(3 * p.t)) ** 2))
    times = np.linspace(0, 1, 11)
    assert pt.simulate(p, {"u": RecedingHorizon(p, 0.1)}, final_time=1)["x"](times) == approx(
        np.cos(3 * times), abs=1e-6
    )


def test_phases_held_steps_and_a_free_end_move_with_the_start():
    p, x, u = tank(pt.free(2, 3), hold=[0.5, 1.5])
    p.phase("first", final_time=1).constrain(u >= -0.1)
    p.phase("second")
    p.minimize(p.integral(x**2 + u**2) + p.at(x, p.t, p.start_time + 0.7) ** 2)
    plan, solution = RecedingHorizon(p, 0.5).step(40, {"x": 1}).plan, pt.solve(p)
    times = np.array([0.2, 0.8, 1.2, 1.9])
    assert plan.objective == approx(solution.objective, rel=1e-6)
    assert plan["u"](40 + times) == approx(solution["u"](times), abs=1e-6)
    assert (plan["first.final_time"], plan.final_time) == approx((41, 42))


@pytest.mark.long
def test_a_nonlinear_plant_with_other_states_and_a_tighter_saturation():
    model = pt.Problem("linear", final_time=1.5)
    x, u = model.state("x", initial=[0, 0]), model.control("u", bounds=(-5, 5), hold=10)
    model.rate(x, [x[1], 4 * x[0] + u])
    model.minimize(model.integral(10 * x[0] ** 2 + 0.1 * u**2))
    plant = pt.Problem("pendulum", final_time=3)
    angle, spin = plant.state("angle", initial=0.5), plant.state("spin", initial=0)
    plant.rate([angle, spin], [spin, 4 * pt.sin(angle) + plant.control("u", bounds=(-3, 3)) + plant.control("wind")])
    controller = RecedingHorizon(model, 0.15, measure=lambda t, x: {"x": [x.angle, x.spin]})
    run = pt.simulate(plant, {"u": controller, "wind": 0.1})
    commands = applied(controller)
    assert commands[0] == approx(-5) and run["u"](0.1) == -3 and not run.violations
    assert abs(run["angle"](3)) < 0.03

    state = [0.5, 0]
    controller.reset()
    for k in range(20):
        torque = np.clip(controller.step(0.15 * k, {x: state}).controls["u"], -3, 3) + 0.1
        rates = lambda t, y, torque=torque: [y[1], 4 * np.sin(y[0]) + torque]  # noqa: E731
        state = solve_ivp(rates, (0, 0.15), state, rtol=1e-11, atol=1e-13).y[:, -1]
    assert applied(controller) == approx(commands, abs=1e-6)
    assert [run["angle"](3), run["spin"](3)] == approx(state, abs=1e-7)


@pytest.mark.long
def test_after_an_infeasible_step_the_last_plan_goes_on():
    p, x, u = tank(bounds=(-1, 1), hold=4)
    p.constrain(p.final(x) == 0.5, name="home")
    p.minimize(p.integral(x**2 + u**2))
    controller = RecedingHorizon(p, 0.25)
    plan = controller.step(0, {"x": 1}).plan
    with pytest.warns(pt.SolveWarning, match="no plan at t = 0.25") as caught:
        failed = [controller.step(time, {"x": 5}) for time in (0.25, 0.75, 1.5)]
    assert len(caught) == 1 and all(step.plan is None and "home" in step.failure for step in failed)
    assert [step.controls["u"] for step in failed] == approx(plan["u"]([0.3, 0.8, 0.8]))
    assert controller.step(1.75, {"x": 1}).controls["u"] == approx(plan["u"](0))
    assert repr(controller).endswith("5 steps, 3 failed>")


def test_a_simulation_rides_out_lost_measurements():
    p = regulator(guess=-0.3)
    controller = RecedingHorizon(p, 0.25, measure=lambda t, x: {"x": np.nan if t in (0, 0.5) else x["x"]})
    with pytest.warns(pt.SolveWarning, match="measurement of 'x' is nan"):
        run = pt.simulate(p, controller)
    assert [bool(step.failure) for step in controller.steps] == [True, False, True, False]
    assert run["u"](0.1) == -0.3
    assert run["x"](0.75) == approx(controller.steps[1].plan["x"](0.75), abs=1e-6)


def test_a_measurement_beyond_a_bound_is_taken_at_the_bound():
    p, x, u = tank()
    p.constrain(x >= p.parameter("floor", 0.5))
    p.minimize(p.integral(x**2 + u**2))
    controller = RecedingHorizon(p, 0.1, parameters={"load": -0.2})
    assert controller.step(0, {"x": 0.49}).controls["u"] == approx(0.2, abs=1e-6)
    assert controller.step(0, {"x": 0.49}, {"floor": 0.6, "load": -0.4}).plan["x"](0) == approx(0.6)


@pytest.mark.long
def test_an_on_off_control_keeps_to_its_values():
    p, x, _ = tank(0.75, values=(-1, 0), hold=3)
    p.minimize(p.integral(x**2))
    controller = RecedingHorizon(p, 0.25)
    pt.simulate(p, controller, final_time=1.5)
    assert applied(controller) == approx([-1] * 4 + [0] * 2, abs=1e-12)


def test_a_start_between_samples_and_a_delay_in_the_plant():
    plant = pt.Problem(final_time=1, start_time=0.3)
    x, u = plant.state("x", initial=1), plant.control("u", history=0)
    plant.rate(x, plant.delayed(u, 0.1))
    controller = RecedingHorizon(regulator(), 0.25)
    run = pt.simulate(plant, controller)
    assert [step.time for step in controller.steps] == approx([0.3, 0.5, 0.75])
    assert run["x"](1) == approx(1 + applied(controller) @ [0.2, 0.25, 0.15], abs=1e-8)


@pytest.mark.long
def test_a_field_is_measured_as_a_profile():
    """With insulated ends and even heating the mean behaves as the tank's level."""
    p = pt.Problem(final_time=1)
    z = p.space("z", 0, 1)
    T, u = p.state("T", over=z, initial=1 + pt.cos(np.pi * z)), p.control("u", hold=2)
    p.rate(T, 0.1 * p.diff(T, z, 2) + u)
    for end in (0, 1):
        p.boundary(T, end, p.diff(T, z) == 0)
    p.minimize(p.integral(p.integral(T**2, z) + u**2))
    field, lumped = RecedingHorizon(p, 0.5), RecedingHorizon(regulator(hold=2), 0.5)
    pt.simulate(p, field)
    pt.simulate(regulator(), lumped)
    assert applied(field) == approx(applied(lumped), rel=1e-4)


@pytest.mark.long
def test_mistakes_are_named():
    controller, (late, x, u) = RecedingHorizon(regulator(), 0.1), tank()
    late.minimize(late.at(x, late.t, 0.5) ** 2 + late.integral(u**2))
    other = pt.Problem(final_time=1)
    other.rate(other.state("y", initial=0), other.control("v"))
    mistakes = {
        "period must be a positive": lambda: RecedingHorizon(regulator(), 0),
        "has no objective": lambda: RecedingHorizon(tank()[0], 0.1),
        "cannot take the delay in": lambda: RecedingHorizon(pt.catalog.problem("retarded-free"), 0.1),
        "cannot take the distributed control 'u'": lambda: RecedingHorizon(pt.catalog.problem("rod-lq"), 0.1),
        "Count that time from p.start_time": lambda: RecedingHorizon(late, 0.1),
        "measure= takes": lambda: RecedingHorizon(regulator(), 0.1, measure={"x": 1}),
        "needs the state 'x'": lambda: controller.step(0, {"y": 1}),
        "measurement of 'x' must be a number": lambda: controller.step(0, {"x": "one"}),
        "states of a step must map": lambda: controller.step(0, [1]),
        "time of a step": lambda: controller.step(None, {"x": 1}),
        "no parameter named 'lode'": lambda: controller.step(0, {"x": 1}, {"lode": 1}),
        "period 1e-05 is too short": lambda: pt.simulate(regulator(), RecedingHorizon(regulator(), 1e-5)),
        "no control of the plant named 'u'": lambda: pt.simulate(other, controller),
        "no control of the model 'tank' named 'v'": lambda: pt.simulate(other, {"v": controller}),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(pt.ModelError, match=message):
            mistake()
    assert not controller.steps


@pytest.mark.long
def test_it_needs_no_python_control():
    script = "import sys; sys.modules['control'] = None; import pontryagin as pt; pt.feedback.RecedingHorizon"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.long
def test_the_greedy_law_on_the_reactor():
    """The references come from a coarse grid: implicit midpoint steps on 20 intervals in space."""
    run, controller = greedy()
    assert not any(step.failure for step in controller.steps)
    assert 0.04777780 < run.objective == approx(0.047776, rel=1e-3)
    assert peak(run) == approx(0.7305, abs=1e-4)
