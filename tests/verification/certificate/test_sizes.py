"""Offsets, growth and discounting. The solutions are put together from closed forms, so no solve has to find them."""

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import integrator, solved
from tests.verification.certificate.tampering import altered, assembled, edited


def shifted(state=0.0, control=0.0, cost=0.0, clock=0.0):
    p = pt.Problem("shifted", start_time=clock, final_time=clock + 1)
    x, u = p.state("x", initial=state + 10, bounds=(state, None)), p.control("u")
    p.rate(x, u - control)
    p.minimize(p.integral((x - state) ** 2 + (u - control) ** 2 + cost))
    return p


def shifted_solution(state=0.0, control=0.0, cost=0.0, clock=0.0):
    def sinh(t):
        return 10 * np.sinh(clock + 1 - t) / np.cosh(1)

    return assembled(
        shifted(state, control, cost, clock),
        np.linspace(clock, clock + 1, 6),
        100 * np.tanh(1) + cost,
        states=lambda t: [state + 10 * np.cosh(clock + 1 - t) / np.cosh(1)],
        inputs=lambda t: [control - sinh(t)],
        adjoints=lambda t: [2 * sinh(t)],
        conditions=[-20 * np.tanh(1)],
    )


def raised(solution, signal, amount, intervals=slice(2, None)):
    def change(coefficients):
        coefficients[intervals, 0, 0] += amount
        return coefficients

    return edited(solution, signal, change)


@pytest.mark.quick_cases("state-200")
@pytest.mark.parametrize(
    ("kind", "offset"), [("state", 1e7), ("state", 2e8), ("control", 1e7), ("cost", 1e8), ("clock", 1e7)]
)
def test_an_offset_hides_no_error(kind, offset):
    plain, moved = shifted_solution(), shifted_solution(**{kind: offset})
    assert certify(moved).second_order.verdict == "sufficient", certify(moved)
    for spoil in (
        lambda own: raised(own, "states", 1e-3),
        lambda own: raised(own, "inputs", 0.1),
        lambda own: altered(own, objective=own.objective + 0.1),
    ):
        expected = certify(spoil(plain)).failed
        assert expected and certify(spoil(moved)).failed == expected


@pytest.mark.long
@pytest.mark.parametrize("kind", ["state", "control", "cost"])
def test_no_more_is_asked_than_double_precision_can_give(kind):
    assert certify(shifted_solution(**{kind: 1e11}), tol=1e-10).passed


def culture(rate):
    """It grows, or decays, by a factor of e^21 with a constant control."""
    p = pt.Problem("culture", final_time=21)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, u * x)
    p.minimize(p.integral(u**2 / 2) - rate * pt.log(p.final(x)))
    return assembled(
        p,
        np.linspace(0, 21, 22),
        -21 / 2,
        states=lambda t: [np.exp(rate * t)],
        inputs=lambda t: [rate + 0 * t],
        adjoints=lambda t: [-rate * np.exp(-rate * t)],
        conditions=[rate],
    )


@pytest.mark.long_cases("-1")
@pytest.mark.parametrize("rate", [1, -1])
def test_an_error_counts_against_the_size_nearby(rate):
    solution = culture(rate)
    assert certify(solution).passed, certify(solution)
    smallest_state, smallest_adjoint = (1, 19)[::rate]
    for signal, interval, check in (
        ("states", smallest_state, "state_continuity"),
        ("adjoints", smallest_adjoint, "adjoint_jumps"),
    ):
        value = getattr(solution._motion, signal).coefficients[interval, 0, 0]
        assert check in certify(raised(solution, signal, value / 100, interval)).failed


@pytest.mark.long
def test_what_has_died_out_for_good_may_be_noise():
    p, x, u = integrator(60.0, initial=1)
    y = p.state("y", initial=1)
    p.rate(y, -y)
    p.minimize(p.integral(x**2 + y**2 + u**2))
    solution = solved(p)
    noisy = edited(solution, "states", lambda own: own + 1e-9 * (np.arange(len(own)) % 2)[:, None, None])
    assert certify(noisy).passed


@pytest.mark.parametrize("length", [21.0, pytest.param(40.0, marks=pytest.mark.long)])
def test_under_discounting_the_last_arc_counts_as_much_as_the_first(length):
    """Each unit of stock earns 2, so buying at 1 pays until log(2) before the end."""
    p, x, u = integrator(length, bounds=(0, 1), initial=0)
    p.minimize(p.integral(pt.exp(-p.t) * (u - 2 * x)))
    switch, end = length - np.log(2), np.exp(-length)

    def solution(stop):
        def slope(t):
            return 2 * end - np.exp(-t)

        return assembled(
            p,
            np.r_[np.linspace(0, switch, 25), length],
            -1 + np.exp(-stop) + 2 * stop * end,
            states=lambda t: [np.minimum(t, stop)],
            inputs=lambda t: [1.0 * (t < stop)],
            adjoints=lambda t: [2 * (end - np.exp(-t))],
            densities=lambda t: [slope(t) * (t > stop), -slope(t) * (t < stop)],
            conditions=[2 * (1 - end)],
        )

    assert certify(solution(switch)).passed, certify(solution(switch))
    lost = certify(solution(length))
    assert {"minimality", "multiplier_signs"} <= set(lost.failed)
    assert lost["minimality"].time > switch
