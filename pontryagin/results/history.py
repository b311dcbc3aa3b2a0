"""States, controls and variables by name: what solutions, simulations and failed iterates have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.errors import ModelError, unknown_name
from pontryagin.models.expressions.arrays import as_objects
from pontryagin.models.expressions.expression import Expression, Operand
from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.statement.declarations import Quantity
from pontryagin.numeric import Array
from pontryagin.results.evaluation import evaluated
from pontryagin.results.field_signals import FieldSignal
from pontryagin.results.signals import Signal
from pontryagin.transcription.space.elements import Elements
from pontryagin.transcription.space.layout import field_columns
from pontryagin.transcription.trajectory import Motion

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class History:
    _motion: Motion

    @property
    def _instance(self) -> Instance:
        return self._motion.instance

    @property
    def name(self) -> str:
        return self._instance.model.name

    @property
    def start_time(self) -> float:
        return float(self._motion.states.breaks[0])

    @property
    def final_time(self) -> float:
        return float(self._motion.states.breaks[-1])

    def __getitem__(self, name: Any) -> Any:
        """A signal for what varies with time; a number for a variable, a parameter or "<phase>.final_time".

        Any expression of the problem can stand in place of a name.
        """
        model = self._instance.model
        if isinstance(name, Expression) and (name.op != "symbol" or name.data in ("t", "start_time", "final_time")):
            return evaluated(self, name)
        if (field := self._field(name, model.states + model.inputs)) is not None:
            label, space, elements, columns = field
            pieces, own = (
                (self._motion.states, columns)
                if columns[0] < len(model.states)
                else (self._motion.inputs, columns - len(model.states))
            )
            limits = (-np.inf, np.inf)
            if (model.states + model.inputs)[columns[0]].kind == "control":
                limits = self._instance.widest_box[0][columns].min(), self._instance.widest_box[1][columns].max()
            return FieldSignal(label, space, elements, Signal(label, pieces.select(own), True), limits)
        states, inputs = ([quantity.name for quantity in group] for group in (model.states, model.inputs))
        numbers = self._numbers()
        label, _, vector = self._find(name, [*states, *inputs, *numbers], "state, control, variable or parameter")
        first = self._components(name)[0]
        if first in numbers:
            values = [numbers[component] for component in self._components(name)]
            return np.array(values) if vector else values[0]
        pieces, offset = (self._motion.states, 0) if first in states else (self._motion.inputs, len(states))
        which = self._find(name, states if first in states else inputs, "quantity")[1]
        if first in states:
            return Signal(label, pieces.select(which), vector)
        # A control's polynomial can overshoot its bounds between nodes on a coarse mesh.
        lower, upper = (limits[offset + which] for limits in self._instance.widest_box)
        for index, limits in self._instance.free_turning.items():
            lower[which == index], upper[which == index] = limits
        return Signal(label, pieces.select(which), vector, (lower, upper))

    __iter__ = None

    def to_frame(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """A column for each signal, indexed by time `t`. By default the rows resolve every mesh interval.

        A field has a column for each of eleven equally spaced places.
        """
        import pandas as pd

        index = pd.Index(self._sample_times() if times is None else np.atleast_1d(np.asarray(times, float)), name="t")
        signals = [*self._columns(), *(signal for field in self._fields() for signal in field._columns(11))]
        return pd.DataFrame({signal.name: signal(index.to_numpy()) for signal in signals}, index=index)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name!r} on [{self.start_time:.6g}, {self.final_time:.6g}]>"

    def _columns(self) -> list[Signal]:
        model = self._instance.model
        return [self[name] for name in model.shown(quantity.name for quantity in model.states + model.inputs)]

    def _fields(self) -> list[FieldSignal]:
        model = self._instance.model
        return [self[name] for name in field_columns(model.states + model.inputs) if not name.startswith("_")]

    def _sample_times(self) -> Array:
        breaks = self._motion.states.breaks
        steps = max(4, -(-200 // (len(breaks) - 1)))
        return np.unique(
            np.r_[(breaks[:-1, None] + np.diff(breaks)[:, None] * np.arange(steps) / steps).ravel(), breaks[-1]]
        )

    def _numbers(self) -> dict[str, float]:
        model = self._instance.model
        ends = self._instance.marks(self._motion.constants)[1:]
        return {
            **{p.name: float(value) for p, value in zip(model.parameters, self._instance.parameters, strict=True)},
            **{
                v.name: float(x)
                for v, x in zip(model.variables, self._motion.constants, strict=False)
                if v.kind == "variable"
            },
            **{
                f"{phase.name}.final_time": float(end)
                for phase, end in zip(model.phases, ends, strict=False)
                if phase.name
            },
        }

    def _field(self, name: Any, quantities: Sequence[Quantity]) -> tuple[str, str, Elements, Array] | None:
        """If the name is a field's among these quantities: that name, its space and mesh, and its nodes' places."""
        layout, components = self._instance.model.layout, self._components(name)
        columns = field_columns(quantities) if layout is not None else {}
        if layout is None or not isinstance(components[0], str) or components[0] not in columns:
            return None
        if list(components) != [str(name)]:
            raise ModelError(f"{str(name)!r} is a vector of fields. Ask for one component, such as {components[0]!r}.")
        return str(name), layout.spaces[str(name)], layout.elements(str(name)), columns[str(name)]

    def _field_names(self, among: Sequence[str]) -> list[str]:
        model, names = self._instance.model, set(among)
        return [
            field
            for field in field_columns([own for own in model.states + model.inputs if own.name in names])
            if field[0] != "_"
        ]

    def _components(self, name: Any) -> Sequence[str]:
        if isinstance(name, Operand):
            return [str(entry) for entry in as_objects(name).flat]
        return self._instance.model.vectors.get(name, (name,)) if isinstance(name, str) else (name,)

    def _find(self, name: Any, known: Sequence[str], what: str) -> tuple[str, Array, bool]:
        """The label for a name or a symbol, its components' places among `known`, and whether it is a vector."""
        components = self._components(name)
        places = {entry: index for index, entry in enumerate(known)}
        if not all(isinstance(component, str) and component in places for component in components):
            raise unknown_name(what, name, [*self._instance.model.shown(known), *self._field_names(known)])
        return str(name), np.array([places[component] for component in components]), list(components) != [str(name)]
