"""Finds the operation that first makes a value or a derivative NaN or infinite."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pontryagin.models.expressions.expression import Expression, postorder
from pontryagin.models.expressions.lowering import Lowering
from pontryagin.models.standard_form.equations import function
from pontryagin.numeric import Array, call, call_rows, column
from pontryagin.results.wording import in_words
from pontryagin.transcription.trajectory import Snapshot


@dataclass(frozen=True)
class NotANumber:
    equation: str
    time: float | None
    operation: str
    arguments: str
    in_derivative: bool

    def __str__(self) -> str:
        when = "" if self.time is None else f" at t = {self.time:.6g}"
        fault = "has a NaN or infinite derivative" if self.in_derivative else "is NaN or infinite"
        return f"In {self.equation}{when}, {self.operation} {fault}" + (
            f" where {self.arguments}" * bool(self.arguments)
        )


def find_not_a_number(points: Snapshot, constants: Array) -> NotANumber | None:
    instance = points.instance
    model, equations = instance.model, instance.model.equations
    for phase, dynamics in zip(equations.phases, model.phases, strict=True):
        named = [(f"the rate of {state.name}", rate) for state, rate in zip(model.states, dynamics.rates, strict=True)]
        named += [
            ("the objective", dynamics.running_cost),
            *zip((in_words(str(own)) for own in model.integrals), dynamics.integrands, strict=True),
        ]
        named += [
            (f"the constraint {in_words(entry.name)}", entry.residual)
            for entry in model.path
            if entry.holds_in(phase.index)
        ]
        own = points.points[points.phases == phase.index]
        for name, root in named:
            if found := _search(phase.lowering, root, equations.point, equations.parameters, own, instance.parameters):
                return NotANumber(name, float(own[found[0], -2]), *found[1:])
    named = [
        ("the objective", model.cost),
        *((f"the constraint {in_words(c.name)}", c.residual) for c in model.conditions),
    ]
    for name, root in named if len(constants) else ():
        arguments = (equations.constants, equations.parameters, constants[None], instance.parameters)
        if found := _search(equations.lowering(), root, *arguments):
            return NotANumber(name, None, *found[1:])
    return None


def _search(
    lower: Lowering, root: Expression, inputs: ca.SX, parameters: ca.SX, points: Array, values: Array
) -> tuple[int, str, str, bool] | None:
    """The first bad point, and there the innermost bad operation."""

    def checks(nodes: Sequence[Expression]) -> ca.Function:
        outputs = column([lower(node) for node in nodes])
        ones = ca.DM.ones(inputs.numel())
        slopes = ca.jtimes(outputs, inputs, ones)
        return function("checks", [inputs, parameters], [outputs, slopes + ca.jtimes(slopes, inputs, ones)])

    bad = ~np.isfinite(np.hstack(call_rows(checks([root]), len(points), points, values))).all(axis=1)
    if not bad.any():
        return None
    point = int(bad.argmax())
    nodes = postorder([root])
    outputs, slopes = (dict(zip(nodes, found, strict=True)) for found in call(checks(nodes), points[point], values))
    node = root
    while True:
        args = [node.args[1 if outputs[node.args[0]] else 2]] if node.op == "where" else node.args
        inner = [arg for arg in args if not np.isfinite(outputs[arg] + slopes[arg])]
        if not inner:
            arguments = ", ".join(f"{arg} = {outputs[arg]:.4g}" for arg in node.args if arg.op != "constant")
            return point, in_words(str(node)), in_words(arguments), bool(np.isfinite(outputs[node]))
        node = inner[0]
