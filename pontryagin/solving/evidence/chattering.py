"""Junctions that theory rules out: the optimum reaches such an arc only by infinitely many switches or touches."""

from __future__ import annotations

from itertools import pairwise

from pontryagin.models.standard_form.equations import terms
from pontryagin.solving.geometry import Geometry
from pontryagin.transcription.grid import Grid
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.trajectory import Trajectory


def chattering(grid: Grid, trajectory: Trajectory, scales: Scales) -> str | None:
    """The reason why the grid's structure cannot be the whole truth, if there is one."""
    model = trajectory.instance.model
    for index, pair in enumerate(pairwise(grid.domains), start=1):
        for inside, own, other in ((index - 1, *pair), (index, *pair[::-1])):
            if grid.edges[index].kind != "junction" or own.regime is None or other.regime is None:
                continue
            phase = model.equations.phases[own.phase]
            for constraint in own.regime.active - other.regime.active:
                # Robbins (1980)
                if (order := phase.order(constraint) or 0) > 2:
                    name = model.path[constraint].name
                    return f"{name} has an arc of order {order}, which is met only after infinitely many touches"
            held = trajectory.instance.kinks[own.phase].held(own.regime.active)
            for constraint, kink in held.items():
                # The adjoints cannot jump at a kink, as they would have to for a state of order 2 to come to rest.
                is_entered = any(limit not in other.regime.active for limit, _ in terms(kink))
                if kink != constraint and is_entered and (order := phase.order(kink) or 0) > 1:
                    return (
                        f"the states rest on a kink of order {order}, which is met only after infinitely many crossings"
                    )
            for control in own.regime.singular - other.regime.singular - own.regime.idle:
                # McDanell and Powers (1971)
                middle = trajectory.at_times(grid.times[inside : inside + 2].mean(keepdims=True))
                geometry, freed = Geometry(middle, scales), own.regime.active < other.regime.active
                if freed and geometry.singular_order(control) == 2:
                    name = model.inputs[control].name
                    return f"{name} has a singular arc of order 2, which is met only after infinitely many switches"
    return None
