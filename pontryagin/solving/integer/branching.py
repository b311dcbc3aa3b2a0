"""The values of integer variables, by branch and bound on one mesh."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pontryagin.errors import SolveError
from pontryagin.internals import internals
from pontryagin.results.solution import Solution
from pontryagin.solvers.classification import Kind, classify
from pontryagin.solvers.registry import BACKENDS, backend, unsuitable
from pontryagin.solving.passes import Passes
from pontryagin.solving.request import Request
from pontryagin.solving.starting.first_pass import first_pass
from pontryagin.transcription.guess import carried_guess
from pontryagin.transcription.mesh import Mesh
from pontryagin.transcription.solved_scales import solved_scales

_NODES = 3000  # that a search takes when it has no time limit and its steps are not the user's


@dataclass(frozen=True)
class Branched:
    """`gap` is relative, and NaN where nothing is proved, as for a nonconvex program."""

    values: dict[str, float]
    gap: float
    solver: str


def kind_of(solution: Solution) -> Kind:
    """Of the problem's program while its junction times stand still."""
    passes = Passes(internals(solution).instance, BACKENDS["ipopt"], {}, np.inf, lambda text: None)
    grid = internals(solution).motion.grid
    if any(edge.kind == "tied" for edge in grid.edges):
        return "nonlinear"
    plain = replace(
        grid,
        edges=tuple(
            replace(edge, kind="known", touching=frozenset(), continuous=None, singular=None) for edge in grid.edges
        ),
        domains=tuple(replace(domain, regime=None) for domain in grid.domains),
    )
    collocation = passes.transcribe(plain, internals(solution).scales, "classifying")
    return classify(collocation.program, collocation.bounds, internals(solution).instance.parameters)


def branched(request: Request, near: Solution, exhaustive: bool = True) -> Branched:
    instance, started = request.instance, time.monotonic()
    passes = Passes(instance, backend("auto"), {}, request.deadline, lambda text: None)
    mesh = replace(request.mesh, degree=5) if request.mesh == Mesh() else request.mesh
    first = first_pass(passes, mesh, partial(carried_guess, instance, internals(near).motion), warm=False)
    scales, whole = (
        solved_scales(first.trajectory, first.scales),
        np.flatnonzero([own.integer for own in instance.model.variables]),
    )
    scales.constants[whole] = 1  # so that the program's variables are the integers themselves
    collocation = passes.transcribe(first.trajectory.grid, scales, "branching")
    program, columns = collocation.program, collocation.layout.variables[whole]
    bounds = replace(collocation.bounds, integer=np.isin(np.arange(program.size), columns))
    kind, chosen, options = classify(program, bounds, instance.parameters), request.backend, request.options
    if chosen.name == "auto":
        chosen, options = backend("highs" if kind == "linear" else "bonmin"), {}
    elif not chosen.takes(kind, integers=True):
        raise unsuitable(chosen, program, bounds, instance.parameters)
    if not exhaustive:
        options = {
            "highs": {"mip_max_nodes": _NODES // 10},
            "cbc": {"maxNodes": _NODES},
            "bonmin": {"node_limit": _NODES // 10},
        }.get(chosen.name, {}) | dict(options)
    # Some time is kept for the solve with the integers fixed.
    seconds = 0.7 * (request.deadline - started) - (time.monotonic() - started)
    start = collocation.start(first.trajectory)
    result = chosen.solve(
        program, bounds, instance.parameters, start, warm=False, iterations=1000, seconds=seconds, options=options
    )
    numbers = result.primal[columns]
    if (
        result.status not in ("solved", "limit")
        or abs(numbers - numbers.round()).max() > 1e-5
        or collocation.excess(result).max() > 1e-5
    ):
        raise SolveError(
            f"No integer solution of {instance.model.name!r} was found, though its relaxation has one"
            f" ({result.message})."
        )
    value = program.evaluate(result.primal, instance.parameters)[0]
    gap = max(value - result.best_bound, 0.0) / max(abs(value), 1e-3) if kind != "nonlinear" else np.nan
    names = (instance.model.variables[index].name for index in whole)
    return Branched(dict(zip(names, (numbers.round() + 0.0).tolist(), strict=True)), float(gap), chosen.name)
