"""Says when a result has left the range of a table."""

from __future__ import annotations

import numpy as np

from pontryagin.models.expressions.expression import postorder
from pontryagin.models.standard_form.instance import Instance
from pontryagin.numeric import Array, call_rows, column


def table_notes(instance: Instance, phases: Array, points: Array) -> list[str]:
    """One sentence for each table whose argument is out of range at any of these points in time."""
    model, notes = instance.model, {}
    for phase, dynamics in zip(model.equations.phases, model.phases, strict=True):
        roots = list(dynamics.expressions)
        roots += [entry.residual for entry in model.path if entry.holds_in(phase.index)]
        nodes = [node for node in postorder(roots) if node.op == "table"]
        own = points[phases == phase.index]
        if not nodes or not len(own):
            continue
        function = phase.at_point("arguments", [column([phase.lowering(node.args[0]) for node in nodes])])
        for node, values in zip(nodes, call_rows(function, len(own), own, instance.parameters)[0].T, strict=True):
            first, last = node.data.knots[[0, -1]]
            # A step table's last row is meant to hold from there on.
            beyond = np.maximum(first - values, -np.inf if node.data.interpolation == "step" else values - last)
            if beyond.max() > 1e-6 * (last - first):
                worst = beyond.argmax()
                notes[node.data] = (
                    f"{node.args[0]} reaches {values[worst]:.6g} at t = {own[worst, -2]:.6g}, outside its table's range"
                    f" [{first:g}, {last:g}]; the table's end value was used there."
                )
    return list(notes.values())
