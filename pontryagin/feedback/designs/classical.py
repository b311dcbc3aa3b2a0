"""Controllers whose transfer functions are given, alone or behind a Smith predictor."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import control
import numpy as np

from pontryagin.errors import ModelError
from pontryagin.feedback.designs.controllers import Stationary, commands
from pontryagin.feedback.linear_models.linear import Labels, Linear, gain, joined
from pontryagin.feedback.linear_models.plant import Plant, check_plant
from pontryagin.feedback.linear_models.stability import roots, rounding
from pontryagin.internals import internals


def compensator(plant: Plant, feedback: Any = None, feedforward: Any = None) -> Stationary:
    """The law `control = feedback * (set point - output) + feedforward * load`, in deviations.

    Each maps controls to signals to a number or a python-control system, as in `{"u": {"y": 2 + 1 / s}}`. Or it is one
    number, matrix or system with a row for each control, and a column for each output or load.
    """
    return _assembled(check_plant(plant), feedback, feedforward, predicted=False)


def smith(plant: Plant, feedback: Any, feedforward: Any = None) -> Stationary:
    """A `compensator` that sees the outputs as they would be without the plant's delays (Smith 1957).

    The delays may differ, and lie in controls, states and outputs (Ogunnaike and Ray 1979). The plant must be stable.
    """
    rightmost = roots(internals(check_plant(plant)).linear)[0]
    if rightmost.real > 1e6 * rounding(plant.A):
        raise ModelError(
            f"A Smith predictor cannot stabilise {plant.name!r}, which has a root at {rightmost:.4g}. Use lqr, whose"
            " predictor can."
        )
    return _assembled(plant, feedback, feedforward, predicted=True)


def _assembled(plant: Plant, feedback: Any, feedforward: Any, predicted: bool) -> Stationary:
    record = internals(plant)
    controls = record.controls
    loops = _blocks(plant, feedback, "feedback", record.linear.outputs, record.readings)
    watched = list(dict.fromkeys(label for block in loops for label in block.inputs))
    errors = [("error", label) for label in watched]
    parts = [replace(block, inputs=[("error", label) for label in block.inputs]) for block in loops]
    parts += [gain(-1, watched, errors), *_blocks(plant, feedforward, "feedforward", record.loads, record.loads)]
    if predicted:
        model = record.whole.between(controls, watched).pruned()
        for own, word, sign in ((model, "model", 1), (model.undelayed(), "undelayed model", -1)):
            wires = [(word, label) for label in watched]
            parts += [replace(own, states=[f"{label} of the {word}" for label in own.states], outputs=wires)]
            parts += [gain(sign, wires, errors)]
    linear = joined(parts, [*watched, *controls, *record.loads], commands(controls))
    return Stationary(plant, linear, core=[label for block in loops for label in block.states])


def _blocks(plant: Plant, given: Any, argument: str, columns: Labels, known: Labels) -> list[Linear]:
    """From signals to commands. A matrix has `columns`; a mapping can name any of the `known` signals."""
    controls, names = internals(plant).controls, internals(plant).names
    if given is None:
        return []
    if not isinstance(given, Mapping):
        return _matrix(given, argument, columns, controls)
    blocks = []
    for name, row in given.items():
        rows = names.find(name, controls, "control")
        if not isinstance(row, Mapping):
            raise ModelError(
                f"{argument}= must map each control to signals and their gains, as in {{{str(name)!r}: {{'y': 2}}}}."
            )
        for signal, entry in row.items():
            inputs = names.find(signal, known, "output or state" if argument == "feedback" else "load")
            blocks += _matrix(entry, f"{argument} from {str(signal)!r} to {str(name)!r}", inputs, rows)
    return blocks


def _matrix(given: Any, what: str, inputs: Labels, controls: Labels) -> list[Linear]:
    """One number or transfer function serves each pair on the diagonal."""
    shape = len(controls), len(inputs)
    if isinstance(given, control.StateSpace) and (given.noutputs, given.ninputs) == shape:
        return [_block(given, what, inputs, controls)]
    if isinstance(given, control.TransferFunction) and not given.issiso():
        given = [[given[i, j] for j in range(given.ninputs)] for i in range(given.noutputs)]
    if isinstance(given, numbers.Real | control.LTI):
        rows: list[Any] = [[given if i == j else 0 for j in range(shape[0])] for i in range(shape[0])]
    else:
        rows = list(given) if isinstance(given, list | tuple | np.ndarray) else [[]]
        rows = rows if all(isinstance(row, list | tuple | np.ndarray) for row in rows) else [rows]
    if [len(row) for row in rows] != [shape[1]] * shape[0]:
        raise ModelError(
            f"The {what} must be {shape[0]} by {shape[1]}, for {', '.join(controls)} and"
            f" {', '.join(inputs) or 'no signal'}; or name them, as in {{{controls[0]!r}: {{'y': 2}}}}."
        )
    return [
        _block(entry, what, [signal], [label])
        for label, row in zip(controls, rows, strict=True)
        for signal, entry in zip(inputs, row, strict=True)
        if not (isinstance(entry, numbers.Real) and entry == 0)
    ]


def _block(given: Any, what: str, inputs: Labels, controls: Labels) -> Linear:
    if isinstance(given, numbers.Real) and np.isfinite(float(given)):
        return gain(given, inputs, commands(controls))
    if not isinstance(given, control.StateSpace | control.TransferFunction) or not given.isctime():
        raise ModelError(f"The {what} must hold finite numbers or python-control systems in continuous time.")
    if (given.noutputs, given.ninputs) != (len(controls), len(inputs)):
        raise ModelError(f"The {what} is {given.noutputs} by {given.ninputs}, not {len(controls)} by {len(inputs)}.")
    try:
        system = control.ss(given)
    except ValueError:
        raise ModelError(
            f"The {what} is improper. Filter its derivative, or make the derivative an output of the plant."
        ) from None
    states = [f"{controls[0]} from {inputs[0]} [{i}]" for i in range(system.nstates)]
    return Linear(np.block([[system.A, system.B], [system.C, system.D]]), states, inputs, commands(controls))
