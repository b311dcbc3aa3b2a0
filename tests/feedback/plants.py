"""Small plants that the tests of feedback share."""

import numpy as np

import pontryagin as pt


def linear(A, B, E=None, delays=(0, 0), start=0.0, final_time=10):
    """x' = A x + B u + E d, with both inputs late."""
    p = pt.Problem("linear", final_time=final_time)
    x, u = p.state("x", initial=start, size=len(A)), p.control("u", size=np.shape(B)[1], history=0)
    rate = np.array(A) @ x + np.array(B) @ p.delayed(u, delays[0])
    p.rate(x, rate if E is None else rate + np.array(E) * p.delayed(p.control("d", history=0), delays[1]))
    return p


def random_matrices(seed, states=3, controls=2):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(states, states)), rng.normal(size=(states, controls)), rng.normal(size=states)


def reactor():
    """An exothermic tank with three steady states, of which the middle one is unstable."""
    p = pt.Problem("reactor", final_time=10)
    c, T, rate = p.state("c", initial=0.8), p.state("T", initial=330), p.algebraic("rate")
    jacket = p.control("jacket", bounds=(280, 330), guess=300)
    p.constrain(rate == 7.2e10 * pt.exp(-8750 / T) * c)
    p.rate(c, 1 - c - rate)
    p.rate(T, p.parameter("feed", 350) - T + 209 * rate + p.parameter("UA", 2.09) * (jacket - T))
    return p


def pendulum(delay, final_time):
    p = pt.Problem("pendulum", final_time=final_time)
    angle, speed = p.state("angle", initial=np.pi - 0.2), p.state("speed", initial=0)
    torque = p.control("torque", bounds=(-0.9, 0.9), history=0.1)
    p.rate(angle, speed)
    p.rate(speed, p.delayed(torque, delay) - pt.sin(angle) + p.parameter("wind", 0))
    return p


def rod(places, growth=0.0, final_time=1):
    """Insulated, with point heaters."""
    p = pt.Problem("rod", final_time=final_time)
    z = p.space("z", 0, 1)
    x = p.state("x", over=z, initial=z**2 * (3 - 2 * z))
    heat = sum(p.delta(z, place) * p.control(f"u{k}") for k, place in enumerate(places, 1))
    p.rate(x, p.diff(x, z, 2) + growth * x + heat)
    for end in (0, 1):
        p.boundary(x, end, p.diff(x, z) == 0)
    return p
