"""Problems whose solutions a certificate must pass, one for each feature of the maximum principle."""

from functools import cache

import numpy as np

import pontryagin as pt
from pontryagin.verification.certificate import certify
from tests.examples import double_integrator, integrator, least_time, regulator, solved

CORRECT = {"regulator": regulator, "least_time": least_time}


def correct(build):
    CORRECT[build.__name__] = build
    return build


def solution_of(name, tol=None):
    return _solution(name, tol)


@cache
def _solution(name, tol):
    return solved(CORRECT[name](), tol=tol)


@cache
def certificate_of(name):
    return certify(solution_of(name))


@correct
def boundary_arc(limit=1 / 9, start_time=0.0, unit=1.0, clock=1.0):
    """Bryson and Denham's problem, whose constraint has order 2."""
    p = pt.Problem("wall", start_time=start_time, final_time=start_time + clock)
    x, v, u = p.state("x", initial=0, final=0), p.state("v", initial=1, final=-1), p.control("u")
    p.rate(x, unit * v / clock)
    p.rate(v, u / clock)
    p.constrain(x <= limit * unit, name="wall")
    p.minimize(p.integral(u**2 / 2))
    return p


CORRECT["touch_point"] = lambda: boundary_arc(0.2)
CORRECT["small_units"] = lambda: boundary_arc(unit=1e6, clock=1e-3)
CORRECT["large_units"] = lambda: boundary_arc(unit=1e-6, clock=1e4)
CORRECT["late_start"] = lambda: boundary_arc(start_time=1e6)


@correct
def speed_limit():
    p, _, v, _ = double_integrator(pt.free())
    p.constrain(v >= -0.5, name="speed")
    p.minimize(p.final_time)
    return p


@correct
def moving_wall():
    p, x, u = integrator(initial=0)
    p.constrain(x >= 0.5 - 8 * (p.t - 0.5) ** 2, name="wall")
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def mass_at_the_end():
    p, x, u = integrator(initial=0, bounds=(-1, 1))
    p.constrain(x <= 0.2 + 0.1 * p.t, name="ceiling")
    p.minimize(p.integral(u**2) - 3 * p.final(x))
    return p


@correct
def mass_at_a_free_end():
    p, x, u = integrator(pt.free(0.1, 5), initial=0)
    p.constrain(x <= 0.2 + 0.5 * p.t, name="ceiling")
    p.minimize(p.integral(u**2) - 4 * p.final(x) + p.final_time**2)
    return p


@correct
def singular_arc():
    p, x, _ = integrator(2.0, bounds=(-1, 1), initial=1, final=0.5)
    p.minimize(p.integral(x**2))
    return p


@correct
def goddard():
    """Maximised, with a singular arc, and with a bound that repeats the final mass."""
    p = pt.Problem("goddard", final_time=pt.free(guess=0.2))
    h, v = p.state("h", initial=1), p.state("v", initial=0)
    m, u = p.state("m", initial=1, final=0.6, bounds=(0.6, 1)), p.control("u", bounds=(0, 3.5))
    p.rate(h, v)
    p.rate(v, (u - 310 * v**2 * pt.exp(-500 * (h - 1))) / m - 1 / h**2)
    p.rate(m, -2 * u)
    p.maximize(p.final(h))
    return p


@correct
def vectors_in_a_disc():
    p = pt.Problem("disc", final_time=pt.free(guess=3))
    x, v = p.state("x", initial=[1, 0], final=0), p.state("v", initial=[0, 1], final=0)
    u = p.control("u", size=2)
    p.rate(x, v)
    p.rate(v, u)
    p.constrain(u @ u <= 1, name="thrust")
    p.minimize(p.final_time)
    return p


@correct
def steering_angle():
    p = pt.Problem("river", final_time=pt.free(guess=2))
    x, y, angle = p.state("x", initial=0), p.state("y", initial=0), p.control("angle", guess=0.5)
    p.rate(x, pt.cos(angle) + y / 2)
    p.rate(y, pt.sin(angle))
    p.constrain((p.final(x) - 3) ** 2 + (p.final(y) - 1) ** 2 == 0.01, name="island")
    p.minimize(p.final_time)
    return p


@correct
def mixed_constraint():
    p, x, u = integrator(2.0, initial=1)
    p.constrain(u + x / 2 >= -0.1, name="mixed")
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def dae():
    p = pt.Problem("dae", final_time=1)
    x, u, y = p.state("x", initial=1), p.control("u", bounds=(-1, 1)), p.algebraic("y")
    p.rate(x, y)
    p.constrain(y + y**3 / 3 == u - x / 2, name="law")
    p.minimize(p.integral(5 * x**2 + u**2))
    return p


@correct
def bounded_algebraic():
    p, x, _, u = double_integrator(1.0, initial=(0, 1), final=(None, -1), bounds=None)
    y = p.algebraic("y", bounds=(None, 0.25))
    p.constrain(y + y**3 == 2 * x, name="law")
    p.minimize(p.integral(u**2 / 2) + 100 * p.final(y) ** 2)
    return p


@correct
def phases_with_a_jump():
    p = pt.Problem("stages", final_time=2)
    x, z, u = p.state("x", initial=1), p.state("z", initial=0), p.control("u")
    first, second = p.phase("first", pt.free(0.1, 1.9)), p.phase("second")
    p.rate(z, x)
    first.rate(x, u)
    second.rate(x, u - x)
    second.jump(x, x / 2 + z**2)
    p.minimize(p.integral(x**2 + u**2) + p.final(z) + 4 * (first.duration - 1) ** 2)
    return p


