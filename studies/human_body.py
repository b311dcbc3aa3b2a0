"""The human thermal system of Hsu, Fan and Hwang (1970), and its cooling by a hood."""

from __future__ import annotations

from pathlib import Path

import pontryagin as pt
from pontryagin.models.catalog.human_body import CYLINDERS, garment, head_in_cool_air
from studies.cases import Case, Figures
from studies.comparison import Comparison, junctions, main
from studies.plots import overlay

_CALIBRATED = "The air speed is calibrated on these round figures, so the agreement shows consistency only."
_OTHER_HOOD = "The paper has the core up by 2 F within 1.5 h; its hood's data are not given."
_OTHER_GARMENTS = "The paper holds 36.7 C at 3000 Btu/h; an inlet below freezing shows that its garments were better."

STEADY = [
    Case("body-steady", {"activity": 0, "circulation": 0}),
    Case("body-steady", {"activity": 0}, published={"torso axis, F": 105.8}, remark=_CALIBRATED),
    Case("body-steady", published={"torso axis, F": 112}, remark=_CALIBRATED),
]
JACKETS = [
    Case("body-hood-jacket", {"heat": heat, "flow": flow}, remark=_OTHER_GARMENTS if heat == 3000 else "")
    for heat in (1000, 3000)
    for flow in (100, 250, 500)
]


def fahrenheit(celsius: float) -> float:
    return 1.8 * celsius + 32


def celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


def settled(case: Case, conservative: bool = False) -> pt.SteadyState:
    problem = pt.Problem(case.id)
    head_in_cool_air(problem, conservative)
    return pt.steady(problem, parameters=case.parameters)


def inlet_for(case: Case, head: float) -> float:
    """The steady inlet temperature that holds the head's axis at this one."""
    problem = pt.catalog.problem(case.id)
    return pt.steady(problem, minimize=(problem["head"][0] - head) ** 2, parameters=case.parameters)["u"]


def under_hood(inlet: float) -> Figures:
    state = pt.steady(pt.catalog.problem("body-hood"), {"u": inlet})
    removed = garment("head", 250) * (state["head"][4] - inlet)
    return {f"{name} axis, C": state[name][0] for name in CYLINDERS} | {"hood removes, cal/s": removed}


def warming() -> pt.Simulation:
    """With the inlet at 60 F, until the core is up by 2 F."""
    problem = pt.catalog.problem("body-hood")
    return pt.simulate(problem, {"u": celsius(60)}, stop_when=problem["torso"][0] >= 37 + 2 / 1.8)


def _axes_and_skins(state: pt.SteadyState) -> Figures:
    places = {"axis": 0, "skin": 4}
    return {f"{name} {place}, F": fahrenheit(state[name][j]) for place, j in places.items() for name in CYLINDERS}


def _regulation(solution: pt.Solution) -> Figures:
    return junctions(solution.switch_times("u")) | {"torso axis at 2 h, C": solution["torso"](2)[0]}


def study(comparison: Comparison, out: Path) -> None:
    """Steady temperatures of a body in hot air, and their control by a water-cooled hood."""
    for case in STEADY:
        comparison.add(case, "steady", _axes_and_skins(settled(case)))
    for case in STEADY[1:]:
        variant = Case(case.id, case.parameters, remark="A chosen form of the equations that conserves energy.")
        comparison.add(variant, "conservative", _axes_and_skins(settled(case, conservative=True)))

    for inlet in (40, 60):
        comparison.add(Case("body-hood", {"inlet, F": inlet}), "steady", under_hood(celsius(inlet)))
    comparison.add(Case("body-hood"), "steady", {"inlet for a head at 37 C": inlet_for(Case("body-hood"), 37)})
    run, figure = warming(), "hours until the core is up 2 F"
    cores = {f"torso axis at {t:g} h, C": run["torso"](t)[0] for t in (0.5, 1, 1.5, 2)}
    case = Case("body-hood", published={figure: 1.5}, remark=_OTHER_HOOD)
    comparison.add(case, "simulated", cores | {figure: run.final_time})
    for case in JACKETS:
        comparison.add(case, "steady", {"inlet for a head at 36.7 C": inlet_for(case, 36.7)})

    results = {id: comparison.solve(Case(id), _regulation) for id in ("body-hood-lq", "body-hood-lq-held")}
    shown = ["torso[0]", "head[0]", "u"]
    overlay(results | {"inlet at 60 F": run}, shown, "Core temperatures under the hood", out / "body-hood.png")


if __name__ == "__main__":
    main(study, "human_body")
