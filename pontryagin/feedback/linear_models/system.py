"""A python-control system that remembers its exact delays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from pontryagin.errors import ModelError
from pontryagin.feedback.linear_models.linear import Labels, Linear
from pontryagin.feedback.linear_models.loads import Load, read_loads
from pontryagin.feedback.linear_models.mean_squares import mean_squares
from pontryagin.feedback.linear_models.names import Names
from pontryagin.feedback.linear_models.stability import roots, rounding
from pontryagin.numeric import Array

_PADE_ORDER = 8

Variation = Callable[[str], tuple[Linear, Linear, float]]  # by a parameter: below, above, and the step between them


@dataclass(frozen=True, eq=False)
class SystemRecord:
    linear: Linear  # with its exact delays
    names: Names


class System(control.StateSpace):
    """A `control.StateSpace` in the problem's names.

    python-control has no delays, so its matrices and functions see Padé approximants. The methods here do not.
    """

    def __init__(self, name: str, linear: Linear, names: Names, varied: Variation | None = None) -> None:
        rational = linear.rational(_PADE_ORDER).between(linear.inputs, linear.outputs)
        count = len(rational.states)
        # python-control mistakes the shape of a matrix without columns, so a system with no inputs borrows one.
        matrix = np.pad(rational.matrix, ((0, 0), (0, int(not linear.inputs))))
        blocks = (block for rows in np.vsplit(matrix, [count]) for block in np.hsplit(rows, [count]))
        super().__init__(
            *blocks, name=name.replace(".", "_"), states=_printable(rational.states), outputs=_printable(linear.outputs)
        )
        self.B, self.D = np.vsplit(rational.matrix[:, count:], [count])
        self.set_inputs(_printable(linear.inputs))
        self._linear, self._names, self._varied = linear, names, varied

    def roots(self) -> Array:
        """Of the characteristic equation, from right to left. With delays, the dominant ones."""
        return self._roots.copy()

    def transfer(self, s: ArrayLike, output: Any = None, input: Any = None) -> Any:
        """The transfer matrix at `s`, or the part of it that the names pick. The axes of `s` come first."""
        if np.asarray(s).dtype.kind not in "iufc":
            raise ModelError(f"The first argument of transfer is s, a complex number or an array of them; not {s!r}.")
        linear, points = self._linear, np.asarray(s, dtype=complex)
        picked, shape = [], points.shape
        for name, labels, what in ((output, linear.outputs, "output"), (input, linear.inputs, "input")):
            picked.append(labels if name is None else self._names.find(name, labels, what))
            shape += () if name is not None and picked[-1] == [str(name)] else (len(picked[-1]),)
        return linear.between(picked[1], picked[0]).transfer(points.ravel()).reshape(shape)[()]

    def mean_squares(self, loads: Mapping[Any, Load]) -> dict[str, float]:
        """Of each output in the long run, under independent loads on the named inputs. A field's is its mean."""
        linear, names = self._linear, self._names
        given = read_loads(loads, names.groups(linear.inputs))
        if not is_stable(self):
            raise ModelError(
                f"{self.name!r} has no mean squares: it is not stable, with a root at {self._roots[0]:.4g}."
            )
        squares = np.zeros(len(linear.outputs))
        for label, load in given.items():
            squares += mean_squares(linear.between([label], linear.outputs), load, self._roots)
        return names.means(dict(zip(linear.outputs, squares.tolist(), strict=True)))

    def sensitivity(self, parameter: Any) -> System:
        """The system whose outputs are the derivatives of these by a parameter of the plant, at fixed gains."""
        if self._varied is None:
            raise ModelError(f"{self.name!r} keeps no track of parameters. Ask a plant or a closed loop.")
        own, (below, above, step) = self._linear, self._varied(str(parameter))
        if below.channels != above.channels:
            raise ModelError(f"{str(parameter)!r} sets a delay. Compare the loops for two of its values instead.")
        count, slope = len(own.states), (above.matrix - below.matrix) / step
        # The derivatives obey the same equations, driven by the motion itself.
        whole = np.block([[own.matrix, np.zeros_like(slope)], [slope, own.matrix]])
        rows, columns = (
            np.split(np.arange(size), [count, count + len(middle)])
            for size, middle in zip(slope.shape, (own.outputs, own.inputs), strict=True)
        )
        rows = [rows[0], len(slope) + rows[0], len(slope) + rows[1], rows[2], len(slope) + rows[2]]
        columns = [columns[0], slope.shape[1] + columns[0], columns[1], columns[2], slope.shape[1] + columns[2]]
        linear = Linear(
            whole[np.ix_(np.concatenate(rows), np.concatenate(columns))],
            [*own.states, *(f"d({label})" for label in own.states)],
            own.inputs,
            own.outputs,
            [*own.channels, *(channel._replace(source=f"d({channel.source})") for channel in own.channels)],
            [*own.cancelled] * 2,
        )
        derived: System = System(f"{self.name} by {parameter}", linear, self._names)
        derived._roots = self._roots
        return derived

    @cached_property
    def _roots(self) -> Array:
        return roots(self._linear)

    @property
    def _internals(self) -> SystemRecord:
        return SystemRecord(self._linear, self._names)


def is_stable(system: System) -> bool:
    return bool((system.roots().real < -rounding(system.A)).all())


def _printable(labels: Labels) -> list[str]:
    """python-control keeps the full stop for itself, and needs labels to differ."""
    seen: dict[str, None] = {}
    for label in labels:
        text = str(label).replace(".", "_")
        while text in seen:
            text += "'"
        seen[text] = None
    return list(seen)
