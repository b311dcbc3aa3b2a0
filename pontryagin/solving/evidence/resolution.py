"""How well the mesh in space resolves a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pontryagin.models.statement.field_layout import FieldLayout
from pontryagin.numeric import call
from pontryagin.solving.evidence.local_errors import adjoint_care
from pontryagin.transcription.scaling import Scales, adjoint_sizes
from pontryagin.transcription.space.contacts import overshoots
from pontryagin.transcription.space.elements import SpaceMesh
from pontryagin.transcription.space.resolution import (
    Resolution,
    motion_samples,
    samples,
)
from pontryagin.transcription.trajectory import Motion, Trajectory

_MOST_KINKS = 8


def resolution(trajectory: Trajectory, scales: Scales) -> Resolution:
    """Of the states and algebraic variables, and less strictly of the adjoints. Without fields it has no error."""
    model = trajectory.instance.model
    if model.layout is None:
        return Resolution({}, [])
    adjoints = replace(
        trajectory.adjoints, coefficients=trajectory.adjoints.coefficients / adjoint_sizes(trajectory, scales)
    )
    duals = samples(model, model.states, adjoints, np.full(len(model.states), 10 / adjoint_care(trajectory)))
    found = Resolution(
        _with_kinks(trajectory, model.layout),
        [*motion_samples(trajectory, np.r_[scales.states, scales.inputs]), *duals],
    )
    for space, errors in overshoots(trajectory, scales):
        found.include(space, errors, 1.0)
    return found


def _with_kinks(motion: Motion, layout: FieldLayout) -> SpaceMesh:
    """The mesh, with the places at which integrands now have kinks."""
    model, found = motion.instance.model, dict[str, list[float]]()
    for kink in layout.kinks:
        function = model.equations.function_of_time(model.extras[gap] for gap in kink.gaps)
        gaps = call(function, 0.0, motion.constants, motion.instance.parameters)[0]
        clear = abs(gaps) > 1e-7 * abs(gaps).max()
        places, gaps = kink.places[clear], gaps[clear]
        # Where an integrand rests on its kink, noise changes its sign all along.
        runs = np.split(abs(gaps), changes := np.flatnonzero(np.diff(np.sign(gaps))) + 1)
        marked = np.array([run.max(initial=0) > 0.01 * abs(gaps).max(initial=0) for run in runs])
        changes = changes[marked[:-1] & marked[1:]]
        shares = gaps[changes] / (gaps[changes] - gaps[changes - 1])
        found.setdefault(kink.space, []).extend(places[changes] - shares * (places[changes] - places[changes - 1]))
    return layout.mesh | {
        name: replace(layout.mesh[name], kinks=tuple(own[:_MOST_KINKS])) for name, own in found.items()
    }
