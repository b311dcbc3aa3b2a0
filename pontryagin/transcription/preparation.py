"""From a problem as stated to a plain one, with no fields, steady states or kinks in its cost."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Expression
from pontryagin.models.standard_form.freezing import standard_form
from pontryagin.models.standard_form.instance import Instance, parameter_values
from pontryagin.models.statement.epigraph import epigraph
from pontryagin.models.statement.problem import Problem
from pontryagin.models.statement.statement import Statement
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.first_mesh import first_mesh
from pontryagin.transcription.space.lumping import Lumping
from pontryagin.transcription.steady_system import settled


@dataclass(frozen=True, eq=False)
class Preparation:
    """A problem with its parameters' values, which fix the places in space and the signs of the cost's weights."""

    problem: Problem
    overrides: Mapping[str, Any] | None = None
    totals: bool = True  # whether the rates of states that add up the objective get slacks; in older files they did not

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise ModelError(f"Expected a pt.Problem, not {self.problem!r}.")

    def snapshot(self) -> Preparation:
        """One that outlasts changes to the user's problem and to their mapping of values."""
        values = {symbol.data: value for symbol, value in self.parameters.items()}
        return Preparation(restated(self.problem, internals(self.problem).statement.snapshot()), values, self.totals)

    @cached_property
    def parameters(self) -> dict[Expression, float]:
        statement = internals(self.problem).statement
        own = [quantity for quantity in statement.quantities if quantity.kind == "parameter"]
        values = parameter_values(own, statement.vectors, self.overrides)
        return {quantity.symbol: value for quantity, value in zip(own, values.tolist(), strict=True)}

    @cached_property
    def first_mesh(self) -> SpaceMesh:
        return first_mesh(internals(self.problem).statement, self.parameters)

    @cached_property
    def _watched(self) -> _Watched:
        return _Watched(self.parameters)

    def plain(self, mesh: SpaceMesh, slacks: bool = True) -> tuple[Statement, Lumping | None]:
        """Without `slacks`, absolute values and maxima stay as they are, as a simulation needs them."""
        statement, lumping = epigraph(internals(self.problem).statement, self._watched, not slacks, self.totals), None
        if statement.spaces:
            lumping = Lumping(statement, self._watched, mesh)
            statement = lumping.lumped
        statement = settled(statement, self._watched, lumping)
        return epigraph(statement, self._watched) if lumping and slacks else statement, lumping

    def instance(self, mesh: SpaceMesh | None = None) -> Instance:
        statement = self.plain(mesh or self.first_mesh)[0]
        gaps = [gap for kink in statement.layout.kinks for gap in kink.gaps] if statement.layout else []
        model = standard_form(restated(self.problem, statement), extras=gaps)
        return Instance.of(replace(model, frozen=dict(self._watched.read)), self.overrides)

    def adapted(self, earlier: Instance) -> Instance | None:
        """An instance of the same problem with these parameters: on the same model, unless they went into its making.

        The mesh in space stretches with its fixed breaks. None if their number has changed.
        """
        model, mesh = earlier.model, {}
        values = {symbol.data: value for symbol, value in self.parameters.items()}
        reusable = model.frozen.items() <= values.items()
        for name, elements in model.layout.mesh.items() if model.layout else ():
            fixed = self.first_mesh[name].fixed
            if len(fixed) != len(elements.fixed):
                return None
            reusable &= np.array_equal(fixed, elements.fixed)
            mesh[name] = replace(elements, breaks=np.interp(elements.breaks, elements.fixed, fixed), fixed=fixed)
        return replace(Instance.of(model, self.overrides) if reusable else self.instance(mesh), reach=earlier.reach)

    def __reduce__(self) -> tuple[Any, ...]:
        return Preparation, (self.problem, self.overrides, self.totals)


class _Watched(Mapping[Expression, float]):
    """The parameters' values, and a record of those that have been asked for."""

    def __init__(self, values: dict[Expression, float]) -> None:
        self._values, self.read = values, dict[str, float]()

    def __getitem__(self, symbol: Expression) -> float:
        self.read[symbol.data] = self._values[symbol]
        return self._values[symbol]

    def __iter__(self) -> Iterator[Expression]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def restated(problem: Problem, statement: Statement) -> Problem:
    return internals(problem).restated(statement)
