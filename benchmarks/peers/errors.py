"""How far an answer is from the reference solution."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.peers.junctions import read_junctions
from benchmarks.peers.problems import PROBLEMS
from benchmarks.peers.tools import Answer
from studies.analytic import flight, minimum_time

# These have no closed form. docs/benchmarks.md tells how they were found, and how well they are known.
OBJECTIVES = {"heat-160": 0.0320955029, "heat-640": 0.032096108, "shuttle": 0.5958760762937}
_EXTREMALS = {"oscillator": cache(minimum_time.oscillator), "rocket": cache(flight.rocket)}


def errors(name: str, answer: Answer) -> dict[str, float]:
    """The worst errors by name, the chief one first. Only the objective's is relative."""
    if name not in _EXTREMALS:
        exact = OBJECTIVES.get(name) or 4 / (9 * np.array(PROBLEMS[name]().walls))
        return {"objective": _distance(np.divide(answer.objectives, exact), 1)}
    extremal, times = _EXTREMALS[name](), np.asarray(answer.times)
    junctions = answer.junctions or read_junctions(answer, extremal)
    found = {
        "junctions": _distance(junctions, extremal.times[1:]) if np.size(junctions) == len(extremal.kinds) else np.inf
    }
    if name == "rocket":
        start, end = extremal.junctions
        inside = abs(times - (start + end) / 2) < (end - start) / 4  # clear of the smeared jumps
        found["ringing"] = _distance(np.asarray(answer.control)[inside], [extremal.control(t) for t in times[inside]])
    elif answer.adjoints is not None:
        found["adjoints"] = max(_distance(adjoints, extremal.adjoint(t)) for t, *adjoints in answer.adjoints)
    return found


def _distance(values: ArrayLike, exact: ArrayLike) -> float:
    return float(abs(np.subtract(values, exact)).max())
