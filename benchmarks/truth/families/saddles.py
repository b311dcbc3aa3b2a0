"""Symmetric problems whose default guess is stationary but no minimum. Two mirror images are the only minima."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ellipj, ellipk

from benchmarks.truth.curves import area, integrated
from benchmarks.truth.draft import Draft


def _gramian(leak: float, t: Any) -> Any:
    """The least integral of u^2 that takes x' = u - leak x from 0 to X in the time t is X^2 over this."""
    return -np.expm1(-2 * leak * t) / (2 * leak)


def _cheapest_rise(leak: float, t: Any, end: float) -> Any:
    return np.sinh(leak * t) / np.sinh(leak * end)


def elastica(draft: Draft) -> None:
    """A clamped rod with a load on its free end, between its first and second buckling loads.

    Its extremals are a pendulum's swings from the bottom to a turning point, and only one amplitude takes that long.
    """
    p, end, modulus = draft.problem, draft.horizon, draft.uniform(0.1, 0.9)
    rate = ellipk(modulus) / end

    def angle(t: Any) -> Any:
        return 2 * np.arcsin(np.sqrt(modulus) * ellipj(rate * t, modulus)[0])

    def energy(t: float) -> float:
        return rate**2 * (2 * modulus * ellipj(rate * t, modulus)[1] ** 2 + np.cos(angle(t)))

    x, u = draft.state("tilt", angle, mirrored=True), draft.control("bend")
    p.rate(x, u)
    load = draft.load((np.pi / 2 / end) ** 2, rate**2)
    draft.add_cost(p.integral(u**2 / 2 + load * np.cos(x)), area(energy, end), rate**2 * end)


def conjugate_points(draft: Draft) -> None:
    """A string between fixed ends, past one to three conjugate points, and held back by its mean square.

    The extremals are sines, and every one but the first gains by an admixture of the first.
    """
    p, end, amplitude = draft.problem, draft.horizon, draft.uniform(0.5, 2)
    first = (np.pi / end) ** 2
    load, square = first * draft.log_uniform(1.2, 12), amplitude**2 * end / 2

    def shape(t: Any) -> Any:
        return amplitude * np.sin(np.pi * np.minimum(t, end - t) / end)

    x, u = draft.state("deflection", shape, "both", mirrored=True), draft.control("slope")
    p.rate(x, u)
    cost = p.integral(u**2 - draft.load(first, load) * x**2) + (load - first) / (2 * square) * p.integral(x**2) ** 2
    draft.add_cost(cost, -(load - first) * square / 2, load * square)


def induced(draft: Draft) -> None:
    """One state is stable at the guess, and loses that as another moves.

    The least cost for given ends is strictly convex in the driver's end and the square of the follower's.
    """
    p, end, leak = draft.problem, draft.horizon, draft.uniform(0.2, 1.5)
    driven, followed, gramian = draft.uniform(0.7, 2), draft.uniform(0.6, 1.5), _gramian(leak, end)
    coupling = (1 / gramian + followed**2) / driven
    weight = coupling**2
    target = driven + (driven / end - coupling * followed**2 / 2) / weight

    def terminal(a: Any, b: Any, target: Any) -> Any:
        return weight * (a - target) ** 2 / 2 - coupling * a * b**2 / 2 + b**4 / 4

    a = draft.state("driver", lambda t: driven * t / end)
    b = draft.state("follower", lambda t: followed * _cheapest_rise(leak, t, end), mirrored=True)
    u, w = draft.control("drive"), draft.control("nudge")
    p.rate([a, b], [u, w - leak * b])
    load = draft.load((1 + 1 / (end * weight)) / (coupling * gramian), target)
    least = driven**2 / (2 * end) + followed**2 / (2 * gramian) + terminal(driven, followed, target)
    draft.add_cost(p.integral(u**2 + w**2) / 2 + p.final(terminal(a, b, load)), least, weight * target**2 / 2)


def escape(draft: Draft) -> None:
    """A bounded control is rewarded for ending far from 0, on either side.

    The end that the control reaches is concave in the end that it aims for, so they agree at one positive value.
    """
    p, end, leak, saturated = draft.problem, draft.horizon, draft.uniform(0.3, 1), draft.time(0.1, 0.6)

    def rates(t: float, values: Any) -> list[float]:
        u = min(np.exp(leak * (t - saturated)), 1)
        return [u - leak * values[0], u**2 / 2]

    run = integrated(rates, [0, 0], end, [saturated])
    reached, effort = run(end)
    reward = np.exp(leak * (end - saturated)) / reached
    x, u = draft.state("distance", lambda t: run(t)[0], mirrored=True), draft.control("push", bounds=(-1, 1))
    p.rate(x, u - leak * x)
    cost = p.integral(u**2 / 2) - draft.load(1 / _gramian(leak, end), reward) * p.final(x) ** 2 / 2
    draft.add_cost(cost, effort - reward * reached**2 / 2, reward * reached**2 / 2)


def unstable_constant(draft: Draft) -> None:
    """The cost curves down only when the control moves together with a free initial value or an unknown constant.

    The least cost for a given end is a double well in that end.
    """
    p, end, leak = draft.problem, draft.horizon, draft.uniform(0.1, 0.5)
    is_initial, gramian, reached = draft.coin(), _gramian(leak, end), draft.uniform(0.6, 1.5)

    def effect(t: Any) -> Any:
        return np.exp(-leak * t) if is_initial else -np.expm1(-leak * t) / leak

    # The constant and the control can reach equally far for the same cost.
    weight, reward = effect(end) ** 2 / gramian, draft.uniform(0.6, 0.95) / gramian
    wall = (reward - 1 / (2 * gramian)) / reached**2

    def path(t: Any) -> Any:
        return reached * (_cheapest_rise(leak, t, end) + effect(t) / effect(end)) / 2

    x, u = draft.state("drift", path, "neither" if is_initial else "initial", mirrored=True), draft.control("trim")
    constant = p.initial(x) if is_initial else p.variable(draft.name("bias"))
    p.rate(x, u - leak * x + (0 if is_initial else constant))
    cost = p.integral(u**2 / 2) + weight * constant**2 / 2 + p.final(wall * x**4 / 4 - reward * x**2 / 2)
    draft.add_cost(cost, -wall * reached**4 / 4, reward * reached**2 / 2)


LOADED = (elastica, conjugate_points, induced, escape)  # those whose load can be followed through the bifurcation
FAMILIES = (*LOADED, unstable_constant)
