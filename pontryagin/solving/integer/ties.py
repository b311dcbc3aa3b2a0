"""Constraints among integer controls alone, such as one mode of n, which make them switch together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pontryagin.models.expressions.expression import INPUT, PARAMETER, TIME, Expression, known_value, postorder
from pontryagin.models.statement.declarations import Constraint, Quantity
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import Array

_MOST_COMBINATIONS = 4096  # of values that are listed for a tie that is not a sum
_SLACK = 1e-9  # by which rounding in a tie's own arithmetic may break it
_SUMS = ("add", "subtract", "negative", "combination")

Row = tuple[dict[tuple[Quantity, int], float], float]  # the weights of (control, value's number) sum to at most this


@dataclass(frozen=True, eq=False)
class Tie:
    constraint: Constraint
    controls: tuple[Quantity, ...]

    @property
    def varies(self) -> bool:
        return bool(self.constraint.relation.depends & TIME)

    def rows(self, known: Mapping[Expression, float]) -> Iterator[Row]:
        """As linear inequalities in binary picks of values, given the parameters and the time."""
        relation, first = self.constraint.relation, [0] * len(self.controls)
        signs = {"less_equal": (1,), "greater_equal": (-1,), "equal": (1, -1)}[relation.op]

        def residual(picks: Sequence[int]) -> float:
            values = {own.symbol: own.choice.values[j] for own, j in zip(self.controls, picks, strict=True)}
            return known_value(relation.args[0] - relation.args[1], {**known, **values})

        if _is_sum(relation):
            base, gains = residual(first), {}
            for i, own in enumerate(self.controls):
                for j in range(1, len(own.choice.values)):
                    gains[own, j] = residual([*first[:i], j, *first[i + 1 :]]) - base
            yield from (({key: sign * gain for key, gain in gains.items()}, _SLACK - sign * base) for sign in signs)
        elif np.prod([float(len(own.choice.values)) for own in self.controls]) <= _MOST_COMBINATIONS:
            for picks in product(*(range(len(own.choice.values)) for own in self.controls)):
                if max(sign * residual(picks) for sign in signs) > _SLACK:
                    yield dict.fromkeys(zip(self.controls, picks, strict=True), 1.0), len(picks) - 1


@dataclass(frozen=True, eq=False)
class Group:
    """Controls that ties connect, directly or through others. A control with no tie is a group of its own."""

    controls: tuple[Quantity, ...]
    ties: tuple[Tie, ...] = ()

    def rows(self, known: Mapping[Expression, float], time: Expression, times: Array) -> list[list[Row]]:
        """Of all the ties, at each of these times."""
        steady = [row for tie in self.ties if not tie.varies for row in tie.rows(known)]
        varying = [tie for tie in self.ties if tie.varies]
        return [steady + [row for tie in varying for row in tie.rows({**known, time: at})] for at in times.tolist()]

    @property
    def kept_by_sequence(self) -> list[Constraint]:
        """The ties that hold wherever the switches move to. Imposed as well, they would only be redundant."""
        return [
            tie.constraint
            for tie in self.ties
            if len(held := {own.hold is not None for own in tie.controls}) == 1 and (True in held or not tie.varies)
        ]


def groups(statement: Statement) -> list[Group]:
    controls = {own.symbol: own for own in statement.quantities if own.choice is not None}
    known = {statement.time, *(own.symbol for own in statement.quantities if own.kind == "parameter")}
    found = [Group((own,)) for own in controls.values()]
    for constraint in statement.constraints:
        if constraint.phase is not None or constraint.relation.depends & ~(PARAMETER | TIME) != INPUT:
            continue
        nodes = postorder([constraint.relation])
        symbols = [node for node in nodes if node.op == "symbol" and node not in known]
        if all(own in controls for own in symbols) and not any(node.op == "delayed" for node in nodes):
            tie = Tie(constraint, tuple(controls[own] for own in symbols))
            joined = [group for group in found if not set(group.controls).isdisjoint(tie.controls)]
            members, ties = (sum((getattr(own, part) for own in joined), ()) for part in ("controls", "ties"))
            found = [*(group for group in found if group not in joined), Group(members, (*ties, tie))]
    return found


def _is_sum(relation: Expression) -> bool:
    """Whether its sides are sums of terms that each hold one control at most."""
    controls: dict[Expression, set[Expression]] = {}
    for node in postorder(relation.args):
        parts = [controls[arg] for arg in node.args]
        controls[node] = {node} if node.op == "symbol" and node.depends & INPUT else set().union(*parts)
        scaled = (node.op == "multiply" and not all(parts)) or (node.op == "divide" and not parts[1])
        if len(controls[node]) > 1 and not (node.op in _SUMS or scaled):
            return False
    return True
