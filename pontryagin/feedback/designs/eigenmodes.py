"""The slowest modes of a plant, and controllers that act on them alone."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np
from scipy.linalg import eig

from pontryagin.errors import ModelError
from pontryagin.feedback.designs.controllers import Stationary, commands
from pontryagin.feedback.linear_models.linear import Linear, filtered, gain, joined
from pontryagin.feedback.linear_models.plant import Plant, check_plant
from pontryagin.feedback.linear_models.stability import rounding
from pontryagin.feedback.linear_models.system import System
from pontryagin.internals import internals
from pontryagin.numeric import Array
from pontryagin.transcription.space.resolution import Resolution, Sample

_SHAPE_TOL = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """`modes[n]` is the shape of mode n, by state. A complex pair has two: its real and its imaginary part.

    A shape's square integrates to 1 in the geometry's measure, and its first value of any size is positive.
    """

    eigenvalues: Array
    _plant: Plant
    _shapes: Array  # a column for each mode
    _readings: Array  # from the states to the modes' amplitudes

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __getitem__(self, index: int) -> dict[str, Any]:
        record = internals(self._plant)
        return record.names.profiles(dict(zip(record.whole.states, self._shapes[:, index], strict=True)))

    @cached_property
    def system(self) -> System:
        """The plant cut down to these modes, whose amplitudes are the states."""
        linear, count = internals(self._plant).linear, len(self._shapes)
        matrix = np.vstack([self._readings @ linear.rates, linear.matrix[count:]])
        matrix = np.hstack([matrix[:, :count] @ self._shapes, matrix[:, count:]])
        states = [f"mode[{n}]" for n in range(len(self))]
        return System(
            f"modes of {self._plant.name}",
            Linear(matrix, states, linear.inputs, linear.outputs),
            internals(self._plant).names,
        )

    @property
    def controllable(self) -> list[bool]:
        """Whether the controls can steer each mode, along with any others of the same eigenvalue."""
        return [rank == count for rank, count in self._ranks]

    @property
    def rank(self) -> int:
        """Of the controllability matrix of these modes."""
        return round(sum(rank / count for rank, count in self._ranks))

    def controller(
        self, gains: Any = None, integral_times: Any = None, *, poles: Sequence[complex] | None = None
    ) -> Stationary:
        """Feedback from the modes' amplitudes, which leaves the eigenvalues of all other modes as they are.

        Args:
            gains, integral_times: Of a P or PI loop for each mode, or one for all. It needs as many controls as modes.
            poles: Or else where the eigenvalues are to move, which a single control can do.
        """
        plant, count, labels = check_plant(self._plant), len(self), internals(self.system).linear.states
        if (gains is None) == (poles is None) or (gains is None and integral_times is not None):
            raise ModelError("A modal controller takes gains, with or without integral times, or else poles.")
        if not all(self.controllable):
            index = self.controllable.index(False)
            raise ModelError(f"The controls cannot steer mode {index}, at s = {self.eigenvalues[index]:.4g}.")
        record = internals(plant)
        # The least controls, in their own measure, that give each push on the modes.
        scales = record.names.measure(record.controls) ** -0.5
        left, sizes, right = np.linalg.svd(self._drive * scales, full_matrices=False)
        kept = sizes > 1e-8 * sizes[0]
        pushes, spread = left[:, kept], scales[:, None] * right[kept].T / sizes[kept]
        parts = [gain(self._readings, record.whole.states, labels)]
        if poles is not None:
            try:
                feedback = control.place(self.system.A, pushes, poles)
            except (ValueError, TypeError) as error:
                raise ModelError(f"The {count} modes cannot be moved to the poles {poles!r}: {error}") from None
            parts.append(gain(-spread @ feedback, labels, commands(record.controls)))
        elif kept.sum() < count:
            raise ModelError(
                f"The controls can push {kept.sum()} modes apart, not {count}. Take fewer, or give poles=."
            )
        else:
            factors = spread @ pushes.T * _per_mode(gains, count, "gains")
            parts.append(gain(-factors, labels, commands(record.controls)))
        integrals: list[str] = []
        if integral_times is not None:
            if not (times := _per_mode(integral_times, count, "integral_times")).min() > 0:
                raise ModelError("Integral times must be positive; math.inf gives a mode no integral action.")
            on = np.isfinite(times)
            integrals = [f"integral({label})" for label, own in zip(labels, on, strict=True) if own]
            parts.append(filtered(np.zeros((on.sum(),) * 2), np.eye(count)[on], integrals, labels))
            parts.append(gain(-(factors / times)[:, on], integrals, commands(record.controls)))
        return Stationary(plant, joined(parts, record.whole.states, commands(record.controls)), core=integrals)

    def __repr__(self) -> str:
        rows = zip(self.eigenvalues.tolist(), self.controllable, strict=True)
        lines = [f"  {n}  {value:.9g}{'' if on else '  (not controllable)'}" for n, (value, on) in enumerate(rows)]
        return "\n".join([f"Modes of {self._plant.name!r}", *lines])

    @property
    def _drive(self) -> Array:
        return self.system.B[:, : len(internals(self._plant).controls)]

    @cached_property
    def _ranks(self) -> list[tuple[int, int]]:
        """For each mode, how many of those with its eigenvalue the controls can steer, and how many there are."""
        whole, values = internals(self._plant).whole, self.eigenvalues
        # What the mesh leaves of a mode that a control misses is small beside the control's other effects.
        terms = abs(self._readings) @ abs(whole.rates[:, whole.places(internals(self._plant).controls)])
        sizes = np.maximum(abs(self._drive), 1e-4 * terms).max(axis=0) + 1e-300
        drive = (self._drive / sizes).astype(complex)
        for first in np.flatnonzero(values.imag > 0):
            drive[first : first + 2] = np.array([[1, -1j], [1, 1j]]) @ drive[first : first + 2]
        same = abs(values[:, None] - values) <= 1e-7 * abs(values) + 100 * rounding(whole.dynamics)
        return [(int(np.linalg.matrix_rank(drive[own], 1e-6)) if drive.size else 0, int(own.sum())) for own in same]


def modes(plant: Plant, count: int) -> Modes:
    """The `count` modes that decay most slowly, or one more where that completes a complex pair."""
    whole, names = internals(check_plant(plant, controlled=False)).whole, internals(plant).names
    if whole.channels:
        raise ModelError(f"{plant.name!r} has delays, so its modes are no profiles of its states. See its roots().")
    if not (isinstance(count, numbers.Integral) and 1 <= count <= len(whole.states)):
        raise ModelError(f"The count of modes must be from 1 to {len(whole.states)}, not {count!r}.")
    roots = np.sqrt(names.measure(whole.states))
    values, left, right = eig(roots[:, None] * whole.dynamics / roots, left=True)
    order = [i for i in np.argsort(-values.real, kind="stable") if values[i].imag >= 0]
    order = order[: 1 + np.searchsorted(np.cumsum(1 + (values[order].imag > 0)), count)]
    shapes, duals, eigenvalues = [], [], []
    for i in order:
        shape = right[:, i] / roots
        lead = shape[np.argmax(abs(shape) > 1e-3 * abs(shape).max())]
        parts = (np.real, np.imag)[: 1 + bool(values[i].imag)]
        shapes += [part(shape * abs(lead) / lead) for part in parts]
        duals += [part(left[:, i] * roots) for part in parts]
        eigenvalues += [values[i], values[i].conjugate()][: len(parts)]
    found, overlaps = np.array(shapes).T, np.array(duals) @ np.array(shapes).T
    _check_resolved(plant, found)
    if np.linalg.svd(overlaps, compute_uv=False)[-1] < 1e-7:
        raise ModelError(
            f"The slowest modes of {plant.name!r} are not distinct, as with equal lags in series or transport without"
            " diffusion. lqr needs no modes."
        )
    return Modes(np.real_if_close(eigenvalues, 1e-300), plant, found, np.linalg.solve(overlaps, duals))


def _check_resolved(plant: Plant, shapes: Array) -> None:
    record = internals(plant)
    fields = [own for own in record.names.fields.values() if own.labels[0] in record.whole.states]
    for index, shape in enumerate(shapes.T):
        samples = [Sample(own.space, shape[None, record.whole.places(own.labels)] / abs(shape).max()) for own in fields]
        if Resolution({own.space: own.elements for own in fields}, samples).error > _SHAPE_TOL:
            raise ModelError(
                f"The mesh of {plant.name!r} does not resolve mode {index}. Take fewer modes, or linearise with more"
                " nodes=. Transport without diffusion has no modes at all."
            )


def _per_mode(given: Any, count: int, argument: str) -> Array:
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (count,)) or np.isnan(values).any():
        raise ModelError(f"{argument} must be one number or {count}, not {given!r}.")
    return np.broadcast_to(values, count).astype(float)
