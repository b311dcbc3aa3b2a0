"""How long air stays in a room: the outflow E of a unit impulse of tracer, with time in mean residence times."""

from __future__ import annotations

from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.statement.problem import Problem

family = Family("Chen, Fan, Hwang and Lee (1969)")


def _zone(p: Problem, name: str, count: int, impulse: Any, last: str) -> list[Any]:
    """The concentrations in equal stirred tanks in series, of which the first holds all the tracer."""
    names = [*(f"{name}{j}" for j in range(1, count)), last]
    return [p.state(own, initial=0 if j else count * impulse) for j, own in enumerate(names)]


def _flush(p: Problem, tanks: list[Any], inlet: Any, passage: Any) -> None:
    for upstream, tank in zip([inlet, *tanks], tanks, strict=False):
        p.rate(tank, len(tanks) / passage * (upstream - tank))


def tanks_in_series(p: Problem, count: int) -> Any:
    """State a room as equal stirred tanks, and return the state E."""
    tanks = _zone(p, "x", count, 1, "E")
    _flush(p, tanks, 0, 1)
    return tanks[-1]


def jet_with_recycle(p: Problem, jet_tanks: int, return_tanks: int, beta: Any, share: Any) -> Any:
    """State a jet that fills `share` of the room and entrains `beta` times the supply, and return the state E."""
    jet = _zone(p, "x", jet_tanks, 1 / share, "E")
    back = _zone(p, "y", return_tanks, 0, f"y{return_tanks}")
    _flush(p, jet, beta / (1 + beta) * back[-1], share / (1 + beta))
    _flush(p, back, jet[-1], (1 - share) / beta)
    return jet[-1]


@family.entry(
    "air-tanks",
    "The ages of the air that leaves five stirred tanks in series",
    note="The number of tanks and the horizon are chosen.",
    simulation=lambda p: {},
)
def _tanks(p: Problem) -> None:
    p.final_time = 3
    tanks_in_series(p, 5)


@family.entry(
    "air-recycle",
    "The ages of the air that leaves a room whose supply jet entrains a return flow",
    note="The numbers of tanks are the paper's; beta, the jet's share fA of the volume and the horizon are chosen.",
    simulation=lambda p: {},
)
def _recycle(p: Problem) -> None:
    p.final_time = 3
    jet_with_recycle(p, 10, 5, p.parameter("beta", 4), p.parameter("fA", 0.25))


# E for 4 and 6 tanks, beta = 3 and fA = 0.32 at the times 0.04 k, times 1 + 0.03 sin 7k, rounded.
TRACER = dict(
    zip(
        (k / 25 for k in range(1, 26)),
        (
            *(2.300, 2.515, 1.147, 0.396, 0.228, 0.332, 0.519, 0.672, 0.737, 0.713, 0.636, 0.554, 0.496),
            *(0.466, 0.457, 0.457, 0.457, 0.452, 0.439, 0.420, 0.397, 0.374, 0.354, 0.340, 0.330),
        ),
        strict=True,
    )
)


def unknown_recycle(p: Problem, jet_tanks: int, return_tanks: int) -> Any:
    """State the room with `beta` and `fA` to be fitted."""
    beta, share = p.variable("beta", bounds=(0.1, 20), guess=3.5), p.variable("fA", bounds=(0.02, 0.98), guess=0.35)
    return jet_with_recycle(p, jet_tanks, return_tanks, beta, share)


@family.entry(
    "air-tracer-fit",
    "Fitting a room's recycle and its jet's share to a tracer's outflow",
    note="The paper reports no experiment. The measurements are chosen: the model's own, perturbed by up to 3%.",
)
def _tracer_fit(p: Problem) -> None:
    p.final_time = 1
    outflow = unknown_recycle(p, 4, 6)
    p.minimize(sum((p.at(outflow, p.t, time) - value) ** 2 for time, value in TRACER.items()))
