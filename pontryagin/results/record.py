"""What the package reads of a result beyond its public attributes: see `pontryagin.internals`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pontryagin.errors import ModelError, unknown_name
from pontryagin.internals import internals
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Operand
from pontryagin.models.statement.declarations import Quantity
from pontryagin.models.statement.statement import Statement
from pontryagin.numeric import Array
from pontryagin.results.estimate import Estimate
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.preparation import Preparation
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Motion, Trajectory


class HistoryRecord:
    """A motion, and where the user's names stand in it."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.instance, self.model = motion, motion.instance, motion.instance.model

    @property
    def control_names(self) -> list[str]:
        return [entry.name for entry in self.model.inputs if entry.kind == "control"]

    @property
    def shown_fields(self) -> list[str]:
        return [name for name in field_columns(self.model.states + self.model.inputs) if not name.startswith("_")]

    def sample_times(self) -> Array:
        breaks = self.motion.states.breaks
        steps = max(4, -(-200 // (len(breaks) - 1)))
        return np.unique(
            np.r_[(breaks[:-1, None] + np.diff(breaks)[:, None] * np.arange(steps) / steps).ravel(), breaks[-1]]
        )

    def numbers(self) -> dict[str, float]:
        model = self.model
        ends = self.instance.marks(self.motion.constants)[1:]
        return {
            **{p.name: float(value) for p, value in zip(model.parameters, self.instance.parameters, strict=True)},
            **{
                v.name: float(x)
                for v, x in zip(model.variables, self.motion.constants, strict=False)
                if v.kind == "variable"
            },
            **{
                f"{phase.name}.final_time": float(end)
                for phase, end in zip(model.phases, ends, strict=False)
                if phase.name
            },
        }

    def field(self, name: Any, quantities: Sequence[Quantity]) -> tuple[str, str, Elements, Array] | None:
        """If the name is a field's among these quantities: that name, its space and mesh, and its nodes' places."""
        layout, components = self.model.layout, self.components(name)
        columns = field_columns(quantities) if layout is not None else {}
        if layout is None or not isinstance(components[0], str) or components[0] not in columns:
            return None
        if list(components) != [str(name)]:
            raise ModelError(f"{str(name)!r} is a vector of fields. Ask for one component, such as {components[0]!r}.")
        return str(name), layout.spaces[str(name)], layout.elements(str(name)), columns[str(name)]

    def _field_names(self, among: Sequence[str]) -> list[str]:
        model, names = self.model, set(among)
        return [
            field
            for field in field_columns([own for own in model.states + model.inputs if own.name in names])
            if field[0] != "_"
        ]

    def components(self, name: Any) -> Sequence[str]:
        if isinstance(name, Operand):
            return [str(entry) for entry in as_objects(name).flat]
        return self.model.vectors.get(name, (name,)) if isinstance(name, str) else (name,)

    def find(self, name: Any, known: Sequence[str], what: str) -> tuple[str, Array, bool]:
        """The label for a name or a symbol, its components' places among `known`, and whether it is a vector."""
        components = self.components(name)
        places = {entry: index for index, entry in enumerate(known)}
        if not all(isinstance(component, str) and component in places for component in components):
            raise unknown_name(what, name, [*self.model.shown(known), *self._field_names(known)])
        return str(name), np.array([places[component] for component in components]), list(components) != [str(name)]


class OptimumRecord(HistoryRecord):
    """`arcs` is the grid of the switching structure, and `statement` the problem as the user stated it."""

    motion: Trajectory

    def __init__(
        self, motion: Trajectory, estimate: Estimate, arcs: Grid, preparation: Preparation, statement: Statement
    ) -> None:
        super().__init__(motion)
        self.estimate, self.scales, self.arcs = estimate, estimate.scales, arcs
        self.preparation, self.statement = preparation, statement

    @property
    def limit_names(self) -> list[str]:
        """The path inequalities, apart from the controls' bounds, which their arcs tell."""
        model = self.model
        controls = {entry.symbol for entry in model.inputs if entry.kind == "control"}
        return model.shown(
            dict.fromkeys(entry.name for entry in model.path if not entry.equality and entry.bounded not in controls)
        )

    def solves(self, preparation: Preparation) -> bool:
        """Whether it is of that problem as it stands, whatever the parameters."""
        return internals(self.preparation.problem).statement.is_same(internals(preparation.problem).statement)
