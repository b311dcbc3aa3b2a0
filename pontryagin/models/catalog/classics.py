"""Standard benchmarks of numerical optimal control. Those about flight have a module of their own."""

from __future__ import annotations

from math import pi
from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import sin
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem

family = Family("Betts (2010)")

COPS = "Dolan, Moré and Munson (2004)"

# Time, and the measured shares of gas oil and of gasoline.
CRACKING = (
    (0, 1, 0),
    (0.025, 0.8105, 0.2000),
    (0.05, 0.6208, 0.2886),
    (0.075, 0.5258, 0.3010),
    (0.1, 0.4345, 0.3215),
    (0.125, 0.3903, 0.3123),
    (0.15, 0.3342, 0.2716),
    (0.175, 0.3034, 0.2551),
    (0.2, 0.2735, 0.2258),
    (0.225, 0.2405, 0.1959),
    (0.25, 0.2283, 0.1789),
    (0.3, 0.2071, 0.1457),
    (0.35, 0.1669, 0.1198),
    (0.4, 0.1530, 0.0909),
    (0.45, 0.1339, 0.0719),
    (0.5, 0.1265, 0.0561),
    (0.55, 0.1200, 0.0460),
    (0.65, 0.0990, 0.0280),
    (0.75, 0.0870, 0.0190),
    (0.85, 0.0770, 0.0140),
    (0.95, 0.0690, 0.0100),
)


@family.entry("bryson-denham", "Turning a mass round short of a wall with least effort", source="Bryson and Ho (1975)")
def bryson_denham(p: Problem) -> None:
    p.final_time = 1
    x = p.state("x", initial=0, final=0, guess=0)
    v = p.state("v", initial=1, final=-1, guess=(1, -1))
    u = p.control("u", guess=0)
    p.rate(x, v)
    p.rate(v, u)
    p.constrain(x <= p.parameter("l", 1 / 9), name="wall")
    p.minimize(p.integral(u**2 / 2))


@family.entry("hypersensitive", "Two thin boundary layers on a horizon of 10,000")
def hypersensitive(p: Problem) -> None:
    p.final_time = 10_000
    x = p.state("x", initial=1, final=1.5, guess=(1, 1.5))
    u = p.control("u", guess=0)
    p.rate(x, -(x**3) + u)
    p.minimize(p.integral(x**2 + u**2))


@family.entry("fishing-relaxed", "Lotka-Volterra fishing with a continuous effort", source="Sager (2005)")
def fishing_relaxed(p: Problem) -> None:
    _fishing(p, bounds=(0, 1))


@family.entry("fishing", "Lotka-Volterra fishing, on or off", source="Sager (2005)")
def fishing(p: Problem) -> None:
    _fishing(p, values=(0, 1))


@family.entry("fishing-two-switches", "The same with one season of fishing", source="Sager (2005)")
def fishing_once(p: Problem) -> None:
    _fishing(p, values=(0, 1), max_switches=2)


def _fishing(p: Problem, **effort: Any) -> None:
    p.final_time = 12
    x = p.state("x", initial=0.5, guess=0.5)
    y = p.state("y", initial=0.7, guess=0.7)
    w = p.control("w", guess=0.5, **effort)
    p.rate(x, x - x * y - 0.4 * x * w)
    p.rate(y, -y + x * y - 0.2 * y * w)
    p.minimize(p.integral((x - 1) ** 2 + (y - 1) ** 2))


@family.entry("robbins", "A third-order state constraint that is touched infinitely often", source="Robbins (1980)")
def robbins(p: Problem) -> None:
    p.final_time = 10
    x1 = p.state("x1", initial=1, final=0, guess=0.1)
    x2 = p.state("x2", initial=-2, final=0, guess=0.1)
    x3 = p.state("x3", initial=0, final=0, guess=0.1)
    u = p.control("u", guess=0.1)
    p.rate([x1, x2, x3], [x2, x3, u])
    p.constrain(x1 >= 0, name="floor")
    p.minimize(p.integral(3 * x1 + u**2 / 2))


