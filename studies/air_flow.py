"""The age distributions of Chen, Fan, Hwang and Lee (1969), simulated and from their transforms."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import find_peaks

import pontryagin as pt
from pontryagin.models.catalog.air_flow import jet_with_recycle, tanks_in_series
from studies.analytic import air_flow as analytic
from studies.cases import Case, Figures
from studies.comparison import Comparison, main
from studies.plots import overlay

AGES = np.array([0.05, 0.25, 0.5, 1, 2])
_FLUSHED = 200  # mean residence times, after which no tracer is left to count
_AS_PRINTED = "Erratum: with the constant that the paper prints in its transform, the area is 1/(1 - beta^2)."

TANKS = [Case("air-tanks", {"n": n}) for n in (1, 2, 5, 10)]
ROOMS = [
    Case("air-recycle", dict(zip(("nA", "nB", "beta", "fA"), row, strict=True)), remark=_AS_PRINTED)
    for row in ((1, 1, 1, 0.5), (2, 1, 0.1, 0.55), (2, 1, 1, 0.5), (2, 2, 1, 0.25), (2, 2, 5, 0.25), (10, 5, 4, 0.25))
]


def traced(case: Case, final_time: float = _FLUSHED) -> pt.Simulation:
    """The tracer's run, in which the state "moments" gathers the integrals of E, t E and t^2 E."""
    p = pt.Problem(case.id, final_time=final_time)
    density = (tanks_in_series if case.id == "air-tanks" else jet_with_recycle)(p, *case.parameters.values())
    p.rate(p.state("moments", initial=[0, 0, 0]), [density, p.t * density, p.t**2 * density])
    return pt.simulate(p)


def _shape(density: Callable[[Any], Any]) -> dict[str, float]:
    figures = {f"E({age:g})": value for age, value in zip(AGES, density(AGES), strict=True)}
    ages = np.linspace(0.002, 2, 1000)
    for n, index in enumerate(find_peaks(density(ages))[0], 1):
        peak = minimize_scalar(lambda age: -density(np.array([age]))[0], bracket=tuple(ages[index - 1 : index + 2]))
        figures |= {f"age at peak {n}": peak.x, f"peak {n}": -peak.fun}
    return figures


def computed(case: Case) -> Figures:
    run = traced(case)
    area, mean, square = run["moments"](run.final_time)
    return _shape(run["E"]) | {"area": area, "mean": mean, "variance": square - mean**2}


def exact(case: Case) -> Figures:
    given, in_series = case.parameters, case.id == "air-tanks"
    density = analytic.tanks if in_series else analytic.recycle
    variance = 1 / given["n"] if in_series else analytic.recycle_variance(**given)
    return _shape(lambda ages: density(ages, **given)) | {"area": 1, "mean": 1, "variance": variance}


def study(comparison: Comparison, out: Path) -> None:
    """How long air stays in a room of stirred tanks, with and without a return flow."""
    for cases, title in ((TANKS, "Tanks in series"), (ROOMS, "A jet with a return flow")):
        for case in cases:
            comparison.add(case, "simulated", computed(case), exact(case))
        overlay({case.setting: traced(case, 2) for case in cases}, ["E"], title, out / f"{cases[0].id}.png")


if __name__ == "__main__":
    main(study, "air_flow")
