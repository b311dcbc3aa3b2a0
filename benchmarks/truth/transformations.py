"""Other ways to state a case, none of which changes its answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

import pontryagin as pt
from benchmarks.perturbations import Scale, continuous_unknowns, rescaled
from benchmarks.truth.case import Case
from pontryagin.models.expressions.expression import Expression, as_expression, postorder
from pontryagin.models.statement.declarations import Free
from pontryagin.models.statement.statement import Statement
from pontryagin.transcription.preparation import restated

Random = np.random.Generator

# The largest shift, over the finest detail that it could round away. Doubles then keep nine digits of that detail.
_FARTHEST = 1e7
_MIRRORED = {"less_equal": "greater_equal", "greater_equal": "less_equal", "equal": "equal"}


def _editable(case: Case) -> tuple[Case, pt.Problem, Statement]:
    problem = restated(case.problem, case.problem._statement.snapshot())
    return replace(case, problem=problem), problem, problem._statement


def bounds_as_constraints(case: Case, random: Random) -> Case:
    """The controls' bounds and the states' final values are stated by `constrain`."""
    case, problem, statement = _editable(case)
    for index, own in enumerate(statement.quantities):
        if own.lower is not None:
            problem.constrain(own.symbol >= own.lower)
        if own.upper is not None:
            problem.constrain(own.symbol <= own.upper)
        if own.final is not None:
            problem.constrain(problem.final(own.symbol) == own.final)
        statement.quantities[index] = replace(own, lower=None, upper=None, final=None)
    return case


def constraints_restated(case: Case, random: Random) -> Case:
    """Each constraint has its sides swapped and multiplied by a positive number."""
    case, _, statement = _editable(case)
    for index, own in enumerate(statement.constraints):
        factor = float(10 ** random.uniform(-3, 3))
        sides = tuple(factor * side for side in reversed(own.relation.args))
        statement.constraints[index] = replace(own, relation=Expression(_MIRRORED[own.relation.op], sides))
    return case


def cost_as_state(case: Case, random: Random) -> Case:
    """Each integral in the objective is the final value of a new state."""
    case, problem, statement = _editable(case)
    totals = {}
    for node in postorder([statement.objective]):
        if node.op == "integral":
            total = problem.state(f"total {len(totals)}", initial=0)
            problem.rate(total, node.args[0])
            totals[node] = problem.final(total)
    return replace(case, problem=restated(problem, statement.substituted(totals)))


def maximised(case: Case, random: Random) -> Case:
    case, _, statement = _editable(case)
    statement.objective, statement.sense = -statement.objective, -statement.sense
    return replace(case, sense=-case.sense)


def phases(case: Case, random: Random) -> Case:
    """The horizon is cut at one or two fixed times. A problem without an optimum could gain one, and is left whole."""
    if case.answer.refusal:
        return case
    case, problem, statement = _editable(case)
    # A free final time is guessed at no less than half its value, and has to come after the cuts.
    latest = 0.45 if isinstance(statement.times[problem.final_time], Free) else 0.9
    cuts = np.sort(random.uniform(0.1, latest, random.integers(1, 3))) * case.answer.final_time
    for index, cut in enumerate([*cuts.tolist(), None]):
        problem.phase(f"phase {index}", final_time=cut)
    return case


def units(case: Case, random: Random) -> Case:
    """Each quantity, time and the objective are multiplied by up to 1000 either way."""

    def scale() -> Scale:
        return Scale(float(10 ** random.uniform(-3, 3)))

    scales = {own.name: scale() for own in continuous_unknowns(case.problem)}
    return replace(case, scales=scales, clock=scale(), objective=scale())


def _shifted(scale: Scale, size: float, finest: float, random: Random) -> Scale:
    distance = size * finest * _FARTHEST * 10 ** -random.uniform(0, 3)
    return scale._replace(origin=float(random.choice([-1, 1]) * scale.unit * distance))


def state_shift(case: Case, random: Random) -> Case:
    answer = case.answer
    ranges = {name: float(np.ptp(path.value(answer.times))) for name, path in answer.paths.items()}
    scales = {name: _shifted(case.scale(name), size, answer.finest, random) for name, size in ranges.items()}
    return replace(case, scales=case.scales | scales)


def control_shift(case: Case, random: Random) -> Case:
    """The families' controls are of the order of 1. One that would start at 0 gets a guess, which moves with it."""
    case, _, statement = _editable(case)
    scales = dict(case.scales)
    for index, own in enumerate(statement.quantities):
        if own.kind == "control":
            scales[own.name] = _shifted(case.scale(own.name), 1, case.answer.finest, random)
            if not own.guess and (own.lower is None or own.upper is None):
                statement.quantities[index] = replace(own, guess=(as_expression(0),))
    return replace(case, scales=scales)


def time_shift(case: Case, random: Random) -> Case:
    return replace(case, clock=_shifted(case.clock, case.answer.final_time, case.answer.finest, random))


def objective_shift(case: Case, random: Random) -> Case:
    return replace(case, objective=_shifted(case.objective, case.answer.objective_size, 1, random))


Transformation = Callable[[Case, Random], Case]

SHIFTS = (state_shift, control_shift, time_shift, objective_shift)
# In the order in which they apply: statements are changed in the family's own numbers, and shifts are in the new units.
TRANSFORMATIONS = (bounds_as_constraints, constraints_restated, cost_as_state, maximised, phases, units, *SHIFTS)


def transformed(case: Case, chosen: Iterable[Transformation], random: Random) -> Case:
    """A case as its family drew it, under these transformations."""
    for transformation in sorted(set(chosen), key=TRANSFORMATIONS.index):
        case = replace(transformation(case, random), history=(*case.history, transformation.__name__))
    return replace(case, problem=rescaled(case.problem, case.scales, case.clock, case.objective))
