"""What the second variation cannot speak about, in words."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import INPUT, STATE, UNKNOWN, Expression, is_constant, postorder
from pontryagin.models.standard_form.discontinuities import Surface, branch
from pontryagin.models.standard_form.equations import function
from pontryagin.numeric import Array, call_rows
from pontryagin.verification.certificate.candidate import Candidate


class OutOfScope(Exception):
    """Its message says why nothing can be concluded."""


def require_smoothness(candidate: Candidate) -> None:
    """The solution must keep clear of every kink and jump that a variation could move."""
    model, equations, sizes = candidate.model, candidate.model.equations, candidate.sizes
    statics = [model.cost, *model.marks, *(entry.residual for entry in model.conditions)]
    constants = candidate.trajectory.constants[None]
    _require_clear(candidate, statics, equations.lowering(), equations.constants, constants, sizes.constants[None])
    points = candidate.samples.points.reshape(*candidate.times.shape, -1)
    for phase, dynamics in zip(equations.phases, model.phases, strict=True):
        own = (candidate.phases == phase.index) & (candidate.lengths > 0)
        roots = [*dynamics.expressions, *(entry.residual for entry in model.path if entry.holds_in(phase.index))]
        steps = np.repeat(sizes.points[own], points.shape[1], axis=0)
        _require_clear(candidate, roots, phase.lowering, equations.point, points[own].reshape(steps.shape), steps)


def _require_clear(
    candidate: Candidate,
    roots: Iterable[Expression],
    lower: Callable[[Expression], ca.SX],
    symbols: ca.SX,
    points: Array,
    sizes: Array,
) -> None:
    steps = ca.SX.sym("steps", symbols.numel())
    for node in postorder(roots):
        if not node.depends & (STATE | INPUT | UNKNOWN) or node in candidate.model.scheduled:
            continue
        if (argument := _decider(node)) is None:
            continue
        value = lower(argument)
        outputs = [value, ca.fabs(ca.jacobian(value, symbols)) @ steps]
        reach = function("reach", [symbols, candidate.model.equations.parameters, steps], outputs)
        values, swings = call_rows(reach, len(points), points, candidate.instance.parameters, candidate.doubt * sizes)
        low, high = (values - swings).min(initial=np.inf), (values + swings).max(initial=-np.inf)
        levels = Surface(node, argument, node.data.borders if node.op == "table" else np.zeros(1)).kinks
        if node.op in ("floor", "ceil"):
            levels = np.ceil([low])
        if not ((levels < low) | (levels > high)).all():
            raise OutOfScope(f"the solution meets a kink or a jump of `{node}`")


def _decider(node: Expression) -> Expression | None:
    """The expression at whose levels a node is not smooth, if there is one. A root of squares is a kink at zero."""
    if node.op == "hypot":
        return node
    if node.op == "sqrt" or (node.op == "power" and is_constant(node.args[1]) and not node.args[1].data.is_integer()):
        return node.args[0]
    if branch(node) is None:
        return None
    return node.args[0] - node.args[1] if len(node.args) == 2 else node.args[0]


def require_ordinary(candidate: Candidate) -> None:
    """The Riccati equation is that of ordinary differential equations, with nothing paid for a control's instant."""
    model, equations = candidate.model, candidate.model.equations
    if model.delays:
        raise OutOfScope("the problem has delays")
    if any(state.field for state in model.states):
        raise OutOfScope("the problem has fields")
    if not candidate.lasting.all():
        raise OutOfScope(f"an arc or a phase has no length, at t = {candidate.breaks[candidate.lengths.argmin()]:.6g}")
    if not ca.is_linear(equations.marks, equations.constants):
        raise OutOfScope("a time depends on the variables other than linearly")
    statics = ca.vertcat(equations.cost, equations.conditions, equations.marks)
    used = {*ca.jacobian_sparsity(statics, equations.constants).get_col(), *equations.shared.tolist()}
    for index, column in enumerate(model.sample_columns, len(model.variables)):
        if index in used and column >= len(model.states) and column - len(model.states) not in model.holds:
            raise OutOfScope(f"`{model.constants[index]}` is an input's value at one instant")


def is_flat(candidate: Candidate, constraint: int, in_time: bool) -> bool:
    """Whether a mass of this path constraint adds no curvature, not even through the algebraic variables in it."""
    equations = candidate.model.equations
    involved = candidate.equality & candidate.has_free_inputs[constraint]
    rows = [constraint, *np.flatnonzero(involved).tolist()]
    unknowns = equations.point[: -1 if in_time else -2, :]
    return all(ca.is_linear(phase.path[rows, :], unknowns) for phase in equations.phases)
