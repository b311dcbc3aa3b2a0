"""This package, on its catalog's statements, with the tolerance as the only option."""

from __future__ import annotations

import warnings
from hashlib import sha256

import numpy as np

import pontryagin as pt
from benchmarks.many_states import heat
from benchmarks.peers.problems import Problem
from benchmarks.peers.tools import Answer, Unsolved


def warm_up() -> None:
    pt.sweep(pt.catalog.problem("two-pool-floor"), {"m": [-0.3, -0.2]})
    with warnings.catch_warnings(action="ignore", category=pt.SolveWarning):  # a fixed mesh finds no exact junctions
        pt.solve(heat(15), mesh=pt.Mesh(5, refine=False))


def solve(problem: Problem, tol: float, workers: int | None = None) -> Answer:
    p = heat(len(problem.states)) if problem.name == "heat" else pt.catalog.problem(problem.name)
    with warnings.catch_warnings(action="ignore", category=pt.SolveWarning):  # the status is checked
        if problem.walls:
            table = pt.sweep(p, {"l": problem.walls}, tol=tol, workers=workers).table
            if others := set(table["status"]) - {"optimal"}:
                raise Unsolved(", ".join(sorted(others)))
            return Answer(table["objective"].to_numpy(), digest=sha256(table.to_csv().encode()).hexdigest())
        try:
            s = pt.solve(p, tol=tol)
        except pt.SolveError as error:
            raise Unsolved(error.diagnosis.status) from None
    if s.status != "optimal":
        raise Unsolved(s.status)
    if problem.name not in ("oscillator", "rocket"):
        return Answer([s.objective])
    times = np.linspace(0, s.final_time, 201)
    adjoints = np.c_[times, s.adjoint("x1")(times), s.adjoint("x2")(times)] if problem.name == "oscillator" else None
    return Answer([s.objective], [], times, s["u"](times), adjoints, [*s.switch_times("u"), s.final_time])
