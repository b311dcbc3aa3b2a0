import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import pontryagin as pt


def decay(delay, final_time, history=lambda t: 1):
    p = pt.Problem("decay", final_time=final_time)
    x = p.state("x", initial=1, history=history(p.t))
    p.rate(x, -p.delayed(x, p.parameter("delay", delay)))
    return p


def integrator(final_time):
    p = pt.Problem("integrator", final_time=final_time)
    return p, p.state("x", initial=1, history=1), p.control("u", history=0)


def test_the_method_of_steps():
    assert pt.simulate(decay(1, 3))["x"]([1, 2, 3]) == approx([0, -1 / 2, -1 / 6], abs=1e-11)


@pytest.mark.parametrize("delay", [0.3, 0.02, 1e-6, 0])
def test_a_mode_decays_by_its_root_however_short_the_delay(delay):
    root, times = lambertw(-delay).real / delay if delay else -1, np.linspace(0, 4, 17)
    run = pt.simulate(decay(delay, 4, lambda t: pt.exp(root * t)))
    assert run["x"](times) == approx(np.exp(root * times), rel=1e-8)


def test_a_jump_in_the_history_comes_back():
    run = pt.simulate(decay(1, 2, lambda t: pt.where(t < -0.25, 2, 0)))
    assert run["x"]([0.75, 1, 2]) == approx([-0.5, -0.5, -0.5 - 0.1875 + 0.125], abs=1e-10)


@pytest.mark.quick_cases("True")
@pytest.mark.parametrize("symbolic", [True, False])
def test_a_relay_behind_a_delay_cycles(symbolic):
    p, x, u = integrator(8)
    p.rate(x, p.delayed(u, 0.7))
    run = pt.simulate(p, {"u": -np.sign(x) if symbolic else lambda t, x: -np.sign(x.x)})
    assert run["x"](1.7 + 0.7 * np.arange(9)) == approx(-0.7 * np.sin(np.pi / 2 * np.arange(9)), abs=1e-8)


def test_a_law_can_use_a_delayed_measurement():
    p, x, u = integrator(3)
    p.rate(x, u)
    run = pt.simulate(p, {"u": -p.delayed(x, 1)})
    assert run["x"](3) == approx(-1 / 6, abs=1e-11)
    assert list(run.to_frame()) == ["x", "u"]


def test_a_law_and_a_stop_can_use_the_controls_own_past():
    p, x, u = integrator(10)
    p.rate(x, u)
    run = pt.simulate(p, {"u": 1 + p.delayed(u, np.pi / 10)}, stop_when=p.delayed(u, 1) >= 9.5)
    assert run.final_time == approx(1 + 0.9 * np.pi, abs=1e-9)


def test_a_short_pulse_is_not_lost():
    p, x, u = integrator(100)
    p.rate(x, p.delayed(u, 30 * 2**0.5))
    assert pt.simulate(p, {"u": pt.where((p.t > 7) & (p.t < 7.001), 1000, 0)})["x"](100) == approx(2, abs=1e-8)


def test_states_that_wait_for_one_another_start_from_zero():
    p = pt.Problem("chain", final_time=5)
    x = p.state("x", initial=[0] * 4, history=0)
    p.rate(x, [1, *(p.delayed(x[i], delay) for i, delay in enumerate((0.7, 1.3, 0.9)))])
    assert pt.simulate(p)["x"](5)[-1] == approx(2.1**4 / 24, rel=1e-8)
