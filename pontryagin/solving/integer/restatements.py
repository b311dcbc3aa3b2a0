"""The problems that stand for an integer one: relaxed, in binary steps, and with a given sequence of values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pontryagin.models.expressions.expression import (
    IN_TIME,
    INPUT,
    UNKNOWN,
    Expression,
    as_expression,
    postorder,
    rebuild,
    substitute,
    symbol,
)
from pontryagin.models.statement.declarations import Constraint, Quantity
from pontryagin.models.statement.phase import value_at
from pontryagin.models.statement.statement import Statement

_MOST_INTERPOLATED = 8  # values
_LINEAR = (
    "add",
    "subtract",
    "negative",
    "diff",
    "place",
    "space_integral",
    "delayed",
    "less_equal",
    "greater_equal",
    "equal",
)


@dataclass(frozen=True)
class Schedule:
    """Controls that switch together: their values in each stay, and the times between the stays."""

    controls: tuple[Quantity, ...]
    stays: tuple[tuple[float, ...], ...]
    times: tuple[float, ...]

    @property
    def is_held(self) -> bool:
        """A held control has a schedule of its own, with a stay for each of its steps."""
        return self.controls[0].hold is not None

    def switch_name(self, number: int) -> str:
        return f"_{self.controls[0].name} switch {number}"


class Restatement:
    """A statement being changed."""

    def __init__(self, statement: Statement) -> None:
        self.statement = replace(
            statement,
            quantities=list(statement.quantities),
            constraints=list(statement.constraints),
            names=dict(statement.names),
        )

    def relax(self, control: Quantity) -> None:
        """Fast switching mixes the effects of its values, which may not be the effect of their mixture (Sager 2009)."""
        u, values = control.symbol, control.choice.values
        self._change(control, choice=None)
        if self._acts_affinely(u):
            return
        shares = _interpolating(u, values)
        if len(values) > 2:
            shares = [
                self._add(share_name(control, j), "control", 0, 1, 1 / len(values), hold=control.hold)
                for j in range(1, len(values))
            ]
            self._change(control, lower=None, upper=None, hold=None)
            self._require(sum(shares) <= 1, f"the values of {control.name}")
            steps = (share * (value - values[0]) for share, value in zip(shares, values[1:], strict=True))
            self._require(u == values[0] + sum(steps), f"the values of {control.name}")
        self._mix(u, values, shares)

    def pick(self, control: Quantity, times: Sequence[float]) -> None:
        """Hold it on steps that begin at these times, with a binary variable for each step and value."""
        values, shape = control.choice.values, (len(times), len(control.choice.values))
        picks, starts = np.empty(shape, dtype=object), np.empty(shape, dtype=object)
        for step, j in np.ndindex(shape):
            picks[step, j] = self._add(pick_name(control, step, j), "variable", 0, 1, 1 / len(values), integer=True)
            if step and (control.choice.max_switches is not None or control.choice.min_dwell):
                starts[step, j] = self._add(f"_{control.name} starts {step} {j}", "variable", 0, 1, 0.5)
        for relation in control.choice.limits(picks, starts, times):
            self._require(relation, f"the values and switching limits of {control.name}")
        self._hold(control, list(map(as_expression, times[1:])), [row @ values for row in picks])

    def follow(self, schedule: Schedule, shortest: float) -> None:
        """Give the controls their values in turn. Unless they are held, the schedule's times are only a guess."""
        start, end, hold = self.statement.start, self.statement.end, schedule.controls[0].hold
        if isinstance(hold, int):
            times = [start + (end - start) * step / hold for step in range(1, hold)]
        elif hold is not None:
            times = list(hold)
        else:
            times = [
                self._add(schedule.switch_name(k), "variable", None, None, time)
                for k, time in enumerate(schedule.times)
            ]
            self._space(schedule, [start, *times, end], shortest)
        for control, values in zip(schedule.controls, zip(*schedule.stays, strict=True), strict=True):
            self._hold(control, times, values)

    def drop(self, constraints: Sequence[Constraint]) -> None:
        names = {own.name for own in constraints}
        self.statement.constraints[:] = [own for own in self.statement.constraints if own.name not in names]

    def _space(self, schedule: Schedule, ends: list[Expression], shortest: float) -> None:
        """Keep each stay from vanishing, and each control's own switches `min_dwell` apart."""
        names = ", ".join(own.name for own in schedule.controls)
        gaps = {(k, k + 1): (shortest, f"the order of the switches of {names}") for k in range(len(schedule.stays))}
        for control, values in zip(schedule.controls, zip(*schedule.stays, strict=True), strict=True):
            for pair in pairwise((np.flatnonzero(np.diff(values)) + 1).tolist()):
                if control.choice.min_dwell > gaps.get(pair, (0.0,))[0]:
                    gaps[pair] = control.choice.min_dwell, f"min_dwell of {control.name}"
        for (earlier, later), (least, phrase) in gaps.items() if schedule.times else ():
            self._require(ends[later] - ends[earlier] >= least, phrase)

    def fix(self, values: Mapping[str, float]) -> None:
        for quantity in self.statement.quantities:
            if quantity.name in values:
                value = as_expression(values[quantity.name])
                self._change(quantity, lower=value, upper=value, guess=(value,), integer=False)

    def _acts_affinely(self, u: Expression) -> bool:
        statement = self.statement
        roots = [*statement.rates.values(), *(own.relation for own in statement.constraints)]
        roots += [*(own.residual for own in statement.boundaries), *(node.args[0] for node in self._integrals())]
        return all(_is_affine(root, u) for root in roots)

    def _integrals(self) -> list[Expression]:
        return [node for node in postorder(self.statement.expressions()) if node.op == "integral"]

    def _mix(self, u: Expression, values: Sequence[float], shares: Sequence[Expression]) -> None:
        """Write each equation as a mixture of its forms at the values, with a share for each but the first."""

        def mixed(root: Expression) -> Expression:
            if _is_affine(root, u):
                return root
            if root.op in ("less_equal", "greater_equal", "equal"):
                return Expression(root.op, (mixed(root.args[0] - root.args[1]), as_expression(0)))
            first, *others = (substitute(root, {u: as_expression(value)}, _is_elsewhen) for value in values)
            return first + sum(share * (own - first) for share, own in zip(shares, others, strict=True))

        statement = self.statement.substituted(
            {node: rebuild(node, (mixed(node.args[0]),)) for node in self._integrals()}
        )
        self.statement = replace(
            statement,
            rates={key: mixed(rate) for key, rate in statement.rates.items()},
            constraints=[replace(own, relation=mixed(own.relation)) for own in statement.constraints],
            boundaries=[replace(own, residual=mixed(own.residual)) for own in statement.boundaries],
        )

    def _hold(self, control: Quantity, times: list[Expression], values: Sequence[Any]) -> None:
        if len(own := control.choice.values) <= _MOST_INTERPOLATED and not self._acts_affinely(control.symbol):
            # The equations need have no derivative at the values, nor any meaning between them.
            self._mix(control.symbol, own, _interpolating(control.symbol, own))
        self._change(
            control,
            hold=tuple(times),
            choice=None,
            lower=None,
            upper=None,
            guess=(as_expression(max(control.choice.values, key=abs)),),
        )
        for time, value in zip([self.statement.start, *times], values, strict=True):
            self._require(value_at(control.symbol, time, "right") == value, f"the value of {control.name}")

    def _change(self, quantity: Quantity, **fields: Any) -> None:
        quantities = self.statement.quantities
        index = next(i for i, own in enumerate(quantities) if own.symbol is quantity.symbol)
        quantities[index] = replace(quantities[index], **fields)

    def _add(
        self, name: str, kind: str, lower: float | None, upper: float | None, guess: float, **fields: Any
    ) -> Expression:
        own = symbol(self.statement.claim(name)[0], INPUT if kind == "control" else UNKNOWN, self.statement.owner)
        least, most = (None if limit is None else as_expression(limit) for limit in (lower, upper))
        self.statement.quantities.append(
            Quantity(kind, own, least, most, (as_expression(guess),), hidden=True, **fields)
        )
        return own

    def _require(self, relation: Expression, phrase: str) -> None:
        """Messages call it by the phrase."""
        name = self.statement.spare_names([f"_{phrase} ({len(self.statement.constraints)})"])[0]
        self.statement.constraints.append(Constraint(name, relation, None))


def share_name(control: Quantity, value: int) -> str:
    return f"_{control.name} share {value}"


def pick_name(control: Quantity, step: int, value: int) -> str:
    return f"_{control.name} pick {step} {value}"


def _interpolating(u: Expression, values: Sequence[float]) -> list[Any]:
    """Lagrange's polynomials, but for the first value's."""
    return [math.prod((u - other) / (value - other) for other in values if other != value) for value in values[1:]]


def _is_elsewhen(node: Expression) -> bool:
    return node.op == "delayed" or not node.depends & IN_TIME


def _is_affine(root: Expression, control: Expression) -> bool:
    degrees: dict[Expression, int] = {}
    for node in postorder([root], _is_elsewhen):
        own = [] if _is_elsewhen(node) else [degrees[arg] for arg in node.args]
        if node.op == "multiply":
            degrees[node] = sum(own)
        elif node.op in _LINEAR or (
            own and ((node.op == "divide" and not own[1]) or (node.op == "where" and not own[0]))
        ):
            degrees[node] = max(own, default=0)
        else:
            degrees[node] = 2 if any(own) else int(node is control)
    return degrees[root] <= 1
