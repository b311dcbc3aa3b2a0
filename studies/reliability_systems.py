"""The standard problems of reliability allocation, each with its published figure.

The original papers were not consulted. Each problem says whether its data were found in a public source, recalled
from memory, or chosen here; published figures and credits are recalled unless the data were found.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import exp, log, nan, pi, tan
from typing import Any

import pontryagin as pt


@dataclass(frozen=True)
class Case:
    """`published` is the reliability, or the least resource where that is what is asked for."""

    id: str
    system: pt.System
    request: dict[str, Any]
    published: float = nan
    data: str = "recalled"
    setting: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join([self.id, *(f"{name}={value}" for name, value in self.setting.items())])

    def figure(self, design: pt.Allocation) -> float:
        return design.use[self.request["minimize"]] if "minimize" in self.request else design.reliability


# Reliability, cost and weight of each type in each stage (Fyffe, Hines and Lee 1968).
FYFFE = [
    [(0.90, 1, 3), (0.93, 1, 4), (0.91, 2, 2), (0.95, 2, 5)],
    [(0.95, 2, 8), (0.94, 1, 10), (0.93, 1, 9)],
    [(0.85, 2, 7), (0.90, 3, 5), (0.87, 1, 6), (0.92, 4, 4)],
    [(0.83, 3, 5), (0.87, 4, 6), (0.85, 5, 4)],
    [(0.94, 2, 4), (0.93, 2, 3), (0.95, 3, 5)],
    [(0.99, 3, 5), (0.98, 3, 4), (0.97, 2, 5), (0.96, 2, 4)],
    [(0.91, 4, 7), (0.92, 4, 8), (0.94, 5, 9)],
    [(0.81, 3, 4), (0.90, 5, 7), (0.91, 6, 6)],
    [(0.97, 2, 8), (0.99, 3, 9), (0.96, 4, 7), (0.91, 3, 8)],
    [(0.83, 4, 6), (0.85, 4, 5), (0.90, 5, 6)],
    [(0.94, 3, 5), (0.95, 4, 6), (0.96, 5, 6)],
    [(0.79, 2, 4), (0.82, 3, 5), (0.85, 4, 6), (0.90, 5, 7)],
    [(0.98, 2, 5), (0.99, 3, 5), (0.97, 2, 6)],
    [(0.90, 4, 6), (0.92, 4, 7), (0.95, 5, 6), (0.99, 6, 9)],
]
BRIDGE = [["1", "2"], ["3", "4"], ["1", "4", "5"], ["2", "3", "5"]]


def typed(name: int, types: Any, **stage: Any) -> pt.Stage:
    parts = [pt.Component(str(n), r, cost=cost, weight=weight) for n, (r, cost, weight) in enumerate(types, 1)]
    return pt.Stage(str(name), parts, **stage)


def fyffe(**stage: Any) -> pt.System:
    return pt.System([typed(n, types, **stage) for n, types in enumerate(FYFFE, 1)])


def _uniform(reliabilities: Any, costs: Any, weights: Any, paths: Any = None) -> pt.System:
    rows = enumerate(zip(reliabilities, costs, weights, strict=True), 1)
    return pt.System([typed(n, [row], units=(1, 10), count=lambda d: d.units) for n, row in rows], paths)


def _nonlinear(name: int, reliability: Any, volume: float, cost: Any, weight: float) -> pt.Stage:
    """`cost` is a function of the units' reliability."""
    return pt.Stage(
        str(name),
        pt.Component("unit", reliability),
        units=(1, 10),
        volume=lambda d: volume * d.units**2,
        cost=lambda d: cost(d.r) * (d.units + exp(d.units / 4)),
        weight=lambda d: weight * d.units * exp(d.units / 4),
    )


def _failure_modes() -> Case:
    def stage(n: int, any_mode: float, all_modes: Any, shift: int, most: int) -> pt.Stage:
        return pt.Stage(
            str(n),
            pt.Component("unit", any_modes=any_mode, all_modes=all_modes),
            units=(2, most),
            G1=lambda d: (d.units - 1 + shift) ** 2,
            G2=lambda d: 20 * (d.units - 1 + exp(1 - d.units)),
            G3=lambda d: 20 * (d.units - 1) * exp((1 - d.units) / 4),
        )

    rows = [(0.01, (0.05, 0.10, 0.18), 3, 5), (0.08, (0.02, 0.15, 0.12), 0, 8), (0.04, (0.05, 0.20, 0.10), 2, 8)]
    system, limits = (
        pt.System([stage(n, *row) for n, row in enumerate(rows, 1)]),
        {"G1": 51, "G2": (120, None), "G3": (65, None)},
    )
    return Case(
        "failure-modes", system, {"limits": limits}, 0.660685, "recalled, with one term of G1 fitted to the optimum"
    )