@family.entry(
    "fuller",
    "A double integrator whose control switches infinitely often",
    source="Fuller (1960)",
    note="The initial state and the horizon are chosen.",
)
def fuller(p: Problem) -> None:
    p.final_time = 3.5
    x = p.state("x", initial=0, final=0)
    v = p.state("v", initial=1, final=0)
    p.rate([x, v], [v, p.control("u", bounds=(-1, 1))])
    p.minimize(p.integral(x**2))


@family.entry("van-der-pol", "Van der Pol regulator with a floor on the velocity")
def van_der_pol(p: Problem) -> None:
    p.final_time = 5
    x1 = p.state("x1", initial=1, guess=1)
    x2 = p.state("x2", initial=0, guess=0)
    u = p.control("u", guess=0)
    p.rate(x1, x2)
    p.rate(x2, (1 - x1**2) * x2 - x1 + u)
    p.constrain(x2 >= -0.4, name="floor")
    p.minimize(p.integral(x1**2 + x2**2 + u**2))


@family.entry("robot-arm", "Swinging a telescopic arm in least time with three bounded controls", source=COPS)
def robot_arm(p: Problem) -> None:
    p.final_time = free(guess=10)
    rho = p.state("rho", initial=4.5, final=4.5, bounds=(0, 5), guess=4.5)
    theta = p.state("theta", initial=0, final=2 * pi / 3, bounds=(-pi, pi), guess=(0, 2 * pi / 3))
    phi = p.state("phi", initial=pi / 4, final=pi / 4, bounds=(0, pi), guess=pi / 4)
    inertia = ((5 - rho) ** 3 + rho**3) / 3
    for name, position, mass in (("u1", rho, 5), ("u2", theta, inertia * sin(phi) ** 2), ("u3", phi, inertia)):
        speed = p.state(f"{position}_rate", initial=0, final=0, guess=0)
        p.rate(position, speed)
        p.rate(speed, p.control(name, bounds=(-1, 1), guess=0) / mass)
    p.minimize(p.final_time)


@family.entry("gas-oil", "Fitting three rate constants of catalytic cracking to measurements", source=COPS)
def gas_oil(p: Problem) -> None:
    p.final_time = CRACKING[-1][0]
    k1, k2, k3 = (p.variable(name, bounds=(0, None), guess=1) for name in ("k1", "k2", "k3"))
    y1 = p.state("y1", initial=1, guess=1)
    y2 = p.state("y2", initial=0, guess=0)
    p.rate(y1, -(k1 + k3) * y1**2)
    p.rate(y2, k1 * y1**2 - k2 * y2)
    p.minimize(sum(p.at((y1 - oil) ** 2 + (y2 - gasoline) ** 2, p.t, time) for time, oil, gasoline in CRACKING))


@family.entry("pendulum", "Bringing a pendulum to rest, stated as an index-1 DAE")
def pendulum(p: Problem) -> None:
    p.final_time = 3
    g = 9.81
    x = p.state("x", initial=1, final=0, bounds=(-5, 5), guess=(1, 0))
    y = p.state("y", initial=0, bounds=(-5, 5), guess=(0, -1))
    vx = p.state("vx", initial=0, final=0, bounds=(-5, 5), guess=0)
    vy = p.state("vy", initial=0, bounds=(-5, 5), guess=0)
    z = p.algebraic("z", bounds=(-1, 15), guess=5)
    u = p.control("u", guess=0)
    p.rate([x, y], [vx, vy])
    p.rate(vx, -2 * z * x + u * y)
    p.rate(vy, -g - 2 * z * y - u * x)
    p.constrain(vx**2 + vy**2 - 2 * z - g * y == 0, name="tension")
    p.minimize(p.integral(u**2))
