"""A solve starts from no more than the problem's source gives."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.solvers.registry import backend
from pontryagin.solving.passes import Passes
from pontryagin.solving.starting.first_pass import first_pass
from pontryagin.solving.starting.starts import starts
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.rollout import rolled_out


def test_an_integrated_guess_that_leaves_a_bound_is_clipped_to_it():
    p = pt.Problem("filling", final_time=2)
    level, inflow = p.state("level", initial=0, bounds=(0, 0.5)), p.control("inflow", guess=1)
    p.rate(level, inflow - level)
    p.minimize(p.integral((inflow - 1) ** 2))
    instance, times = Preparation(p, None).instance(), np.linspace(0, 2, 9)
    guess = rolled_out(instance, stated_guess(instance))
    assert guess.values(times, times)[:, 0] == approx(np.minimum(1 - np.exp(-times), 0.5), abs=1e-4)


def test_a_motion_that_explodes_is_no_guess(capfd):
    p = pt.Problem("explosion", final_time=2)
    x, u = p.state("x", initial=1), p.control("u", guess=0)
    p.rate(x, x**2 + u)
    p.minimize(p.integral(u**2 + x**2))
    instance = Preparation(p, None).instance()
    assert rolled_out(instance, stated_guess(instance)) is None
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("distance", [0.02, 3, 400])
@pytest.mark.parametrize("declare", ["variable", "state"])
def test_a_duration_that_scales_the_rates_needs_no_guess(declare, distance):
    p = pt.Problem("rest to rest", final_time=1)
    duration = getattr(p, declare)("duration", bounds=(0, None))
    x, v = p.state("x", initial=0, final=distance), p.state("v", initial=0, final=0)
    p.rate([x, v], [duration * v, p.control("push", bounds=(-1, 1)) * duration])
    if declare == "state":
        p.rate(duration, 0)
    p.minimize(p.final(duration) if declare == "state" else duration)
    assert pt.solve(p).objective == approx(2 * np.sqrt(distance))


@pytest.mark.parametrize(
    "speed",
    [
        np.linalg.norm,
        lambda w: np.hypot(*w),
        lambda w: pt.sqrt((w - 0.0) @ (w - 0.0)),
        lambda w: (4 * w[0] ** 2 + w[1] ** 2 * 4) ** 0.5 / 2,
    ],
)
def test_quadratic_drag_starts_from_rest(speed):
    """Full thrust along the diagonal gives the speed tanh(t), and the distance log(cosh(t))."""
    p = pt.Problem("sledge", final_time=1)
    r, v = p.state("r", initial=[0, 0]), p.state("v", initial=[0, 0])
    heading = p.control("heading", bounds=(0, 2))
    p.rate(r, v)
    p.rate(v, [pt.cos(heading), pt.sin(heading)] - speed(v) * v)
    p.maximize(p.final(r[0] + r[1]) / np.sqrt(2))
    assert pt.solve(p).objective == approx(np.log(np.cosh(1)))


def test_a_guess_at_which_an_equation_is_singular_is_moved_aside():
    """Sliding friction has no direction at rest. The best push is 1/2 throughout."""
    p = pt.Problem("puck", final_time=1)
    v, push = p.state("v", initial=[1, 0], guess=[0, 0]), p.control("push")
    p.rate(v, [push, 0] - 0.1 * v / np.linalg.norm(v))
    p.minimize(p.integral(push**2) - p.final(v[0]))
    assert pt.solve(p).objective == approx(0.25 - 1.4)


def test_the_first_mesh_follows_a_long_oscillation():
    """Twenty intervals would damp thirty cycles at no cost. Over whole cycles the least effort is 2 / T."""
    p = pt.Problem("spring", final_time=60 * np.pi)
    x, v, u = p.state("x", initial=1, final=0), p.state("v", initial=0, final=0), p.control("u")
    p.rate([x, v], [v, u - x])
    p.minimize(p.integral(u**2))
    assert first_objective(p) == approx(2 / (60 * np.pi), rel=0.2)


def test_the_first_mesh_follows_a_fast_forcing():
    p = pt.Problem("paddle", final_time=40)
    x, u = p.state("x", initial=0, final=3), p.control("u")
    p.rate(x, u * pt.sin(2 * np.pi * p.t))
    p.minimize(p.integral(u**2))
    assert first_objective(p) == approx(3**2 / 20, rel=1e-4)


def test_a_feed_starts_low_with_the_states_that_it_leads_to():
    p = pt.Problem("culture", final_time=4)
    cells, feed = p.state("cells", initial=1), p.control("feed", bounds=(0, 10))
    p.rate(cells, -feed * cells**2)
    p.minimize(p.final(cells))
    times = np.linspace(0, 4, 5)
    first = next(starts(Preparation(p, None).instance(), None, False)).guess
    assert first.values(times, times) == approx(np.c_[1 / (1 + times), np.ones(5)], rel=1e-3)


def first_objective(problem):
    passes = Passes(Preparation(problem, None).instance(), backend("auto"), {}, np.inf, lambda text: None)
    with np.errstate(all="ignore"):
        return first_pass(passes, pt.Mesh(), None, False).trajectory.objective