def standby(target: float, volume: float = 200) -> Case:
    def stage(n: int, exposure: float, weight: float, size: float) -> pt.Stage:
        spares = {"weight": lambda d: weight * (d.units - 1), "volume": lambda d: size * (d.units - 1) ** 2}
        return pt.Stage(str(n), pt.Component("unit", exp(-exposure)), units=(1, 7), standby=True, **spares)

    rows = zip((0.12, 0.05, 0.30, 0.08, 0.20, 0.02), (14, 31, 6, 22, 9, 45), (3, 2, 4, 1, 5, 2), strict=True)
    request = {"minimize": "weight", "min_reliability": target, "limits": {"volume": volume}}
    return Case(
        "standby-weight",
        pt.System([stage(n, *row) for n, row in enumerate(rows, 1)]),
        request,
        nan,
        "chosen",
        {"R": target},
    )


def series() -> list[Case]:
    five = zip((0.80, 0.85, 0.90, 0.65, 0.75), (1, 2, 3, 4, 2), (7, 7, 5, 9, 4), (7, 8, 8, 6, 9), strict=True)
    tillman = pt.System([_nonlinear(n, r, v, lambda _, c=c: c, w) for n, (r, v, c, w) in enumerate(five, 1)])
    four = _uniform((0.80, 0.70, 0.75, 0.85), (1.2, 2.3, 3.4, 4.5), (5, 4, 8, 7))
    fifteen = _uniform(
        [r / 100 for r in (90, 75, 65, 80, 85, 93, 78, 66, 78, 91, 79, 77, 67, 79, 67)],
        (5, 4, 9, 7, 7, 5, 6, 9, 4, 5, 6, 7, 9, 8, 6),
        (8, 9, 6, 7, 8, 8, 9, 6, 7, 8, 9, 7, 6, 5, 7),
    )
    needed = (1, 2, 1, 2, 1, 2, 1, 2, 3, 3, 3, 1, 2, 3)
    voting = pt.System(
        [typed(n, types, k=k, standby=n > 7) for n, (types, k) in enumerate(zip(FYFFE, needed, strict=True), 1)]
    )
    single, mixed, high, limits = fyffe(), fyffe(mixing=True), fyffe(units=(1, 12)), {"cost": 130, "weight": 170}
    return [
        _failure_modes(),
        *map(standby, (0.99, 0.999, 0.9999)),
        Case("series-5", tillman, {"limits": {"volume": 110, "cost": 175, "weight": 200}}, 0.9045),
        Case("series-4", four, {"limits": {"cost": 56, "weight": 120}}, 0.9975, setting={"case": "a"}),
        Case("series-4", four, {"limits": {"cost": 47, "count": 20}}, 0.99169, setting={"case": "b"}),
        Case("series-15", fifteen, {"limits": {"cost": 400, "weight": 414}}, 0.945613),
        Case("fyffe-single", single, {"limits": limits}, 0.97, "found", {"W": 170}),
        *(
            Case("fyffe-mixed", mixed, {"limits": limits | {"weight": weight}}, published, "found", {"W": weight})
            for weight, published in ((191, 0.986811), (159, 0.954565))
        ),
        Case("kofn-14", voting, {"limits": limits}, 0.4466, "found, with k recalled"),
        *_kofn_mixed(),
        Case("fyffe-high", high, {"limits": {"cost": 400, "weight": 600}}, nan, "limits chosen", {"case": "a"}),
        Case(
            "fyffe-high",
            high,
            {"minimize": "cost", "max_unreliability": 1e-7, "limits": {"weight": 600}},
            nan,
            "limits chosen",
            {"case": "b"},
        ),
    ]


