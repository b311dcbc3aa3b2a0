"""Steel slabs pushed through a reheating furnace with a preheat zone and a heat zone.

Units are feet, minutes and degrees F, and inches for the thickness `w`. `u1` and `u2` are the zones' fuel rates.
"""

from __future__ import annotations

from math import pi
from typing import Any

from pontryagin.models.catalog.entry import Family
from pontryagin.models.expressions.functions import clip, sin, tanh, where
from pontryagin.models.expressions.tables import table
from pontryagin.models.statement.problem import Problem

family = Family("Pike and Citron (1969)")

PREHEAT_END, EXIT = 45, 79
COLD, TARGET, BAND = 70, 2350, 20
RANKINE = 459
FRONT = 16  # the time at which the new thickness reaches the furnace
ENTRY_TIMES = tuple(10 * slab - EXIT for slab in range(1, 19))

# The optimum of slab-furnace-steady at v = 1 by thickness: the fuel rates, and the seven slabs in the furnace.
STEADY_FUEL = {4: (0.00735, 0.78304), 5: (0.01824, 0.89452), 6: (0.02622, 1.05581), 7: (0.03008, 1.27441)}
STEADY_SLABS = {
    4: (2390.2, 2341.5, 2161.8, 1490.1, 967.6, 450.3, 155.1),
    5: (2311.5, 2123.1, 1680.3, 1203.1, 726.0, 318.4, 125.1),
    6: (2235.6, 1924.3, 1410.9, 971.6, 545.5, 240.2, 108.1),
    7: (2177.9, 1771.4, 1255.5, 753.9, 401.2, 186.4, 96.5),
}

_PROFILES = "The wall profiles are fitted to the paper's Table I; the entry temperature and the smoothing are chosen."
_SCHEDULE = f"{_PROFILES} So are the slabs' spacing, the horizon and the ten-minute control steps."


def _wall(x: Any, u1: Any, u2: Any, preheat_thickness: Any, heat_thickness: Any, v: Any) -> Any:
    """The furnace temperature at position x."""
    speed = 1 - 0.25 * (v - 1)
    preheat_load, heat_load = (1 - 0.75 * (w - 6) / 6 for w in (preheat_thickness, heat_thickness))
    s, carried = (x - PREHEAT_END) / (EXIT - PREHEAT_END), u2 * heat_load * speed
    preheat = u1 * 740 * sin(pi * x / PREHEAT_END) ** 2 + carried * (570 + 1740 * x / PREHEAT_END)
    return where(x < PREHEAT_END, preheat * speed * preheat_load, carried * (2475 - 165 * s + 400 * s * (1 - s)))


def _heating(th: Any, wall: Any, w: Any) -> tuple[Any, Any]:
    """The rate of a slab's mean temperature, and its surface temperature."""

    def above(level: float) -> Any:
        # The paper's fits to the steel's properties jump where they meet.
        return (1 + tanh((th - level) / 20)) / 2

    c1, c2, c3 = 0.1 - 0.7e-4 * th + 0.141e-6 * th**2, 1.006 - 0.527e-3 * th + 0.919e-8 * th**2, 0.082 + 0.4e-4 * th
    k1, k2 = 33.5 - 0.0097 * th, 10 + 0.005 * th
    capacity = c1 + (c2 - c1) * above(1382) + (c3 - c2) * above(1652)
    conductivity = k1 + (k2 - k1) * above(1600)
    absolute = th + RANKINE
    flux = 0.99e-12 * ((wall + RANKINE) ** 4 - absolute**4) * (1 - 0.673e-10 * w * absolute**3 / conductivity)
    return flux / (w * capacity), th + 17 * w * flux / conductivity


@family.entry("slab-furnace-steady", "Least constant firing that heats a slab without melting its skin", note=_PROFILES)
def steady(p: Problem) -> None:
    w, v = p.parameter("w", 7), p.parameter("v", 1)
    p.final_time = EXIT / v
    u1, u2 = p.variable("u1", guess=0), p.variable("u2", guess=1)
    th = p.state("th", initial=COLD, final=TARGET)
    rate, surface = _heating(th, _wall(v * p.t, u1, u2, w, w, v), w)
    p.rate(th, rate)
    p.constrain(surface <= p.parameter("wash", 2500), name="surface")
    p.minimize(u1**2 + u2**2)


def _by_thickness(rows: dict[int, Any], w: Any) -> list[Any]:
    return [table(list(rows), column)(w) for column in zip(*rows.values(), strict=True)]


def _crossed(p: Problem, start: float, end: float) -> Any:
    """The share of the stretch from `start` to `end` that the new thickness fills."""
    return clip((p.t - FRONT - start) / (end - start), 0, 1)


def _steady_firing(p: Problem) -> dict[str, Any]:
    """The old steady fuel rates, changing to the new ones as the front crosses the heat zone."""
    old, new = (_by_thickness(STEADY_FUEL, p[name]) for name in ("wI", "wF"))
    share = _crossed(p, PREHEAT_END, EXIT)
    return {name: a + (b - a) * share for name, a, b in zip(("u1", "u2"), old, new, strict=True)}


def _change(p: Problem, entry_times: tuple[int, ...]) -> tuple[Any, Any]:
    """State the change of thickness. Return the fuel index, and the slabs' final errors in units of the band."""
    p.final_time = 180
    old, new = p.parameter("wI", 4), p.parameter("wF", 6)
    # Finer steps would let the burners pulse, which pays because heat goes as the fourth power and cost as the second.
    u1, u2 = (p.control(name, hold=18, guess=guess) for name, guess in _steady_firing(p).items())
    inside = _by_thickness(STEADY_SLABS, old)
    th = p.state("th", initial=inside + [COLD] * (len(entry_times) - len(inside)))
    zones = [old + (new - old) * _crossed(p, *zone) for zone in ((0, PREHEAT_END), (PREHEAT_END, EXIT))]
    for slab, entered in zip(th, entry_times, strict=True):
        x = p.t - entered
        rate, _ = _heating(slab, _wall(x, u1, u2, zones[0], zones[1], 1), old if entered < FRONT else new)
        p.rate(slab, where((x >= 0) & (x < EXIT), rate, 0))
    return p.integral(u1**2 + u2**2), (p.final(th) - TARGET) / BAND


def _within_band(p: Problem, entry_times: tuple[int, ...]) -> None:
    fuel, errors = _change(p, entry_times)
    p.constrain(errors >= -1, name="hot enough")
    p.constrain(errors <= 1, name="cool enough")
    p.minimize(fuel)


@family.entry(
    "slab-furnace-change",
    "Firing through a change of slab thickness, with a penalty on the exit temperatures",
    note=_SCHEDULE,
)
def change(p: Problem) -> None:
    fuel, errors = _change(p, ENTRY_TIMES)
    p.minimize(fuel + (errors**10).sum())


@family.entry(
    "slab-furnace-change-band",
    "The change of thickness with every exit temperature within 20 degrees",
    note=f"{_SCHEDULE} The band replaces the paper's penalty.",
)
def change_within_band(p: Problem) -> None:
    _within_band(p, ENTRY_TIMES)


@family.entry(
    "slab-furnace-pair",
    "The change within a band, with a thin and a thick slab side by side at the front",
    note=f"{_SCHEDULE} The band and the pair are chosen too.",
)
def pair(p: Problem) -> None:
    _within_band(p, (*ENTRY_TIMES, FRONT - 2, FRONT + 2))
