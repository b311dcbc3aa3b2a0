"""What all controllers have in common."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.linalg import null_space

from pontryagin.errors import ModelError
from pontryagin.feedback.designs.installation import Circuit, Recollection, Terminals
from pontryagin.feedback.linear_models.linear import ONE, Labels, Linear, gain, joined
from pontryagin.feedback.linear_models.names import Names
from pontryagin.feedback.linear_models.plant import Plant, PlantRecord, check_plant
from pontryagin.feedback.linear_models.system import System
from pontryagin.internals import internals
from pontryagin.models.expressions.expression import Expression, combination
from pontryagin.models.statement.statement import Statement
from pontryagin.simulation.controllers import Installable, InstallableRecord
from pontryagin.transcription.space.lumping import Lumping


class Controller(Installable):
    """Give it to `pt.simulate` for its controls, with this or any other problem that has the names it measures."""

    def __init__(self, terminals: Terminals, linear: Linear, memories: Sequence[Recollection] = ()) -> None:
        """`linear` reads measurements, among them the controls as they were applied."""
        columns = zip(linear.inputs, linear.matrix[:, linear.places(linear.inputs)].T, strict=True)
        self._linear = linear.between([label for label, column in columns if column.any()], linear.outputs)
        self._terminals, self._memories = terminals, memories
        self._setpoints: dict[str, Any] = {}

    @property
    def controls(self) -> list[str]:
        return self._named(self._terminals.controls)

    @property
    def measurements(self) -> list[str]:
        """The names of the states, outputs and loads that it reads."""
        return self._named(self._measured)

    def tracking(self, setpoints: Mapping[Any, Any]) -> Self:
        """A copy that compares measurements with these values, which may be expressions in time or space."""
        if not isinstance(setpoints, Mapping):
            raise ModelError(f"Set points must map names to values, as in {{'y': 1.0}}; not {setpoints!r}.")
        for name in setpoints:
            self._terminals.names.find(name, self._measured, "measurement of this controller")
        other: Self = copy.copy(self)
        other._setpoints = self._setpoints | {str(name): value for name, value in setpoints.items()}
        return other

    def __repr__(self) -> str:
        return f"<Controller of {', '.join(self.controls)} from {', '.join(self.measurements) or 'nothing'}>"

    @property
    def _measured(self) -> list[str]:
        return [own for own in self._linear.inputs if own != ONE and own not in self._terminals.controls]

    def _named(self, labels: Labels) -> list[str]:
        return list(dict.fromkeys(map(self._terminals.names.name, labels)))

    def _installed(
        self, statement: Statement, lumping: Lumping | None, names: Sequence[str]
    ) -> tuple[Statement, dict[Any, Any]]:
        circuit = Circuit(statement, lumping, self._terminals, names)
        self._wire(circuit, circuit.measure(self._linear.inputs, self._setpoints))
        return circuit.statement, circuit.values

    @abstractmethod
    def _wire(self, circuit: Circuit, signals: list[Expression]) -> None:
        """Set the controls from the deviations of the inputs."""


def commands(controls: Labels) -> list[tuple[str, str]]:
    return [("command", label) for label in controls]


@dataclass(frozen=True)
class StationaryRecord(InstallableRecord):
    linear: Linear
    measured: list[str]
    designed: PlantRecord  # the plant that it was designed on


class Stationary(Controller):
    """A controller whose gains do not change. The outputs of `linear` are the commands, and then any to be shown."""

    def __init__(self, plant: Plant, linear: Linear, memories: Sequence[Recollection] = (), core: Labels = ()) -> None:
        """The integrators among the `core` states are kept from winding up."""
        record = internals(plant)
        super().__init__(Terminals(record.names, record.controls, record.values, record.expressions), linear, memories)
        self._plant, self._core = plant, core

    @cached_property
    def system(self) -> System:
        """From the measurements to the controls, with no saturation."""
        controls = self._terminals.controls
        linear = joined([self._linear, gain(1, commands(controls), controls)], self._measured, controls)
        return System(f"controller of {self._plant.name}", linear, self._terminals.names)

    @property
    def _internals(self) -> StationaryRecord:
        return StationaryRecord(self._installed, self._linear, self._measured, internals(self._plant))

    def _wire(self, circuit: Circuit, signals: list[Expression]) -> None:
        linear, controls = self._linear, self._terminals.controls
        columns, rows = circuit.run(linear, signals, self._memories), linear.rows(commands(controls))
        # A command that depends on itself at once is solved for.
        own = np.array([[label == column for column in linear.columns] for label in controls], dtype=float)
        rows = np.linalg.solve(np.eye(len(controls)) - rows @ own.T, rows * (1 - own.sum(axis=0)))
        excesses = circuit.apply([combination(row, columns) for row in rows])
        core = linear.places(self._core)
        integrators = null_space(linear.dynamics[np.ix_(core, core)], 1e-10) if core else np.empty((0, 0))
        if integrators.size and excesses is not None:
            # Back-calculation, at twice the pace of the loop's slowest motion.
            pace = 2 * abs(close(self._plant, self).roots()[0])
            for place, row in zip(core, pace * integrators @ np.linalg.pinv(rows[:, core] @ integrators), strict=True):
                circuit.statement.rates[None, columns[place]] += combination(row, excesses)


def close(plant: Plant, controller: Stationary) -> System:
    """The closed loop. The plant need not be the one designed on, but must have the controller's names.

    Its inputs are the loads, `setpoint(y)` and `noise(y)` for each output and measurement `y`. Its outputs are the
    plant's, the controls, and the integrals that a regulator forms.
    """
    check_plant(plant, controlled=False)
    if not isinstance(controller, Stationary):
        raise ModelError(f"Only a controller with constant gains closes a linear loop, not {controller!r}.")
    actual = internals(plant)
    designed, vectors = internals(controller).designed, dict(actual.names.vectors)
    disturbed = list(dict.fromkeys([*internals(controller).measured, *designed.linear.outputs, *designed.loads]))
    for name, labels in designed.names.groups(disturbed).items():
        for word in ("setpoint", "noise") if labels != [name] else ():
            vectors[f"{word}({name})"] = [f"{word}({label})" for label in labels]
    loop = partial(_loop, controller, disturbed)
    names = Names(vectors, actual.names.fields)
    return System(f"{plant.name} in closed loop", loop(plant), names, lambda name: actual.around(name, loop))


def _loop(controller: Stationary, disturbed: Labels, plant: Plant) -> Linear:
    def seen(labels: Labels) -> list[tuple[str, object]]:
        return [("seen", label) for label in labels]

    actual = internals(plant)
    record = internals(controller)
    own, designed, measured = record.linear, record.designed, record.measured
    names, controls, inputs = designed.names, designed.controls, actual.linear.inputs
    driven = [label for label in inputs if actual.names.name(label) in controller.controls]
    names.reading(controls, actual.names, driven, f"The plant {plant.name!r} has no control {{}}.")
    signals, aimed = [*actual.whole.outputs, *inputs], [label for label in disturbed if label not in designed.loads]
    missing = f"The controller measures {{}}, which the plant {plant.name!r} has as no state, output or load."
    setpoints = gain(-1, [f"setpoint({label})" for label in aimed], seen(aimed))
    noises = gain(1, [f"noise({label})" for label in disturbed], seen(disturbed))
    parts = [
        actual.whole,
        gain(names.reading(measured, actual.names, signals, missing), signals, seen(measured)),
        replace(own, states=[f"controller {label}" for label in own.states], inputs=seen(own.inputs)),
        gain(actual.names.reading(driven, names, controls, ""), commands(controls), driven),
        gain(1, commands(controls), seen(controls)),
    ]
    loads, shown = [label for label in inputs if label not in driven], own.outputs[len(controls) :]
    outer = [*loads, *setpoints.inputs, *noises.inputs]
    return joined([*parts, setpoints, noises], outer, [*actual.linear.outputs, *driven, *shown])
