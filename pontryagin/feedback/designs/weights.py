"""Quadratic costs: reading them, and checking that they and the plant admit an optimum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag, schur

from pontryagin.errors import ModelError
from pontryagin.feedback.linear_models.expansion import Cost
from pontryagin.feedback.linear_models.linear import Labels
from pontryagin.feedback.linear_models.names import Names
from pontryagin.feedback.linear_models.stability import rounding
from pontryagin.numeric import Array


def read_weights(weights: Any, names: Names, known: Labels, argument: str) -> Cost:
    """On the squares of signals by name. A field's square is integrated over its space."""
    if not isinstance(weights, Mapping):
        raise ModelError(f"{argument}= must map names to weights, as in {{'x': 10, 'u': 1}}; not {weights!r}.")
    labels, blocks = list[str](), [np.empty((0, 0))]
    for name, weight in weights.items():
        own, what = names.find(name, known, f"signal for {argument}="), f"The weight on {str(name)!r}"
        if str(name) in names.fields and callable(weight):
            weight = [weight(place) for place in names.fields[str(name)].elements.nodes.tolist()]
        block = np.asarray(weight)
        if block.dtype.kind not in "iuf" or block.shape not in ((), (len(own),), (len(own),) * 2):
            shapes = "a function of place" if str(name) in names.fields else f"{len(own)} of them or a square matrix"
            raise ModelError(f"{what} must be a number{f', or {shapes}' * (len(own) > 1)}; not {weight!r}.")
        if not np.isfinite(block).all():
            raise ModelError(f"{what} must be finite.")
        block = (block + block.T) / 2 if block.ndim == 2 else block * np.eye(len(own))
        if _worst(block, -1e-10) is not None:
            raise ModelError(f"{what} is {'indefinite' if len(own) > 1 else 'negative'}, so the cost has no minimum.")
        roots = np.sqrt(names.measure(own))
        labels, blocks = labels + own, [*blocks, block * np.outer(roots, roots)]
    return Cost(labels, block_diag(*blocks))


def check_effort(matrix: Array, controls: Labels, names: Names, remedy: str) -> None:
    if (worst := _worst(matrix, 1e-12)) is not None:
        raise ModelError(
            f"The weight on the controls is not positive definite: {names.name(controls[worst])!r} can move at no"
            f" cost, or at a gain. {remedy}"
        )


def check_semidefinite(matrix: Array, labels: Labels, names: Names) -> None:
    if (worst := _worst(matrix, -1e-9)) is not None:
        raise ModelError(
            f"The running cost is indefinite: it falls as {names.name(labels[worst])!r} deviates. Give weights=."
        )


def check_stabilisable(dynamics: Array, drive: Array, states: Labels, names: Names) -> None:
    if found := _hidden_mode(dynamics.T, drive.T, on_axis=False):
        raise ModelError(
            f"The plant cannot be stabilised: no control reaches its mode at s = {found[0]:.4g}, which does not decay"
            f" and lies mostly in {names.name(states[found[1]])!r}."
        )


def check_detectable(dynamics: Array, weight: Array, states: Labels, names: Names) -> None:
    if found := _hidden_mode(dynamics, weight, on_axis=True):
        raise ModelError(
            f"The cost does not see the mode at s = {found[0]:.4g}, which neither grows nor decays, so no optimal gain"
            f" moves it. Put a weight on {names.name(states[found[1]])!r}."
        )


def _worst(matrix: Array, least: float) -> int | None:
    """If an eigenvalue of the matrix, scaled to be free of units, is below `least`: its vector's largest entry."""
    diagonal = abs(matrix.diagonal())
    scales = np.sqrt(np.maximum(diagonal, 1e-30 * abs(matrix).max(initial=0) or 1e-300))
    values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
    return int(abs(vectors[:, 0]).argmax()) if len(values) and values[0] < least else None


def _hidden_mode(dynamics: Array, readings: Array, on_axis: bool) -> tuple[complex, int] | None:
    """An eigenvalue that does not decay and that no reading sees, with its vector's largest entry (Hautus's test)."""
    near = rounding(dynamics)
    form, basis, count = schur(dynamics, "complex", sort=lambda s: (abs(s.real) if on_axis else -s.real) <= near)
    form, basis = form[:count, :count], basis[:, :count]
    # Each reading is judged by the terms that it is summed from, as the states' units may differ widely.
    sizes = np.linalg.norm(abs(readings) @ abs(basis), axis=1) + 1e-6 * np.linalg.norm(readings, axis=1) + 1e-300
    seen, scale = readings @ basis / sizes[:, None], max(abs(form).max(initial=0), 1e9 * near) or 1.0
    for value in form.diagonal():
        _, singular, vectors = np.linalg.svd(np.vstack([(form - value * np.eye(count)) / scale, seen]))
        if singular[-1] < 1e-8:
            value = complex(*(part if abs(part) > near else 0.0 for part in (value.real, value.imag)))
            return value if value.imag else value.real, int(abs(basis @ vectors[-1].conj()).argmax())
    return None
