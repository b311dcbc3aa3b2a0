"""Benchmarks of flight mechanics, in feet, slugs, seconds and radians unless they are dimensionless."""

from __future__ import annotations

from math import pi
from typing import Any

from pontryagin.models.catalog.classics import COPS
from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import cos, exp, sin, sqrt, tan
from pontryagin.models.expressions.tables import table
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem

family = Family("Betts (2010)")

DEGREE = pi / 180
GRAVITY = 32.174
SEA_LEVEL_DENSITY, SCALE_HEIGHT = 0.002378, 23_800
FULL_THRUST, EXHAUST_SPEED = 193.044, 1580.9425279876559


def _sounding_rocket(p: Problem, h_guess: Any, v_guess: Any, m_guess: Any) -> Any:
    """State the ascent, and return the drag."""
    h = p.state("h", initial=0, bounds=(0, None), guess=h_guess)
    v = p.state("v", initial=0, guess=v_guess)
    m = p.state("m", initial=3, final=1, bounds=(1, 3), guess=m_guess)
    thrust = p.control("T", bounds=(0, FULL_THRUST), guess=96.5)
    drag = 5.4915348492338101e-5 * v**2 * exp(-h / SCALE_HEIGHT)
    p.rate(h, v)
    p.rate(v, (thrust - drag) / m - GRAVITY)
    p.rate(m, -thrust / EXHAUST_SPEED)
    p.maximize(p.final(h))
    return drag


@family.entry("goddard", "Highest ascent of a sounding rocket, with a singular arc", source="Goddard (1919)")
def goddard(p: Problem) -> None:
    p.final_time = free(20, 100, guess=50)
    _sounding_rocket(p, (0, 15_000), 0, (3, 1))


@family.entry("goddard-phases", "The sounding rocket with its three arcs stated as phases", source="Goddard (1919)")
def goddard_phases(p: Problem) -> None:
    ends = (0, 14, 22, 43)
    p.final_time = free(20, 100, guess=ends[3])
    guesses = (0, 5000, 11_000, 18_000), (0, 800, 800, 0), (3, 1.3, 1, 1)
    drag = _sounding_rocket(p, *(table(ends, values)(p.t) for values in guesses))
    thrust, weight, ratio = p["T"], p["m"] * GRAVITY, p["v"] / EXHAUST_SPEED
    # The singular thrust, multiplied through by (v/c)^2 so that it is defined at v = 0.
    climb = EXHAUST_SPEED**2 * (1 + ratio) / (SCALE_HEIGHT * GRAVITY)
    excess = ratio * (ratio * (climb - 1) - 2) / (ratio**2 + 4 * ratio + 2)
    p.phase("boost", free(guess=ends[1])).constrain(thrust == FULL_THRUST)
    sustain = p.phase("sustain", free(guess=ends[2]))
    sustain.constrain(thrust == drag + weight * (1 + excess), name="singular thrust")
    sustain.constrain(sustain.initial(weight - (1 + ratio) * drag) == 0, name="singular surface")
    p.phase("coast").constrain(thrust == 0)


@family.entry("rocket", "Goddard's ascent in dimensionless form, with inverse-square gravity", source=COPS)
def rocket(p: Problem) -> None:
    p.final_time = free()
    h = p.state("h", initial=1)
    v = p.state("v", initial=0)
    m = p.state("m", initial=1, final=0.6)
    u = p.control("u", bounds=(0, 3.5))
    p.rate(h, v)
    p.rate(v, (u - 310 * v**2 * exp(-500 * (h - 1))) / m - 1 / h**2)
    p.rate(m, -2 * u)
    p.maximize(p.final(h))


def _density(h: Any) -> Any:
    return SEA_LEVEL_DENSITY * exp(-h / SCALE_HEIGHT)


