import logging
import os
import pickle
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import pontryagin as pt
from pontryagin.solving import passes
from tests.examples import double_integrator, integrator, least_time, regulator, solved


def test_it_is_quiet_and_names_its_solver(capfd):
    assert solved(least_time()).solver == "ipopt"
    assert capfd.readouterr() == ("", "")


def test_solving_leaves_the_problem_as_it_was():
    p = least_time()
    before = pickle.dumps(p)
    solved(p)
    assert pickle.dumps(p) == before


def test_a_free_time_needs_no_bounds_or_guess():
    s = solved(least_time())
    assert s.final_time == pytest.approx(2, rel=1e-12)
    assert s.hamiltonian([0, 0.5, 2]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("distance", [1e-8, 1e8])
def test_a_free_time_may_be_far_from_its_guess(distance):
    assert solved(least_time(distance)).final_time == pytest.approx(2 * np.sqrt(distance), rel=1e-9)


def test_a_duration_is_never_negative():
    p, x, _ = integrator(pt.free(), bounds=(-1, 1), initial=1)
    p.minimize(p.final_time + 0.1 * p.final(x) ** 2)
    s = solved(p)
    assert (s.final_time, s.objective, s["x"](0)) == (0, pytest.approx(0.1), 1)


def test_a_guess_carries_over_to_another_mesh_and_never_changes_the_problem():
    s = solved(least_time(4), guess=solved(least_time()), mesh=7)
    assert (s.final_time, s["x"](0), s["x"](4)) == pytest.approx((4, 4, 0), abs=1e-9)


def test_a_guess_keeps_its_local_optimum_and_its_variables():
    def wells(guess):
        p, x, u = integrator(initial=0)
        k = p.variable("k", guess=guess)
        p.minimize((k**2 - 1) ** 2 + p.integral(u**2) + (p.final(x) - k) ** 2)
        return p

    assert solved(wells(1), guess=solved(wells(-1)))["k"] == pytest.approx(-np.sqrt(0.75))


def test_a_stationary_default_guess_is_not_taken_for_the_minimum():
    p, x, u = integrator(initial=0)
    p.minimize((p.final(x) ** 2 - 1) ** 2 + p.integral(u**2))
    assert solved(p).objective == pytest.approx(0.75)


@pytest.mark.long
def test_a_chain_of_fast_states_is_scaled_as_one():
    p, cells = pt.Problem("chain", final_time=1), 12
    x, u = p.state("x", size=cells, initial=0), p.control("u", bounds=(0, 1))
    p.rate(x, 1e3 * (np.concatenate([[u], x[:-1]]) - x))
    p.maximize(p.integral(x[-1]))
    assert solved(p).objective == pytest.approx(1 - cells / 1e3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_the_error_is_within_tol_and_its_estimate(tol):
    s, times = solved(regulator(300), tol=tol), np.r_[np.linspace(0, 20, 2000), 300]
    error = max(abs(s["x"](times) - np.exp(-times)).max(), abs(s.objective - 1))
    assert error <= s.error_estimate <= tol


def test_a_result_that_misses_tol_says_so():
    with pytest.warns(pt.SolveWarning, match="tol = 1e-06 was not reached"):
        s = pt.solve(least_time(), mesh=pt.Mesh(5, refine=False))
    assert s.status == "approximate"
    assert s.error_estimate > 1e-6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mesh": 10**9}, "above the limit of 2,000,000"),
        ({"mesh": 2.5}, "count or rising break points"),
        ({"tol": 0}, "tol must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"guess": {"x": 1}}, "earlier solution"),
        ({"solver": "pyomo"}, "no back end for solver='pyomo'.* Solvers that work here: .*'ipopt'"),
        ({"options": {"max_itre": 3}}, "max_itre"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(pt.ModelError, match=message):
        pt.solve(regulator(), **settings)


def test_a_time_limit_returns_the_best_result_so_far(monkeypatch):
    p, *_ = double_integrator(pt.free(guess=3), initial=(1, 0.3))
    p.minimize(p.final_time)
    monkeypatch.setattr(passes.Passes, "is_late", lambda self: self.iterations > 0)
    with pytest.warns(pt.SolveWarning, match="time limit"):
        s = pt.solve(p, time_limit=100)
    assert s.status == "time_limit"
    assert s.final_time == pytest.approx(0.3 + 2 * np.sqrt(1.045), rel=1e-2)


def test_a_time_limit_before_any_result_is_a_failure():
    with pytest.raises(pt.SolveError, match="time limit"):
        pt.solve(least_time(), time_limit=1e-9)


def test_the_log_tells_each_pass(caplog):
    with caplog.at_level(logging.INFO, "pontryagin"):
        solved(least_time())
    assert "first mesh, 20 intervals" in caplog.text


LONG_SOLVE = """
import pontryagin as pt
from pontryagin.solving import progress
from tests.examples import least_time
progress.DELAY = 0.2
try:
    pt.solve(least_time(), mesh=20_000, options={"tol": 1e-30, "acceptable_iter": 0, "print_level": 5})
except KeyboardInterrupt:
    raise SystemExit(42)
"""


def test_a_terminal_shows_progress_and_ctrl_c_stops_the_solver():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(
        [sys.executable, "-c", LONG_SOLVE], stdout=terminal, stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        try:
            shown = b""
            while not (b"Solving double integrator: first mesh" in shown and b"inf_pr" in shown):
                shown += os.read(screen, 4096)
            child.send_signal(signal.SIGINT)
            assert child.wait(120) == 42
        finally:
            child.kill()
            os.close(screen)


@pytest.mark.long
def test_a_spike_that_lives_on_the_quadratures_error_is_not_the_answer():
    p, x, u = integrator(initial=1, final=3)
    p.constrain(p.integral(pt.sqrt(1 + u**2)) == 4)
    p.minimize(p.integral(x * pt.sqrt(1 + u**2)))
    # A hanging chain: its horizontal tension a satisfies 2 a sinh(1 / 2a) = sqrt(length^2 - rise^2).
    tension = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - np.sqrt(12), 0.1, 1)
    slopes = np.sinh(np.arctanh(0.5) + np.array([-0.5, 0, 0.5]) / tension)
    assert solved(p)["u"]([0, 0.5, 1]) == pytest.approx(slopes, rel=1e-6)


@pytest.mark.parametrize(("limit", "arcs"), [(0.12, 3), (0.17, 1), (0.26, 1)])
def test_a_nearby_solution_is_followed_even_through_a_change_of_arcs(limit, arcs):
    p, x, _, u = double_integrator(1, initial=(0, 1), final=(0, -1), bounds=None)
    p.constrain(x <= p.parameter("limit", 0.11))
    p.minimize(p.integral(u**2) / 2)
    earlier = solved(p, parameters={"limit": limit - 0.015})
    s = solved(p, parameters={"limit": limit}, guess=earlier)
    assert s.objective == pytest.approx(4 / (9 * limit) if limit < 1 / 6 else 2 + 6 * max(1 - 4 * limit, 0) ** 2)
    assert len(s.arcs("u")) == arcs


@pytest.mark.long
def test_following_a_solution_costs_less_and_does_not_grow_its_mesh():
    p = pt.catalog.problem("two-pool-floor")
    s = cold = solved(p)
    for floor in (-0.21, -0.22, -0.23, -0.24):
        s = solved(p, parameters={"m": floor}, guess=s)
        assert s.iterations < cold.iterations / 2
    assert s._motion.grid.degrees.sum() <= cold._motion.grid.degrees.sum()
    assert s.final_time == pytest.approx(solved(p, parameters={"m": -0.24}).final_time, rel=1e-9)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_states_are_guessed_from_the_controls_guesses(side):
    p = pt.Problem("two wells", final_time=1)
    x, u = p.state("x", initial=0.3), p.control("u", guess=2 * side)
    p.rate(x, u)
    p.minimize(p.final((x**2 - 4) ** 2))
    assert solved(p)["x"](1) == pytest.approx(2 * side)


def test_an_unbounded_angle_comes_back_from_afar():
    p = pt.Problem("Zermelo", final_time=pt.free())  # Bryson and Ho (1975) give 5.458
    x, y, heading = p.state("x", initial=3.66, final=0), p.state("y", initial=-1.86, final=0), p.control("heading")
    p.rate([x, y], [pt.cos(heading) - y, pt.sin(heading)])
    p.minimize(p.final_time)
    s = solved(p)
    slopes = np.tan(s["heading"](np.array([0.5, 1.5])))
    assert s.final_time == pytest.approx(5.458, abs=2e-4) and abs(s["heading"](1.0)) < 4 * np.pi
    assert np.diff(slopes) == pytest.approx(1, rel=1e-4)  # Zermelo's law for a linear shear


@pytest.mark.long
def test_a_fermenter_is_started_from_an_integration():
    p = pt.Problem("Park and Ramirez", final_time=15)
    x, feed = p.state("x", initial=[0, 0, 1, 5, 1]), p.control("feed", bounds=(0, 2))
    growth = 21.87 * x[3] / ((x[3] + 0.4) * (x[3] + 62.5))
    secretion, expression = 4.75 * growth / (0.12 + growth), x[3] * pt.exp(-5 * x[3]) / (0.1 + x[3])
    gains = [secretion * (x[1] - x[0]), expression * x[2], growth * x[2], 20 * feed / x[4] - 7.3 * growth * x[2]]
    p.rate(x, [*(gain - feed / x[4] * x[i] for i, gain in enumerate(gains)), feed])
    p.maximize(p.final(x[0] * x[4]))
    s = solved(p)
    assert pt.certify(s).passed and s.objective == pytest.approx(pt.simulate(p, s).objective)