def _kofn_mixed() -> list[Case]:
    first = zip(
        (0.981, 0.933, 0.730, 0.720, 0.708, 0.699, 0.655, 0.622, 0.604, 0.352),
        (95, 86, 80, 75, 61, 45, 40, 36, 31, 26),
        (52, 94, 32, 92, 41, 33, 98, 96, 83, 66),
        strict=True,
    )
    second = zip(
        (0.931, 0.917, 0.885, 0.857, 0.836, 0.811, 0.612, 0.432, 0.389, 0.339),
        (137, 132, 127, 122, 100, 59, 54, 41, 36, 30),
        (83, 96, 94, 93, 95, 63, 65, 49, 33, 51),
        strict=True,
    )
    system = pt.System([typed(1, first, k=4, mixing=True), typed(2, second, k=2, mixing=True)])
    rows = [
        (0.975, 650, 727),
        (0.975, 600, 736),
        (0.975, 550, 747),
        (0.95, 600, 656),
        (0.95, 550, 661),
        (0.95, 500, 661),
    ]
    return [
        Case(
            "kofn-mixed",
            system,
            {"minimize": "cost", "min_reliability": R, "limits": {"weight": W}},
            cost,
            setting={"R": R, "W": W},
        )
        for R, W, cost in rows
    ]


def networks() -> list[Case]:
    bridge = _uniform((0.70, 0.85, 0.75, 0.80, 0.90), (2, 3, 2, 3, 1), [0] * 5, BRIDGE)
    composite = _uniform((0.80, 0.75, 0.70, 0.65), (6, 4, 3, 2), (9, 4, 4, 3), [["1"], ["2", "3"], ["2", "4"]])
    return [
        Case("bridge-5", bridge, {"limits": {"cost": 20}}, 0.9932),
        Case("composite-4", composite, {"limits": {"cost": 30, "weight": 40}}, 0.9974),
    ]


def _single(costs: Any, reliability: tuple[float, float], **network: Any) -> pt.System:
    stages = [
        pt.Stage(str(n), pt.Component("unit", reliability), units=1, cost=cost) for n, cost in enumerate(costs, 1)
    ]
    return pt.System(stages, **network)


def continuous() -> list[Case]:
    capsule = {
        "paths": [[first + prime, second] for prime in ("", "'") for first in "14" for second in ("2" + prime, "3")],
        "copies": {name + "'": name for name in "124"},
    }
    powers = _single([lambda d, c=c: c * d.r**0.6 for c in (200, 200, 200, 300)], (0.5, 1), **capsule)
    tangents = _single([lambda d, c=c: c * tan(pi * d.r / 2) for c in (25, 25, 50, 37.5)], (0.5, 1 - 1e-6), **capsule)
    paths = [["1", "4"], ["2", "5"], ["2", "3", "4"], ["1", "3", "5"]]
    bridge = _single([lambda d: exp(0.0003 / (1 - d.r))] * 5, (0, 0.9999), paths=paths)
    return [
        Case(
            "capsule-cost",
            powers,
            {"minimize": "cost", "min_reliability": 0.9},
            641.8235623,
            "found, with the cost recalled",
        ),
        Case("capsule-tan", tangents, {"minimize": "cost", "min_reliability": 0.99}, 390.57, "found"),
        Case("bridge-cost", bridge, {"minimize": "cost", "min_reliability": 0.99}, 5.0199184, "found"),
    ]


def redundant_and_continuous() -> list[Case]:
    def case(id: str, columns: Any, limits: Any, paths: Any, published: float) -> Case:
        stages = [
            _nonlinear(
                n, (0.5, 1 - 1e-6), volume, lambda r, alpha=alpha: 1e-5 * alpha * (-1000 / log(r)) ** 1.5, weight
            )
            for n, (alpha, volume, weight) in enumerate(zip(*columns, strict=True), 1)
        ]
        request = {"limits": dict(zip(("volume", "cost", "weight"), limits, strict=True))}
        return Case(id, pt.System(stages, paths), request, published, "found, with the bounds recalled")

    five = (2.33, 1.45, 0.541, 8.05, 1.95), (1, 2, 3, 4, 2), (7, 8, 8, 6, 9)
    other = (2.5, 1.45, 0.541, 0.541, 2.1), (2, 4, 5, 8, 4), (3.5, 4, 4, 3.5, 4.5)
    return [
        case("rrap-series", five, (110, 175, 200), None, 0.931682),
        case("rrap-bridge", five, (110, 175, 200), BRIDGE, 0.99988964),
        case("rrap-series-parallel", other, (180, 175, 100), [["1", "2"], ["3", "5"], ["4", "5"]], 0.99997665),
        case("rrap-overspeed", ((1.0, 2.3, 0.3, 2.3), (1, 2, 3, 2), (6, 6, 8, 7)), (250, 400, 500), None, 0.99995467),
    ]
