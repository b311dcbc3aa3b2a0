"""Three plants from the 1969 IFAC congress whose papers give the equations' form but few of the numbers."""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import tanh
from pontryagin.models.statement.problem import Problem

family = Family("Dennison (1969)")


@family.entry(
    "copper-converter",
    "Feeding flux to a copper converter while holding its bath near 2600 degrees R",
    source="Nenonen and Pagurek (1969)",
    note="All but the weights CF, CR and CS and the set point is chosen.",
)
def copper_converter(p: Problem) -> None:
    p.final_time = 30
    x1 = p.state("x1", initial=2580)  # the bath's temperature
    x2 = p.state("x2", initial=0)  # excess silica, in lb-mol
    u = p.control("u", bounds=(0, 23), guess=(0, 23))
    reaction, conduction, radiation = p.parameter("C0", 60_000), p.parameter("C1", 12), p.parameter("C4", 1.6e-10)
    heat = reaction - conduction * x1 - 0.001 * x1**2 - 2e6 / x1 - radiation * x1**4
    p.rate(x1, (heat + u * (540 - x1)) / (2500 + 10 * p.t + x2))
    p.rate(x2, u)
    stored = p.final(x1 * (p.parameter("CF", 0.0058) * x2 + 0.000272 * 1300))
    p.maximize(stored - p.parameter("CR", 1) * p.integral((x1 - 2600) ** 2))


@family.entry(
    "foulard-lags",
    "Tuning two lags that take a column's reflux and heat to a new feed rate",
    source="Foulard (1969)",
    note="All but the prices, the form of the lags, the feed step and the purity limit is chosen.",
)
def foulard_lags(p: Problem) -> None:
    p.final_time = 20
    reflux_lag, heat_lag = (p.variable(name, bounds=(0.1, 10)) for name in ("T5", "T6"))
    # Reflux and heat, then the purity errors that reflux, heat and feed each cause.
    r, q, a, b, c = (p.state(name, initial=0) for name in "rqabc")
    p.rate(r, (0.6 - r) / reflux_lag)
    p.rate(q, (0.2 - q) / heat_lag)
    p.rate(a, (r / 30 - a) / 3)
    p.rate(b, -0.2 * q - b)
    p.rate(c, (0.01 * 2 - c) / 2)
    p.constrain(a + b + c >= -0.004, name="purity")
    p.maximize(p.integral(1000 * q - 125 * r))


def _coils(p: Problem, fluxes: tuple[float, float]) -> Any:
    """State the coils from their initial fluxes, and return the voltage on the first."""
    p.final_time = 1
    p1, p2 = p.state("p1", initial=fluxes[0]), p.state("p2", initial=fluxes[1])
    i1, i2, v = p.algebraic("i1"), p.algebraic("i2"), p.control("v")
    p.rate(p1, v - i1)
    p.rate(p2, -2 * i2)
    p.constrain(p1 == 0.2 * i1 + tanh(i1 + i2), name="flux 1")
    p.constrain(p2 == 0.1 * i2 + tanh(i1 + i2), name="flux 2")
    return v


@family.entry(
    "dennison-coils",
    "Magnetising two coupled, saturating coils with least effort, as an index-1 DAE",
    note="The flux maps, the numbers and the objective are chosen.",
)
def magnetise(p: Problem) -> None:
    p.minimize(p.integral(_coils(p, (0, 0)) ** 2))
    p.constrain(p.final(p["p1"]) == 1, name="magnetised")


@family.entry(
    "dennison-coils-simulation",
    "The decay of the flux in the short-circuited coils",
    note="The flux maps and the numbers are chosen.",
    simulation=lambda p: {"controls": {"v": 0.0}},
)
def decay(p: Problem) -> None:
    _coils(p, (1.2, 1))