@family.entry("shuttle", "Space shuttle re-entry with the greatest cross-range")
def shuttle(p: Problem) -> None:
    p.final_time = free(100, 4000, guess=2000)
    steep = (-89 * DEGREE, 89 * DEGREE)
    h = p.state("h", initial=260_000, final=80_000, bounds=(0, None), guess=(260_000, 80_000))
    phi = p.state("phi", initial=0, guess=(0, 75 * DEGREE))
    theta = p.state("theta", initial=0, bounds=steep, guess=(0, 25 * DEGREE))
    v = p.state("v", initial=25_600, final=2500, bounds=(1, None), guess=(25_600, 2500))
    gam = p.state("gam", initial=-DEGREE, final=-5 * DEGREE, bounds=steep, guess=(-DEGREE, -5 * DEGREE))
    psi = p.state("psi", initial=90 * DEGREE, guess=(90 * DEGREE, 10 * DEGREE))
    attack = p.control("alpha", bounds=(-90 * DEGREE, 90 * DEGREE), guess=17.4 * DEGREE) / DEGREE
    beta = p.control("beta", bounds=(-89 * DEGREE, DEGREE), guess=(-75 * DEGREE, 0))
    r = 20_902_900 + h
    g, m = 1.4076539e16 / r**2, 203_000 / GRAVITY
    force = 1345 * _density(h) * v**2
    lift = force * (-0.20704 + 0.029244 * attack)
    drag = force * (0.07854 - 0.0061592 * attack + 0.000621408 * attack**2)
    p.rate(h, v * sin(gam))
    p.rate(phi, v / r * cos(gam) * sin(psi) / cos(theta))
    p.rate(theta, v / r * cos(gam) * cos(psi))
    p.rate(v, -drag / m - g * sin(gam))
    p.rate(gam, lift * cos(beta) / (m * v) + cos(gam) * (v / r - g / v))
    p.rate(psi, lift * sin(beta) / (m * v * cos(gam)) + v / r * cos(gam) * sin(psi) * tan(theta))
    p.maximize(p.final(theta))


@family.entry("shuttle-heating", "Shuttle re-entry with a limit on the heating of the leading edge")
def shuttle_heating(p: Problem) -> None:
    shuttle(p)
    attack = p["alpha"] / DEGREE
    exposure = 1.0672181 - 0.019213774 * attack + 2.1286289e-4 * attack**2 - 1.0117249e-6 * attack**3
    p.constrain(17_700 * sqrt(_density(p["h"])) * (1e-4 * p["v"]) ** 3.07 * exposure <= 70, name="heating")


@family.entry("dynamic-soaring", "The weakest wind shear that keeps a glider on a closed loop", source="Zhao (2004)")
def dynamic_soaring(p: Problem) -> None:
    p.final_time = free(10, 30, guess=24)
    m, g, turn = 5.6, 32.2, 2 * pi * p.t / p.final_time
    steep = (-75 * DEGREE, 75 * DEGREE)
    b = p.variable("b", bounds=(0, None), guess=0.08)
    x = p.state("x", initial=0, final=0, bounds=(-1500, 1500), guess=600 * (cos(turn) - 1))
    y = p.state("y", initial=0, final=0, bounds=(-1000, 1000), guess=-200 * sin(turn))
    h = p.state("h", initial=0, final=0, bounds=(0, 1000), guess=420 * (1 - cos(turn)))
    v = p.state("v", bounds=(10, 350), guess=150)
    gam = p.state("gam", bounds=steep, guess=0)
    psi = p.state("psi", bounds=(-225 * DEGREE, 225 * DEGREE), guess=turn)
    cl = p.control("CL", bounds=(0, 1.5), guess=0.5)
    phi = p.control("phi", bounds=steep, guess=45 * DEGREE)
    force = 0.5 * SEA_LEVEL_DENSITY * 45.09703 * v**2
    lift, drag, shear = force * cl, force * (0.00873 + 0.045 * cl**2), b * v * sin(gam)
    p.rate(x, v * cos(gam) * sin(psi) + b * h)
    p.rate(y, v * cos(gam) * cos(psi))
    p.rate(h, v * sin(gam))
    p.rate(v, -drag / m - g * sin(gam) - shear * cos(gam) * sin(psi))
    p.rate(gam, (lift * cos(phi) / m - g * cos(gam) + shear * sin(gam) * sin(psi)) / v)
    p.rate(psi, (lift * sin(phi) / m - shear * cos(psi)) / (v * cos(gam)))
    for state, gain in ((v, 0), (gam, 0), (psi, 2 * pi)):
        p.constrain(p.final(state) == p.initial(state) + gain, name=f"periodic {state}")
    p.constrain(lift / (m * g) >= -2, name="least load")
    p.constrain(lift / (m * g) <= 5, name="greatest load")
    p.minimize(b)
