"""The reheating furnace of Pike and Citron (1969)."""

from __future__ import annotations

from pathlib import Path

import pontryagin as pt
from studies.cases import Case, Figures
from studies.comparison import Comparison, main
from studies.plots import overlay

_FITTED = "The wall profiles were fitted to this table, so agreement with it is no independent check."
_OWN_HORIZON = "The paper's horizon is unknown; this one was chosen to give indices of the published size."

STEADY = [
    Case("slab-furnace-steady", {"w": w, "v": v, "wash": wash}, published={"u1": u1, "u2": u2}, remark=_FITTED)
    for w, v, wash, u1, u2 in (
        (5, 1, 2500, 0, 0.8935),
        (7, 1, 2500, 0, 1.2774),
        (7, 1, 2400, 1.0711, 1.2420),
        (8, 1.2, 2500, 0.5117, 1.7148),
        (8, 1.4, 2500, 2.3914, 1.8187),
    )
]
_INDICES = {(4, 6): 155, (6, 4): 153, (6, 5): 174, (5, 6): 171, (7, 5): 214, (7, 4): 197, (5, 7): 222}
CHANGES = [
    Case("slab-furnace-change", {"wI": old, "wF": new}, published={"objective": index}, remark=_OWN_HORIZON)
    for (old, new), index in _INDICES.items()
]
BANDS = [
    Case(id, {"wI": old, "wF": new})
    for id in ("slab-furnace-change-band", "slab-furnace-pair")
    for old, new in ((4, 6), (6, 4))
]


def _fuel_rates(solution: pt.Solution) -> Figures:
    return {name: solution[name] for name in ("u1", "u2")}


def _exit_temperatures(solution: pt.Solution) -> Figures:
    final = solution["th"](solution.final_time)
    return {"coolest slab": final.min(), "hottest slab": final.max()}


def study(comparison: Comparison, out: Path) -> None:
    """Steady firing under a limit on the surface temperature, and firing through a change of thickness."""
    for case in STEADY:
        comparison.solve(case, _fuel_rates)
    solved = {str(case): comparison.solve(case, _exit_temperatures) for case in CHANGES + BANDS}
    thicker = {label.split()[0]: solution for label, solution in solved.items() if label.endswith("wI=4, wF=6")}
    overlay(thicker, ["u1", "u2"], "From 4-inch to 6-inch slabs", out / "slab_furnace.png")


if __name__ == "__main__":
    main(study, "slab_furnace")
