"""Constants fitted to measurements, by `pt.fit` and by collocating the sum of squares itself."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

import pontryagin as pt
from pontryagin.models.catalog.air_flow import TRACER, unknown_recycle
from pontryagin.models.catalog.classics import CRACKING
from studies.cases import Case
from studies.comparison import Comparison, main

GAS_OIL = Case(
    "gas-oil",
    published={"sum of squares": 5.2366e-3, "k1": 11.847, "k2": 8.344, "k3": 1.001, "k3 lower": 0.32, "k3 upper": 1.69},
    remark="The published interval is 1.96 standard errors wide on each side; this one uses Student's t.",
)
TANKS = [(jet, back) for jet in (3, 4, 5) for back in (5, 6, 7)]


def gas_oil() -> pt.Fit:
    return pt.fit(pt.catalog.problem("gas-oil"), pd.DataFrame(CRACKING, columns=["t", "y1", "y2"]))


def tracer(jet_tanks: int, return_tanks: int) -> pt.Fit:
    p = pt.Problem(f"{jet_tanks} and {return_tanks} tanks")
    unknown_recycle(p, jet_tanks, return_tanks)
    return pt.fit(p, pd.DataFrame(TRACER.items(), columns=["t", "E"]))


def figures(fit: pt.Fit) -> dict[str, float]:
    ends = {f"{name} {end}": fit.table.loc[name, end] for name in fit.table.index for end in ("lower", "upper")}
    return {"sum of squares": fit.sum_of_squares, **fit.table["value"].to_dict(), **ends}


def study(comparison: Comparison, out: Path) -> None:
    """Rate constants of catalytic cracking, and a room's air flow from a tracer."""
    fits = {tanks: tracer(*tanks) for tanks in TANKS}
    best = min(fits.values(), key=lambda fit: fit.sum_of_squares)
    for case, fit in ((GAS_OIL, gas_oil()), (Case("air-tracer-fit"), best)):
        solution = case.solve()
        comparison.add(case, solution.status, figures(fit) | {"sum of squares by collocation": solution.objective})
        fit.plot(out / f"{case.id}-fit.png")
    others = {f"sum of squares, {jet} and {back} tanks": fit.sum_of_squares for (jet, back), fit in fits.items()}
    comparison.add(Case("air-tracer-fit"), "fitted", others)


if __name__ == "__main__":
    main(study, "estimation")
