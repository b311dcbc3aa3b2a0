"""Distributed and delayed plants for the design of loops. To simulate one gives its step response."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.statement.problem import Problem

family = Family("Ray (1981), Advanced Process Control, chapter 4")
_CHOSEN = "The source gives no numbers; all are chosen."


def _step(p: Problem) -> dict[str, Any]:
    return {"controls": {"u": 1}}


def _field(p: Problem, space: str = "z", geometry: str = "slab") -> tuple[Any, Any]:
    p.final_time = 1
    z = p.space(space, 0, 1, geometry)
    return z, p.state("x", over=z, initial=0)


@family.entry("exchanger-transfer", "A plug-flow exchanger's response to its steam", note=_CHOSEN, simulation=_step)
def _exchanger_transfer(p: Problem) -> None:
    z, x = _field(p)
    p.rate(x, -p.parameter("v", 1) * p.diff(x, z) + p.parameter("a0", 1) * (p.control("u") - x))
    p.boundary(x, 0, x == p.parameter("inlet", 0))


@family.entry("rod-robin-transfer", "A rod heated through a film at one end", note=_CHOSEN, simulation=_step)
def _rod_robin(p: Problem) -> None:
    z, x = _field(p)
    p.rate(x, p.diff(x, z, 2))
    p.boundary(x, 0, p.diff(x, z) == p.parameter("beta", 1) * (x - p.control("u")))
    p.boundary(x, 1, p.diff(x, z) == 0)


@family.entry(
    "rod-modal-pi", "A rod with a distributed heater, and a PI loop for each mode", note=_CHOSEN, simulation=_step
)
def _rod_modal(p: Problem) -> None:
    z, x = _field(p)
    p.rate(x, p.diff(x, z, 2) + p.control("u", over=z))
    for end in (0, 1):
        p.boundary(x, end, p.diff(x, z) == 0)


@family.entry(
    "ingot-modes", "A cylindrical ingot heated through its surface", note="The final time is chosen.", simulation=_step
)
def _ingot(p: Problem) -> None:
    r, x = _field(p, "r", "cylinder")
    p.rate(x, p.diff(r * p.diff(x, r), r) / r)
    p.boundary(x, 1, p.diff(x, r) == p.control("u"))


@family.entry(
    "mixing-tank-smith",
    "A mixing tank fed through a long pipe, with and without a predictor",
    note="The final time is chosen.",
    simulation=_step,
)
def _mixing_tank(p: Problem) -> None:
    p.final_time = 40
    y = p.state("y", initial=0)
    p.rate(y, (p.delayed(p.control("u", history=0), p.parameter("alpha", 2)) - y) / 10)


def _lags(p: Problem, names: Sequence[str], rows: Sequence[Sequence[tuple[float, float, float]]]) -> None:
    """A gain, a time constant and a delay for each output and input."""
    inputs = [p.control(name, history=0) for name in names]
    for i, row in enumerate(rows, 1):
        parts = [p.state(f"y{i} by {name}", initial=0) for name in names]
        for part, source, (gain, lag, delay) in zip(parts, inputs, row, strict=True):
            p.rate(part, (gain * p.delayed(source, delay) - part) / lag)
        p.constrain(p.algebraic(f"y{i}") == sum(parts), name=f"output {i}")


@family.entry(
    "multidelay-2x2",
    "Two inputs and two outputs with four different delays",
    note=_CHOSEN,
    simulation=lambda p: {"controls": {"u1": 1, "u2": 0}},
)
def _multidelay(p: Problem) -> None:
    p.final_time = 20
    _lags(p, ["u1", "u2"], [[(2, 3, 1), (0.5, 2, 2.5)], [(-1, 4, 1.5), (1.5, 1, 0.7)]])


@family.entry(
    "wood-berry",
    "A distillation column with a delay in each transfer function",
    source="Wood and Berry (1973), after Ray (1981)",
    note="The final time is chosen.",
    simulation=lambda p: {"controls": {"u1": 0, "u2": 0, "d": 0.34}},
)
def _wood_berry(p: Problem) -> None:
    p.final_time = 200  # minutes
    rows = [[(12.8, 16.7, 1), (-18.9, 21, 3), (3.8, 14.9, 8.1)], [(6.6, 10.9, 7), (-19.4, 14.4, 3), (4.9, 13.2, 3.4)]]
    _lags(p, ["u1", "u2", "d"], rows)
