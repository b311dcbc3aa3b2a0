"""From a problem as stated to a plain one, with no fields, steady states or kinks in its cost."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pontryagin.analysis.steady.system import settled
from pontryagin.errors import ModelError
from pontryagin.models.epigraph import epigraph
from pontryagin.models.expression import Expression
from pontryagin.models.instance import Instance, parameter_values
from pontryagin.models.problem import Problem
from pontryagin.models.standard_form import standard_form
from pontryagin.models.statement import Statement
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.first_mesh import first_mesh
from pontryagin.transcription.space.lumping import Lumping


@dataclass(frozen=True, eq=False)
class Preparation:
    """A problem with its parameters' values, which fix the places in space and the signs of the cost's weights."""

    problem: Problem
    overrides: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise ModelError(f"Expected a pt.Problem, not {self.problem!r}.")

    @cached_property
    def parameters(self) -> dict[Expression, float]:
        statement = self.problem._statement
        own = [quantity for quantity in statement.quantities if quantity.kind == "parameter"]
        values = parameter_values(own, statement.vectors, self.overrides)
        return {quantity.symbol: value for quantity, value in zip(own, values.tolist(), strict=True)}

    @cached_property
    def first_mesh(self) -> SpaceMesh:
        return first_mesh(self.problem._statement, self.parameters)

    def plain(self, mesh: SpaceMesh, slacks: bool = True) -> tuple[Statement, Lumping | None]:
        """Without `slacks`, absolute values and maxima stay as they are, as a simulation needs them."""
        statement, lumping = epigraph(self.problem._statement, self.parameters, peaks_only=not slacks), None
        if statement.spaces:
            lumping = Lumping(statement, self.parameters, mesh)
            statement = lumping.lumped
        statement = settled(statement, self.parameters, lumping)
        return epigraph(statement, self.parameters) if lumping and slacks else statement, lumping

    def instance(self, mesh: SpaceMesh | None = None) -> Instance:
        statement = self.plain(mesh or self.first_mesh)[0]
        gaps = [gap for kink in statement.layout.kinks for gap in kink.gaps] if statement.layout else []
        return Instance.of(standard_form(restated(self.problem, statement), extras=gaps), self.overrides)


def restated(problem: Problem, statement: Statement) -> Problem:
    problem = copy.copy(problem)
    problem._statement = statement
    return problem
