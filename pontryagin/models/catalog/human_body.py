"""The human thermal system as cylinders of tissue, each with a pool of arterial and one of venous blood.

Units are cal, cm, s and degrees C, but the clock runs in hours. A cylinder's state is its temperature at the paper's
five nodes, from the axis to the skin.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import exp
from pontryagin.models.statement.problem import Problem

family = Family("Hsu, Fan and Hwang (1970)")


class Cylinder(NamedTuple):
    radius: float
    length: float
    exchange: float  # between tissue and blood, and between the two pools
    metabolism: float
    blood: float  # the flow from the torso, times its specific heat
    convection: float
    number: int

    @property
    def skin(self) -> float:
        return 2 * np.pi * self.radius * self.length

    @property
    def volume(self) -> float:
        return self.skin * self.radius / 2

    @property
    def sources(self) -> Any:
        """The heat made around each node. The outer sixth of the radius is skin and fat, which make none."""
        return self.metabolism * self.volume * np.diff(np.minimum(_FACES, 5 / 6) ** 2)


CYLINDERS = {
    "torso": Cylinder(14.0, 74, 0.00118, 0.000319, 0, 0.95e-5, 1),
    "head": Cylinder(8.9, 23, 0.00118, 0.000727, 11.25, 0.95e-5, 1),
    "arm": Cylinder(4.5, 60, 0.0003, 0.000133, 2.4, 1.8e-5, 2),
    "leg": Cylinder(7.0, 77, 0.0002, 0.000133, 3.6, 1.8e-5, 2),
}
_NODES = np.array([0, 1 / 3, 2 / 3, 5 / 6, 1])
_FACES = np.r_[0, (_NODES[:-1] + _NODES[1:]) / 2, 1]
_SIMPSON = 2 * _NODES * np.array([1 / 9, 4 / 9, 1 / 6, 2 / 9, 1 / 18])
_CONDUCTIVITY = np.array([0.001, 0.001, 0.001, 0.0005])
_POUNDS_AN_HOUR, _BTU_AN_HOUR = 453.59237 / 3600, 251.996 / 3600

Surroundings = Mapping[str, tuple[Any, Any]]  # for each cylinder, a conductance and the temperature beyond it


def body(p: Problem, surroundings: Surroundings, conservative: bool, activity: Any = 1, circulation: Any = 1) -> None:
    """State the four cylinders. The published equations do not conserve energy; the `conservative` ones do."""
    arteries = {name: p.algebraic(f"{name}_artery", guess=37) for name in CYLINDERS}
    veins = {name: p.algebraic(f"{name}_vein", guess=37) for name in CYLINDERS}
    outflows = {name: circulation * own.number * own.blood for name, own in CYLINDERS.items()}
    for name, own in CYLINDERS.items():
        T, artery, vein = p.state(name, initial=[37] * 5), arteries[name], veins[name]
        volumes = own.volume * np.diff(_FACES**2)
        weights = volumes if conservative else own.volume * _SIMPSON
        capillary = circulation * own.blood / own.volume if conservative and own.blood else own.exchange
        conductance, beyond = surroundings[name]
        inner = 2 * np.pi * own.length * _CONDUCTIVITY * _FACES[1:-1] / np.diff(_NODES) * np.diff(T)
        conducted = np.diff(np.concatenate([[0], inner, [conductance * (beyond - T[4])]]))
        perfused = volumes * ((capillary + own.exchange) * (artery - T) + own.exchange * (vein - T))
        p.rate(T, 3600 * (conducted + perfused + activity * own.sources) / (0.9 * volumes))

        into_artery = circulation * own.blood * (arteries["torso"] - artery) + own.exchange * (vein - artery)
        into_vein = own.exchange * (artery - vein)
        if name == "torso":
            into_vein += sum(flow * (veins[other] - vein) for other, flow in outflows.items())
            if conservative:
                into_artery += (sum(outflows.values()) + capillary * own.volume) * (vein - artery)
        p.constrain(into_artery + own.exchange * (weights @ (T - artery)) == 0, name=f"{name} artery")
        p.constrain(into_vein + (capillary + own.exchange) * (weights @ (T - vein)) == 0, name=f"{name} vein")


def in_air(speed: Any, temperature: Any) -> dict[str, tuple[Any, Any]]:
    """Convection, radiation and evaporation from every cylinder."""
    return {
        name: (own.skin * (own.convection * speed**0.6 + 1.663e-4 + 0.16e-4), temperature)
        for name, own in CYLINDERS.items()
    }


def garment(name: str, flow: Any) -> Any:
    """The conductance from a cylinder's skin to the inlet of a garment with this flow of water, in lb/h."""
    capacity = flow * _POUNDS_AN_HOUR
    return capacity * (1 - exp(-1e-3 * CYLINDERS[name].skin / capacity))


def head_in_cool_air(p: Problem, conservative: bool) -> None:
    p.final_time = 12
    speed = p.parameter("V", 400)
    surroundings = in_air(speed, 42) | {"head": in_air(speed, 25)["head"]}
    body(p, surroundings, conservative, p.parameter("activity", 1), p.parameter("circulation", 1))


@family.entry(
    "body-steady",
    "A body settles with its head in air at 25 degrees C and the rest at 42",
    note="The coupling of the pools, the layer of fat and the start are chosen. The air speed V is calibrated on the"
    " published temperatures. The published equations do not conserve energy.",
    simulation=lambda p: {},
)
def _published(p: Problem) -> None:
    head_in_cool_air(p, conservative=False)


_HOOD = "The garments' conductance, the air speed, the start and the energy-conserving form of the body are chosen."


def _hooded(p: Problem, inlet: Any) -> None:
    hood = garment("head", p.parameter("flow", 250)), inlet
    body(p, in_air(p.parameter("V", 25), 42) | {"head": hood}, conservative=True)


@family.entry(
    "body-hood",
    "A body in air at 42 degrees C, under a hood cooled by water at 60 F",
    note=_HOOD,
    simulation=lambda p: {"controls": {"u": (60 - 32) / 1.8}},
)
def _hood(p: Problem) -> None:
    p.final_time = 3
    _hooded(p, p.control("u"))


@family.entry(
    "body-hood-jacket",
    "A working body with insulated limbs, cooled by a hood and a jacket",
    note=_HOOD,
    simulation=lambda p: {"controls": {"u": 24.0}},
)
def _hood_and_jacket(p: Problem) -> None:
    p.final_time = 12
    inlet, flow = p.control("u"), p.parameter("flow", 250)
    at_rest = sum(own.number * own.sources.sum() for own in CYLINDERS.values())
    surroundings = {name: (garment(name, flow) if name in ("torso", "head") else 0, inlet) for name in CYLINDERS}
    body(p, surroundings, conservative=True, activity=p.parameter("heat", 1000) * _BTU_AN_HOUR / at_rest)


def regulated_by_hood(p: Problem, hold: int | None = None) -> None:
    p.final_time = 2
    inlet = p.control("u", bounds=(10, 30), hold=hold)
    _hooded(p, inlet)
    p.minimize(p.integral((p["torso"][0] - 37) ** 2 + 0.001 * (30 - inlet) ** 2))


_COST = f"The cost and the bounds are chosen: the source states no such problem. {_HOOD}"
family.entry("body-hood-lq", "Keep the core at 37 degrees C by the hood's inlet", note=_COST)(regulated_by_hood)


@family.entry("body-hood-lq-held", "The same with the inlet held for ten minutes at a time", note=_COST)
def _regulated_in_steps(p: Problem) -> None:
    regulated_by_hood(p, hold=12)
