"""Receding-horizon control of a cabin whose load is misjudged, and the greedy law of Hahn, Fan and Hwang (1970)."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pontryagin as pt
from studies.cases import Case, Figures
from studies.comparison import Comparison, main
from studies.plots import overlay
from studies.reactors import peak

_MISJUDGED = Case("step-quadratic", {"sigma": 1.0}, remark="The model expects sigma = 0.75; the period 0.05 is chosen.")
_GREEDY = Case(
    "reactor-greedy",
    published={"objective": 0.046555, "peak": 0.7175},
    remark="The objective is that of reactor-startup. The paper's scheme is only of first order in time.",
)


def greedy() -> tuple[pt.Simulation, pt.feedback.RecedingHorizon]:
    controller = pt.feedback.RecedingHorizon(pt.catalog.problem(_GREEDY.id), 0.02)
    return pt.simulate(pt.catalog.problem("reactor-startup"), controller), controller


def _work(controller: pt.feedback.RecedingHorizon) -> Figures:
    plans = [step.plan for step in controller.steps if step.plan]
    return {
        "steps": len(controller.steps),
        "failed steps": len(controller.steps) - len(plans),
        "steps by Newton's method alone": sum(plan.solver == "newton" for plan in plans),
        "median iterations": np.median([plan.iterations for plan in plans]),
    }


def study(comparison: Comparison, out: Path) -> None:
    """Solving again from each measured state, beside the open-loop optimum."""
    cabin, truth = pt.catalog.problem(_MISJUDGED.id), _MISJUDGED.parameters
    controller = pt.feedback.RecedingHorizon(cabin, 0.05)
    runs = {
        "open loop": pt.simulate(cabin, pt.solve(cabin), parameters=truth),
        "receding horizon": pt.simulate(cabin, controller, parameters=truth),
        "load known": _MISJUDGED.solve(),
    }
    for label, run in runs.items():
        work = _work(controller) if label == "receding horizon" else {}
        comparison.add(_MISJUDGED, label, {"objective": run.objective, **work})
    overlay(runs, ["x1", "theta"], "A cabin under more heat than its model expects", out / "receding-cabin.png")

    run, controller = greedy()
    comparison.add(_GREEDY, "receding horizon", {"objective": run.objective, "peak": peak(run), **_work(controller)})
    runs = {"greedy": run, "optimal": Case("reactor-startup").solve()}
    overlay(runs, ["th"], "The reactor's wall temperature", out / "receding-reactor.png")


if __name__ == "__main__":
    main(study, "receding_horizon")
