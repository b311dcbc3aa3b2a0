"""The cabin after a heat impulse (Fan, Hwang and Hwang, 1970), in the papers' own coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import quad

from studies.analytic.extremal import Array, Extremal, crossing, piecewise, steps
from studies.analytic.linear import System, bang_bang, least_time

K1, K4 = 0.5, -4


def one_pool_system(r1: float = 0.8, Trmax: float = 30) -> System:
    r2, load = 1 - r1, r1 * K1 * Trmax / 20
    return System(["x1"], np.array([[-r2, -load, r2 * K1 - load]]), [1])


def one_pool_lag_system(r1: float = 0.8, Trmax: float = 30, r: float = 10) -> System:
    load = r * K4 * Trmax / 20
    matrix = [[-1, r1 * K1 / K4, 0, (1 - r1) * K1], [r * K4 / K1, -r, -load, -load]]
    return System(["x1", "x2"], np.array(matrix), [1, 1])


def two_pool_system(Trmax: float = 30, r11: float = 2, equal_heat: bool = False) -> System:
    r12 = r11 / (r11 - 1)
    k11, k12 = (0.5, 0.5) if equal_heat else (r11 / 2, r12 / 2)
    load = 0.8 * r11 * k11 * Trmax / 20
    matrix = [[-r11, 0.8 * r11 * k11 / k12, -load, 0.2 * r11 * k11 - load], [r12 * k12 / k11, -r12, 0, 0]]
    return System(["x11", "x12"], np.array(matrix), [1, 1])


def two_pool_lag_system(r: float = 10) -> System:
    """Case 1 with equal pools."""
    matrix = [[-2, 0, -0.4, 0, 0.4], [2, -2, 0, 0, 0], [0, -4 * r, -r, 6 * r, 6 * r]]
    return System(["x11", "x12", "x2"], np.array(matrix), [1, 1, 1])


def cooling_time(r1: float = 0.8, Trmax: float = 30) -> float:
    """When full cooling brings one pool to the set point; infinite if it never does."""
    r2 = 1 - r1
    eta = r2 * K1 - r1 * K1 * Trmax / 10
    if eta > -1e-15:
        return math.inf
    return math.log1p(-r2 / eta) / r2 if r2 else -1 / eta


def one_pool(r1: float = 0.8, Trmax: float = 30) -> Extremal:
    return bang_bang(one_pool_system(r1, Trmax), "theta", [1], [0, cooling_time(r1, Trmax)])


def one_pool_lag(r1: float = 0.8, Trmax: float = 30, r: float = 10) -> Extremal:
    return least_time(one_pool_lag_system(r1, Trmax, r), "theta", [0, 1], [cooling_time(r1, Trmax), 1 / r])


def two_pools(Trmax: float = 30, r11: float = 2, equal_heat: bool = False) -> Extremal:
    system = two_pool_system(Trmax, r11, equal_heat)
    return least_time(system, "theta", [0, 0], [0.7 * cooling_time(Trmax=Trmax), 0.2])


def equal_heat(r11: float = 2) -> Extremal:
    return two_pools(r11=r11, equal_heat=True)


def two_pools_lag(r: float = 10) -> Extremal:
    return least_time(two_pool_lag_system(r), "theta", [0, 0, 1], [0.5, 0.6, 0.1 / r])


def terminal_penalty(v: float = 100) -> Extremal:
    system, left = one_pool_system(), 2 / (v * (math.sqrt(1.21 + 0.8 / v) + 1.1))
    end = 5 * math.log(6.5 / (5.5 + left))
    return replace(bang_bang(system, "theta", [1], [0, end]), objective=end + v * left**2 / 2)


def _floor_contacts(r11: float, m: float) -> tuple[float, Array, float, Array]:
    """When and where full cooling meets the floor; how long before the end, and where, the last arc leaves it."""
    system, free = two_pool_system(r11=r11), two_pools(r11=r11)
    first, last = system.arc(1, 0, system.initial), system.arc(-1, 0, [0, 0])
    entry = crossing(lambda t: first(t)[0] - m, 0, free.times[1])
    coast = crossing(lambda t: last(-t)[0] - m, 0, free.final_time - free.times[1])
    return entry, first(entry), coast, last(-coast)


def floor(r11: float = 2, m: float = -0.2) -> Extremal:
    system, free = two_pool_system(r11=r11), two_pools(r11=r11)
    if free.state(free.times[1])[0] >= m:
        return free
    entry, entered, coast, left = _floor_contacts(r11, m)
    a21, r12 = system.matrix[1, 0], -system.matrix[1, 1]
    rest = a21 * m / r12  # where x12 would settle with x11 on the floor
    leave = entry + math.log((entered[1] - rest) / (left[1] - rest)) / r12
    times = [0, entry, leave, leave + coast]

    def sliding(t: float) -> Array:
        return np.array([m, rest + (entered[1] - rest) * math.exp(-r12 * (t - entry))])

    def holding(t: float) -> float:
        return -system.rates(sliding(t), 0)[0] / system.matrix[0, 2]

    def price(t: float) -> Array:
        return np.array([0, 1 / (r12 * (sliding(t)[1] - rest))])

    last = system.adjoint(times[3], system.final_adjoint([leave], times[3], [0, 0], -1))
    return replace(
        free,
        objective=times[3],
        kinds=["upper", "boundary", "lower"],
        times=times,
        state=piecewise(times, [system.arc(1, 0, system.initial), sliding, system.arc(-1, leave, left)]),
        control=piecewise(times, [lambda t: 1, holding, lambda t: -1]),
        adjoint=piecewise(times, [system.adjoint(entry, price(entry)), price, last]),
        density=lambda t: a21 * price(t)[1] if entry <= t < leave else 0.0,
    )


def floor_price(r11: float = 2, m: float = -0.2) -> float:
    """dT/dm, the integral of the floor's multiplier."""
    extremal = floor(r11, m)
    return sum(quad(extremal.density, *arc, epsabs=1e-13)[0] for arc in pairwise(extremal.times))