@correct
def vanishing_phase():
    p, x, u = integrator(initial=1)
    waiting, _ = p.phase("waiting", pt.free(guess=0.3)), p.phase("going")
    waiting.rate(x, 1)
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def mass_before_a_jump():
    p, x, u = integrator(2.0, initial=0)
    first, second = p.phase("first", 1.0), p.phase("second")
    second.jump(x, x - 1)
    p.constrain(x <= 0.2, name="ceiling")
    p.minimize(p.integral(u**2) - 2 * first.final(x) + p.final(x) ** 2)
    return p


@correct
def held(steps=5):
    p, x, u = integrator(2.0, bounds=(-0.6, 1), hold=steps, initial=1)
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def held_in_free_time():
    p, _, _, u = double_integrator(pt.free(guess=2), hold=5)
    p.minimize(p.final_time + p.integral(u**2) / 4 + p.initial(u) ** 2 / 10)
    return p


@correct
def held_with_a_state_bound():
    p, x, _, u = double_integrator(1.0, initial=(0, 1), final=(0, -1), bounds=None, hold=5)
    p.constrain(x <= 0.2, name="wall")
    p.minimize(p.integral(u**2))
    return p


@correct
def design_variables():
    p = pt.Problem("design", final_time=1)
    gain, start = p.variable("gain", bounds=(0, 0.3)), p.variable("start", guess=1)
    limit = p.variable("limit", guess=1)
    x, u = p.state("x", initial=start), p.control("u", bounds=(-limit, limit))
    p.rate(x, u - gain * x)
    p.minimize(p.integral(x**2 + u**2) + (start - 2) ** 2 + limit**2 / 5)
    return p


@correct
def isoperimetric():
    p, x, u = integrator(initial=0, final=0)
    p.constrain(p.integral(pt.sqrt(1 + u**2)) <= 1.2, name="length")
    p.maximize(p.integral(x))
    return p


@correct
def waypoints():
    p, x, v, u = double_integrator(pt.free(1, 10, guess=3), bounds=None)
    p.constrain(p.at(x, p.t, 0.5) == 1.2, name="fixed")
    p.constrain(p.at(v, p.t, 0.75 * p.final_time) >= -0.2, name="moving")
    p.minimize(p.final_time + p.integral(u**2))
    return p


@correct
def tariff():
    p, x, u = integrator(3.0, initial=1)
    price = pt.table([0, 1, 2, 3], [1, 3, 0.5, 2])(p.t) + pt.where(p.t % 1.1 < 0.4, 1, 0)
    p.minimize(p.integral((x - pt.where(p.t < 1.5, 0, 1)) ** 2 + price * u**2))
    return p


@correct
def deadline():
    """The free final time stops at a jump in the cost, where H need not be zero."""
    p, _, u = integrator(pt.free(guess=3), initial=0, final=1)
    p.minimize(p.integral(u**2 + pt.where(p.t < 2, 0.1, 5)))
    return p


@correct
def chosen_switch():
    p = pt.Problem("valve", final_time=2)
    opening, x, u = p.variable("opening", bounds=(0.1, 1.9), guess=1), p.state("x", initial=0), p.control("u")
    p.rate(x, u + pt.where(p.t < opening, 1, -1))
    p.minimize(p.integral((x - 0.3) ** 2 + u**2))
    return p


@correct
def kink_in_a_state():
    p = pt.Problem("spring", final_time=1)
    x, u = p.state("x", initial=-1, final=1), p.control("u")
    p.rate(x, u - pt.maximum(x, 0))
    p.minimize(p.integral(u**2))
    return p


@correct
def refraction():
    p = pt.Problem("refraction", final_time=1)
    x, u = p.state("x", initial=-1, final=1), p.control("u")
    p.rate(x, u + pt.where(x > 0, 0.2, 0))
    p.minimize(p.integral(u**2))
    return p


@correct
def periodic():
    p, x, u = integrator(2 * np.pi)
    p.constrain(p.initial(x) == p.final(x), name="cycle")
    p.minimize(p.integral((x - pt.sin(p.t + 1)) ** 2 + u**2))
    return p


@correct
def stiff():
    p = pt.Problem("stiff", final_time=2)
    x, y, u = p.state("x", initial=1), p.state("y", initial=0), p.control("u")
    p.rate(x, y - x)
    p.rate(y, 1e5 * (u - y))
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def unstable():
    p = pt.Problem("unstable", final_time=200)
    x, u = p.state("x", initial=1), p.control("u")
    p.rate(x, 5 * x + u)
    p.minimize(p.integral((x - 1 / 2) ** 2 + u**2))
    return p


@correct
def hypersensitive():
    p = pt.Problem("hypersensitive", final_time=1e4)
    x, u = p.state("x", initial=1, final=1.5), p.control("u")
    p.rate(x, u - x**3)
    p.minimize(p.integral(x**2 + u**2))
    return p


@correct
def no_control():
    p = pt.Problem("fit", final_time=1)
    rate, x = p.variable("rate", guess=1), p.state("x", initial=1)
    p.rate(x, -rate * x)
    p.minimize((p.final(x) - 0.5) ** 2 + (p.at(x, p.t, 0.5) - 0.6) ** 2)
    return p


@correct
def repeated_target():
    p, x, u = integrator(initial=0, final=1)
    p.constrain(p.final(x) ** 2 <= 1, name="again")
    p.constrain(p.final(x) ** 3 == 1, name="once more")
    p.minimize(p.integral(u**2))
    return p
