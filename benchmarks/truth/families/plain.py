"""Smooth data, with control bounds and state limits whose junctions the data do not give away."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import exprel

from benchmarks.truth.curves import Curve, Wave, area, integrated, zero
from benchmarks.truth.draft import Draft


def priced_lag(
    draft: Draft,
    effort: Curve,
    response: Curve,
    corners: Sequence[float] = (),
    bounds: tuple[float, float] | None = None,
    discount: float = 0.0,
    inflow: Curve = zero,
    offer: Curve = zero,
) -> None:
    """A lag with the price on its state that makes the adjoint a chosen wave, of amplitude 1 before discounting.

    `response(s)` minimises the convex `effort(u) - s u` within the bounds, and is smooth but at the `corners`.
    The problem is convex.
    """
    p, end = draft.problem, draft.horizon
    leak, worth = draft.uniform(0.2, 2), draft.wave(1, cycles=(1, 2.5))
    draft.answer.marks += [time for corner in corners for time in worth.passes(-corner, end)]

    def running(t: Any, x: Any, u: Any) -> Any:
        price = (leak + discount) * worth(t) - worth.slope(t)
        return np.exp(-discount * t) * (effort(u) - offer(t) * u + price * x)

    def rates(t: float, values: Any) -> list[float]:
        u = response(offer(t) - worth(t))
        cost = running(t, values[0], u)
        return [u + inflow(t) - leak * values[0], cost, np.hypot(cost, np.exp(-discount * t) / 10)]

    def adjoint(t: Any) -> Any:
        return np.exp(-discount * t) * worth(t)

    run = integrated(rates, [draft.uniform(-1, 1), 0, 0], end, draft.answer.marks)
    ends = draft.pick(("initial", "both"))
    x, u = draft.state("level", lambda t: run(t)[0], ends, adjoint), draft.control("feed", bounds=bounds)
    p.rate(x, u + inflow(p.t) - leak * x)
    draft.add_cost(p.integral(running(p.t, x, u)), *run(end)[1:])
    if ends == "initial":
        draft.add_price(x, adjoint(end))


def saturation(draft: Draft, discount: float = 0.0, inflow: Curve = zero) -> None:
    """A quadratic effort that meets both bounds."""
    bounds = -draft.uniform(0.3, 0.8), draft.uniform(0.3, 0.8)
    priced_lag(draft, lambda u: u**2 / 2, lambda s: np.clip(s, *bounds), bounds, bounds, discount, inflow)


def bang_bang(draft: Draft, discount: float = 0.0) -> None:
    """A linear program whose switching function has simple zeros."""
    low, high, price = -draft.uniform(0, 1), draft.uniform(0.5, 2), draft.uniform(-0.5, 0.5)
    priced_lag(draft, lambda u: price * u, lambda s: high if s > price else low, [price], (low, high), discount)


def pendulum(draft: Draft, discount: float = 0.0) -> None:
    """The cost is derived from a chosen value function and feedback law.

    It equals the value at the start plus the squared departure from the law, so it has one stationary point.
    """
    p = draft.problem
    swing = draft.wave(draft.uniform(0.3, 1), draft.uniform(1.2, 2), cycles=(0.3, 1))
    gravity, stiffness, damping, weight = (draft.uniform(0.3, 2) for _ in range(4))

    def value(t: Any, angle: Any, spin: Any) -> Any:
        return np.exp(-discount * t) * weight * (angle**2 + spin**2) / 2

    angle = draft.state("angle", swing, adjoint=lambda t: np.exp(-discount * t) * weight * swing(t))
    spin, torque = draft.state("spin", swing.slope), draft.control("torque")
    acceleration = torque - gravity * np.sin(angle)
    p.rate([angle, spin], [spin, acceleration])
    law = swing.slope.slope(p.t) + gravity * np.sin(swing(p.t))
    law -= stiffness * (angle - swing(p.t)) + damping * (spin - swing.slope(p.t))
    running = np.exp(-discount * p.t) * ((torque - law) ** 2 / 2 - weight * spin * (angle + acceleration))
    cost = p.integral(running + discount * value(p.t, angle, spin)) + p.final(value(p.t, angle, spin))
    draft.add_cost(cost, value(0, swing(0), swing.slope(0)))


def ceiling(draft: Draft, discount: float = 0.0) -> None:
    """A boundary arc of order 1 on a moving limit. The problem is convex."""
    p, limit = draft.problem, draft.wave(draft.uniform(0, 0.5), 1)
    entry, leave, push = draft.time(0.15, 0.45), draft.time(0.55, 0.9), draft.uniform(2, 8) / draft.horizon**2

    def path(t: Any) -> Any:
        contact = np.clip(t, entry, leave)
        held_back = (leave - contact) * (t - contact) * exprel(discount * (t - contact))
        return limit(t) - push * (((leave - t) ** 2 - (leave - contact) ** 2) / 2 + held_back)

    def adjoint(t: Any) -> Any:
        contact = np.clip(t, entry, leave)
        return np.exp(-discount * contact) * push * (leave - contact)

    x, u = draft.state("height", path, adjoint=adjoint), draft.control("climb")
    p.rate(x, u)
    p.constrain(x <= limit(p.t))
    cost = p.integral(np.exp(-discount * p.t) * (u - limit.slope(p.t) - push * (leave - p.t)) ** 2 / 2)
    draft.add_cost(cost, area(lambda t: np.exp(discount * t) * adjoint(t) ** 2 / 2, leave, [entry]))


def wall(draft: Draft) -> None:
    """A boundary arc of order 2, with a mass of the multiplier at each end. The problem is convex."""
    p, end, limit = draft.problem, draft.horizon, draft.wave(draft.pick((0, 0.2)), 0.5)
    entry, leave = draft.time(0.2, 0.45), draft.time(0.55, 0.8)
    before, after = draft.uniform(0.3, 1) / entry**3, draft.uniform(0.3, 1) / (end - leave) ** 3

    def position(t: Any) -> Any:
        return limit(t) - before * np.maximum(entry - t, 0) ** 3 - after * np.maximum(t - leave, 0) ** 3

    def speed(t: Any) -> Any:
        return limit.slope(t) + 3 * before * np.maximum(entry - t, 0) ** 2 - 3 * after * np.maximum(t - leave, 0) ** 2

    x, v, u = draft.state("position", position, "both"), draft.state("speed", speed, "both"), draft.control("force")
    p.rate([x, v], [v, u])
    p.constrain(x <= limit(p.t))
    least = 6 * before**2 * entry**3 + 6 * after**2 * (end - leave) ** 3
    draft.add_cost(p.integral((u - limit.slope.slope(p.t)) ** 2 / 2), least)


def chase(draft: Draft, miss: Curve, miss_slope: Callable[[float], float]) -> None:
    """Full speed to a slower target, and then along with it. `miss` is convex and least at 0, as is the problem."""
    p, meeting, side = draft.problem, draft.time(0.2, 0.7), draft.sign()
    target: Wave = draft.wave(draft.pick((0, 0.3)), draft.uniform(-1, 1))
    fastest = target.slope.amplitude + draft.uniform(0.3, 1)

    def path(t: Any) -> Any:
        return np.where(t < meeting, target(meeting) + side * fastest * (meeting - t), target(t))

    def adjoint(t: float) -> float:
        return area(lambda ago: miss_slope(path(meeting - ago) - target(meeting - ago)), max(meeting - t, 0))

    x = draft.state("pursuer", path, adjoint=np.vectorize(adjoint, otypes=[float]))
    p.rate(x, draft.control("pace", bounds=(-fastest, fastest)))
    draft.add_cost(p.integral(miss(x - target(p.t))), area(lambda t: miss(path(t) - target(t)), meeting))


def singular_arc(draft: Draft) -> None:
    chase(draft, lambda gap: gap**2 / 2, lambda gap: gap)


FAMILIES = (saturation, bang_bang, pendulum, ceiling, wall, singular_arc)
