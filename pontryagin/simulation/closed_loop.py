"""A model with its symbolic controls written into the equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pontryagin.errors import ModelError
from pontryagin.models.expressions.expression import Expression, postorder, substitute
from pontryagin.models.standard_form.discontinuities import discontinuities
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import Requirement
from pontryagin.models.statement.statement import Statement


@dataclass(frozen=True)
class ClosedLoop:
    """`instance` has the original's symbols and constants, and marks at the new discontinuities as well."""

    instance: Instance
    inputs: list[Expression]  # each input's expression, or its own symbol
    levels: list[Expression]  # of the stopping condition

    def expressions(self, phase: int) -> list[Expression]:
        """All that is evaluated during a phase, apart from the rates and plain bounds."""
        model = self.instance.model
        path = [entry.residual for entry in model.path if entry.holds_in(phase) and not entry.is_box]
        return [model.phases[phase].running_cost, *model.phases[phase].integrands, *path]


def close_loop(
    instance: Instance, statement: Statement, controls: Mapping[int, Expression], levels: Sequence[Expression]
) -> ClosedLoop:
    model = instance.model
    ends = [statement.start, *([end for _, end in statement.phases] or [statement.end])]
    meanings = dict(zip(ends, model.marks, strict=False)) | model.extras
    for root in [*controls.values(), *levels]:
        if late := [node for node in postorder([root]) if node.op in ("at", "integral")]:
            raise ModelError(f"Controls and stop_when can use present values only, which `{late[0]}` is not.")
    present = {
        own.symbol: own.source.symbol for own, length in zip(model.delays, instance.delays, strict=True) if not length
    }
    laws = _resolved(
        model, present | {model.inputs[i].symbol: substitute(law, meanings) for i, law in controls.items()}
    )

    def closed(expression: Expression) -> Expression:
        return substitute(expression, laws)

    phases = tuple(
        replace(
            phase,
            rates=tuple(map(closed, phase.rates)),
            running_cost=closed(phase.running_cost),
            integrands=tuple(map(closed, phase.integrands)),
        )
        for phase in model.phases
    )
    closed_levels = [closed(substitute(level, meanings)) for level in levels]
    path = [replace(entry, residual=closed(entry.residual)) for entry in model.path]
    # As constraints, these too are searched for discontinuities and tables.
    path += [Requirement(str(entry), entry) for entry in [*laws.values(), *closed_levels]]
    roots = [entry for phase in phases for entry in phase.expressions]
    marks, searched, scheduled = discontinuities(roots + [entry.residual for entry in path])
    model = replace(
        model,
        phases=phases,
        path=tuple(path),
        marks=(*model.marks, *marks),
        searched=tuple(searched),
        scheduled=frozenset(scheduled),
    )
    inputs = [laws.get(entry.symbol, entry.symbol) for entry in model.inputs]
    return ClosedLoop(Instance(model, instance.parameters), inputs, closed_levels)


def _resolved(model: Model, pending: dict[Expression, Expression]) -> dict[Expression, Expression]:
    """Write controls that are given in terms of other controls without them."""
    laws: dict[Expression, Expression] = {}
    while pending:
        ready = [symbol for symbol, law in pending.items() if pending.keys().isdisjoint(postorder([law]))]
        if not ready:
            names = ", ".join(repr(str(symbol)) for symbol in pending)
            raise ModelError(f"The expressions for {names} in problem {model.name!r} go round in a circle.")
        laws |= {symbol: substitute(pending.pop(symbol), laws) for symbol in ready}
    return laws
