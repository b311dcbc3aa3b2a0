"""Problems that have a minimum but look as if they had none, and problems that have none."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.truth.case import Refusal
from benchmarks.truth.curves import area
from benchmarks.truth.draft import Draft


def chain(draft: Draft) -> None:
    """A chain of given length hangs as a catenary. Its only other extremal is the arch, which is a maximum."""
    p, end = draft.problem, draft.horizon
    radius, lowest = end * draft.uniform(0.3, 1.2), end * draft.pick((0.5, draft.uniform(0.3, 0.7)))

    def stretch(t: Any) -> Any:
        return np.cosh((t - lowest) / radius)

    def height(t: Any) -> Any:
        return radius * (stretch(t) - stretch(0))

    x, u = draft.state("sag", height, "both"), draft.control("gradient")
    p.rate(x, u)
    p.constrain(p.integral(np.sqrt(1 + u**2)) == area(stretch, end))
    least, size = (area(lambda t, f=f: f(height(t)) * stretch(t), end, [2 * lowest]) for f in (float, abs))
    draft.add_cost(p.integral(x * np.sqrt(1 + u**2)), least, size)


def spent_budget(draft: Draft) -> None:
    """A linear reward for a control whose energy is given. On a sphere a linear function has one local minimum."""
    p, end, route = draft.problem, draft.horizon, draft.wave(draft.uniform(0.5, 2))
    x, u = draft.state("gain", route), draft.control("spending")
    p.rate(x, u)
    energy = area(lambda t: route.slope(t) ** 2, end)
    p.constrain(p.integral(u**2) == energy)
    draft.add_cost(
        p.integral(route.slope.slope(p.t) * x), route.slope(end) * route(end) - route.slope(0) * route(0) - energy
    )
    draft.add_price(x, -route.slope(end))


def lowest_mode(draft: Draft) -> None:
    """Rayleigh's quotient with the norm as a constraint. Every higher mode gains by an admixture of the lowest."""
    p, end, amplitude = draft.problem, draft.horizon, draft.uniform(0.5, 2)
    frequency, norm = np.pi / (2 * end), amplitude**2 * end / 2
    x, u = draft.state("mode", lambda t: amplitude * np.sin(frequency * t), mirrored=True), draft.control("strain")
    p.rate(x, u)
    p.constrain(p.integral(x**2) == norm)
    draft.add_cost(p.integral(u**2), frequency**2 * norm)


def _without_optimum(draft: Draft, status: Any, bounds: Any) -> Any:
    """The control that is to blame, under a name that no message holds by chance."""
    draft.answer.refusal = Refusal(status, "booster")
    return draft.control("booster", bounds=bounds)


def instant_arrival(draft: Draft) -> None:
    """Least time against drag, with nothing to limit the thrust: the time tends to 0."""
    p, u = draft.problem, _without_optimum(draft, "unbounded", draft.pick((None, (0, None))))
    draft.ends_freely(draft.horizon)
    x, v = p.state("x", initial=0, final=draft.uniform(1, 5)), p.state("v", initial=0)
    p.rate([x, v], [v, u - draft.uniform(0.1, 1) * v - draft.uniform(0, 1) * np.sin(x)])
    draft.add_cost(p.final_time, 0, 1)


def endless_profit(draft: Draft) -> None:
    """Of two feeds, the one that pays lacks its upper bound."""
    p, u = draft.problem, _without_optimum(draft, "unbounded", (0, None))
    x, other = p.state("x", initial=1), draft.control("feed", bounds=(0, 1))
    p.rate(x, u + other - draft.uniform(0.1, 1) * x)
    draft.add_cost(p.integral(draft.uniform(0.01, 0.2) * u + other**2 - x), 0, 1)


def impulse(draft: Draft) -> None:
    """A control that costs nothing and has no bound would move the state to its target at once."""
    p, u = draft.problem, _without_optimum(draft, "unbounded", None)
    x = p.state("x", initial=draft.uniform(1, 3))
    p.rate(x, u - draft.uniform(0, 1) * x)
    draft.add_cost(p.integral(1 + (x - draft.wave(0.5)(p.t)) ** 2), 0, 1)


def out_of_reach(draft: Draft) -> None:
    """The target lies beyond what full thrust reaches."""
    p, u, leak = draft.problem, _without_optimum(draft, "infeasible", (-1, 1)), draft.uniform(0.1, 1)
    x = p.state("x", initial=0, final=-np.expm1(-leak * draft.horizon) / leak * (1 + draft.log_uniform(0.01, 1)))
    p.rate(x, u - leak * x)
    draft.add_cost(p.integral(u**2), 0, 1)


ISOPERIMETRIC = (chain, spent_budget, lowest_mode)
FAMILIES = (*ISOPERIMETRIC, instant_arrival, endless_profit, impulse, out_of_reach)
