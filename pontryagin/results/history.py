"""States, controls and variables by name: what solutions, simulations and failed iterates have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Expression
from pontryagin.models.standard_form.instance import Instance
from pontryagin.results.evaluation import evaluated
from pontryagin.results.field_signals import FieldSignal, spaced_signals
from pontryagin.results.record import HistoryRecord
from pontryagin.results.signals import Signal
from pontryagin.transcription.trajectory import Motion

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class History:
    _motion: Motion

    @property
    def _internals(self) -> HistoryRecord:
        return HistoryRecord(self._motion)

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
        record, model = self._internals, self._instance.model
        if isinstance(name, Expression) and (name.op != "symbol" or name.data in ("t", "start_time", "final_time")):
            return evaluated(self, name)
        if (field := record.field(name, model.states + model.inputs)) is not None:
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
        numbers = record.numbers()
        label, _, vector = record.find(name, [*states, *inputs, *numbers], "state, control, variable or parameter")
        first = record.components(name)[0]
        if first in numbers:
            values = [numbers[component] for component in record.components(name)]
            return np.array(values) if vector else values[0]
        pieces, offset = (self._motion.states, 0) if first in states else (self._motion.inputs, len(states))
        which = record.find(name, states if first in states else inputs, "quantity")[1]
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

        rows = self._internals.sample_times() if times is None else np.atleast_1d(np.asarray(times, float))
        index = pd.Index(rows, name="t")
        signals = [*self._columns(), *(signal for field in self._fields() for signal in spaced_signals(field, 11))]
        return pd.DataFrame({signal.name: signal(index.to_numpy()) for signal in signals}, index=index)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.name!r} on [{self.start_time:.6g}, {self.final_time:.6g}]>"

    def _columns(self) -> list[Signal]:
        model = self._instance.model
        return [self[name] for name in model.shown(quantity.name for quantity in model.states + model.inputs)]

    def _fields(self) -> list[FieldSignal]:
        return shown_fields(self)


def shown_fields(history: History) -> list[FieldSignal]:
    return [history[name] for name in internals(history).shown_fields]
