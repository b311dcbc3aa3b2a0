"""The entries of a gain matrix, by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pontryagin.errors import ModelError
from pontryagin.feedback.linear_models.linear import LINE_ORDER, Channel, Labels, delay_line, lags
from pontryagin.feedback.linear_models.names import Field, Names
from pontryagin.numeric import Array
from pontryagin.results.field_signals import FieldSignal, Profile
from pontryagin.results.signals import Signal
from pontryagin.transcription.polynomials import Piecewise


def with_lines(names: Names, channels: Sequence[Channel]) -> Names:
    """A delay line is a field over the lag."""
    fields = {
        str(own): Field("lag", lags(own.delay, LINE_ORDER), delay_line(own, LINE_ORDER).states) for own in channels
    }
    return replace(names, fields={**names.fields, **fields})


@dataclass(frozen=True, eq=False)
class Gains:
    """A matrix has a row for each of the `controls` and a column for each of the `signals`."""

    names: Names
    controls: Labels
    signals: Labels

    def constant(self, matrix: Array, control: Any, signal: Any) -> Any:
        label, field, values = self._entries(matrix, control, signal)
        if field is not None:
            return Profile(label, field.space, field.elements, values)
        return values if values.ndim else float(values)

    def varying(self, matrices: Piecewise, control: Any, signal: Any) -> Signal | FieldSignal:
        coefficients = matrices.coefficients.reshape(*matrices.coefficients.shape[:2], len(self.controls), -1)
        label, field, values = self._entries(coefficients, control, signal)
        own = Signal(label, Piecewise(matrices.breaks, np.atleast_3d(values)), values.ndim > 2)
        return own if field is None else FieldSignal(label, field.space, field.elements, own)

    def _entries(self, matrices: Array, control: Any, signal: Any) -> tuple[str, Field | None, Array]:
        names = self.names
        rows, columns = (
            names.find(control, self.controls, "control"),
            names.find(signal, self.signals, "signal with a gain"),
        )
        several = [name for name in map(str, (control, signal)) if name in names.fields or name in names.vectors]
        if len(several) > 1:
            raise ModelError(f"The gains from {several[1]!r} to {several[0]!r} make a matrix. Read them from K.")
        block = matrices[..., [self.controls.index(own) for own in rows], :][
            ..., [self.signals.index(own) for own in columns]
        ]
        values = (block / names.measure(columns)).reshape(block.shape[:-2] + (-1,) * len(several))
        return f"gain({control}, {signal})", names.fields.get(several[0]) if several else None, values
