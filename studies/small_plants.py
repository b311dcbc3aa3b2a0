"""The copper converter, Foulard's lags and Dennison's coils."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from studies.analytic.copper import converter
from studies.cases import Case
from studies.comparison import Comparison, main
from studies.plots import overlay

CONVERTERS = [
    Case(
        "copper-converter",
        {"CF": 0.0058, "CR": 1},
        converter,
        {"objective": 3204.8},
        "The published figures rest on coefficients that the paper does not print.",
    ),
    *(Case("copper-converter", {"CF": cf, "CR": cr}, converter) for cf, cr in ((0.0058, 0.1), (0.0058, 0.01), (0, 1))),
]
# The paper's changes of the objective in per cent when radiation, conduction and oxygen efficiency change by 5%.
_CHANGES = {"C4": (-13.8, 17.3), "C1": (-55.6, 24.2), "C0": (67.3, -540)}


def _vary_converter(comparison: Comparison) -> None:
    base = CONVERTERS[1]
    nominal = base.solve()
    for name, changes in _CHANGES.items():
        for factor, published in zip((1.05, 0.95), changes, strict=True):
            case = replace(
                base,
                parameters={"CR": 0.1, name: factor * nominal[name]},
                published={"change in %": published},
                remark="C4, C1 and C0 stand in for the paper's quantities; only signs and ranking can agree.",
            )
            solution = case.solve()
            computed = 100 * (solution.objective / nominal.objective - 1)
            exact = 100 * (case.extremal.objective / base.extremal.objective - 1)
            comparison.add(case, solution.status, {"change in %": computed}, {"change in %": exact})


def study(comparison: Comparison, out: Path) -> None:
    """A converter with a singular arc, two tuned lags under a purity limit, and coupled coils as a DAE."""
    converters = {case.setting: comparison.solve(case) for case in CONVERTERS}
    overlay(converters, ["x1", "u"], "Bath temperature and flux feed", out / "copper-converter.png")
    _vary_converter(comparison)
    comparison.solve(Case("foulard-lags"), lambda s: {"T5": s["T5"], "T6": s["T6"]}).plot(out / "foulard-lags.png")
    comparison.solve(Case("dennison-coils"), lambda s: {"p2(1)": s["p2"](1)}).plot(out / "dennison-coils.png")
    decay = Case("dennison-coils-simulation")
    run = decay.simulate()
    comparison.add(decay, "simulated", {f"{name}({t})": run[name](t) for t in (0, 1) for name in ("i1", "i2")})


if __name__ == "__main__":
    main(study, "small_plants")
