"""A result on one mesh in space, as a start or a comparison on another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pontryagin.models.standard_form.instance import Instance
from pontryagin.models.standard_form.model import Model
from pontryagin.models.standard_form.requirements import Requirement
from pontryagin.numeric import Array
from pontryagin.transcription.guess import completed
from pontryagin.transcription.polynomials import Piecewise
from pontryagin.transcription.space.layout import carrying
from pontryagin.transcription.trajectory import Motion, Trajectory


def transferred(earlier: Trajectory, instance: Instance) -> Trajectory:
    """With its adjoints, multipliers and arcs. Arcs hold only constraints whose numbers are the same on every mesh."""
    old, new = earlier.instance.model, instance.model
    if old.layout is new.layout:
        return earlier
    states, inputs = carrying(old, new, old.states, new.states), carrying(old, new, old.inputs, new.inputs)
    values = dict(zip(map(str, old.constants), earlier.constants, strict=True))
    known = np.array([values.get(str(constant), 0.0) for constant in new.constants])
    motion = Motion(instance, _mapped(earlier.states, states), _mapped(earlier.inputs, inputs), known)
    constants = completed(instance, known, motion.values).constants
    lasting = new.equations.shared[new.equations.shared < len(new.variables)]
    constants[lasting] = known[lasting]  # a peak is an internal variable, but not one that the samples determine
    before, after = (np.array([state.share for state in model.states]) for model in (old, new))
    same_integrals = len(old.integrals) == len(new.integrals)
    if same_integrals and new.integrals:
        constants[-len(new.integrals) :] = earlier.constants[-len(new.integrals) :]
    conditions = _multipliers(old, new, old.conditions, new.conditions)
    return replace(
        earlier,
        instance=instance,
        states=motion.states,
        inputs=motion.inputs,
        constants=constants,
        adjoints=_mapped(earlier.adjoints, states * after[:, None] / before),
        densities=_mapped(earlier.densities, _multipliers(old, new, old.path, new.path)),
        condition_multipliers=conditions @ earlier.condition_multipliers,
        integral_multipliers=earlier.integral_multipliers if same_integrals else np.zeros(len(new.integrals)),
        masses=(),
        dipoles=(),
    )


def _mapped(functions: Piecewise, matrix: Any) -> Piecewise:
    intervals, terms, count = functions.coefficients.shape
    mapped = functions.coefficients.reshape(intervals * terms, count) @ matrix.T
    return Piecewise(functions.breaks, mapped.reshape(intervals, terms, matrix.shape[0]))


def _multipliers(old: Model, new: Model, before: Sequence[Requirement], after: Sequence[Requirement]) -> Array:
    """Those at nodes move as densities, and the others by name."""
    assert old.layout is not None and new.layout is not None
    matrix, places = np.zeros((len(after), len(before))), dict[str, list[int]]()
    for column, entry in enumerate(before):
        places.setdefault(entry.name, []).append(column)
    for row, entry in enumerate(after):
        if places.get(entry.name):
            matrix[row, places[entry.name].pop(0)] = 1
    for name, spread in new.layout.constraints.items():
        source, target = old.layout.mesh[spread.space], new.layout.mesh[spread.space]
        densities = target.masses[:, None] * source.interpolation(target.nodes) / source.masses
        for rows, columns in zip(new.layout.nodal(name, after).T, old.layout.nodal(name, before).T, strict=True):
            matrix[rows] = 0
            matrix[np.ix_(rows, columns)] = densities
    return matrix