def trial_policy(u1: float = -0.6, u2: float = 1) -> Extremal | None:
    """The loads 1, u1, u2, -1 with r11 = 2 and m = -0.2, where the first and third arcs end on the floor."""
    system = two_pool_system()
    entry, entered, coast, left = _floor_contacts(2, -0.2)
    second, third = system.arc(u1, 0, entered), system.arc(u2, 0, left)

    def meeting(back: float) -> float:
        """When the second arc has the x12 that the third has `back` before its end."""
        return crossing(lambda t: second(t)[1] - third(-back)[1], 0, 50)

    def gap(back: float) -> float:
        return second(meeting(back))[0] - third(-back)[0]

    # The third arc's x12 is greatest where it equals x11, and the arcs can only meet below that diagonal.
    longest = crossing(lambda back: third(-back)[0] - third(-back)[1], 0, 1)
    if second(50)[1] >= left[1] or gap(longest) > 0:
        return None
    back = crossing(gap, 0, longest)
    levels, times = [1, u1, u2, -1], np.cumsum([0, entry, meeting(back), back, coast]).tolist()
    kinds = ["fixed"] * len(levels)
    return Extremal(times[-1], "theta", kinds, times, system.states, system.motion(levels, times), steps(times, levels))


def time_and_effort(a: float = 1) -> Extremal:
    """The cost is the integral of a + theta^2, and theta = min(1, 0.3 adjoint) grows as exp(t/5) until it saturates."""
    system = one_pool_system()

    def wanted(x: float) -> float:
        """The load at which H = 0 if it had no bound."""
        q = (0.2 * x + 0.5) / 0.6
        return math.sqrt(q**2 + a) - q

    first, last = min(wanted(1), 1), min(wanted(0), 1)
    junction = 5 * math.log(last / first)

    def rising(t: float) -> Array:
        return np.array([(3.5 + 1.5 * first) * math.exp(-t / 5) - 1.5 * first * math.exp(t / 5) - 2.5])

    end = junction + (5 * math.log1p(rising(junction)[0] / 5.5) if last == 1 else 0)
    arcs = [("interior", junction)] * (first < 1) + [("upper", end)] * (last == 1)
    return Extremal(
        objective=a * end + 2.5 * (last**2 - first**2) + end - junction,
        subject="theta",
        kinds=[kind for kind, _ in arcs],
        times=[0, *(time for _, time in arcs)],
        states=system.states,
        state=piecewise([0, junction, end], [rising, system.arc(1, junction, rising(junction))]),
        control=lambda t: min(1, first * math.exp(t / 5)),
        adjoint=system.adjoint(0, [(a + first**2) / (0.7 + 0.6 * first)]),
    )


def time_derivative(system: Callable[..., System], at: dict[str, Any], by: str, path: Extremal) -> float:
    """dT/dp as the integral of adjoint' df/dp along `path`, with df/dp exact by a complex step."""
    slope = system(**at | {by: at[by] + 1e-30j}).matrix.imag * 1e30
    adjoint = path.adjoint
    assert adjoint is not None

    def integrand(t: float) -> float:
        return adjoint(t) @ slope @ np.r_[path.state(t), path.control(t), 1]

    return sum(quad(integrand, *arc, epsabs=1e-10, epsrel=1e-10)[0] for arc in pairwise(path.times))
