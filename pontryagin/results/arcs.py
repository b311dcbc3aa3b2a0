"""The arcs of a control or of a constraint, read from a grid's regimes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, pairwise

import casadi as ca
import numpy as np

from pontryagin.models.standard_form.equations import PhaseEquations
from pontryagin.models.standard_form.requirements import UPPER
from pontryagin.numeric import Array
from pontryagin.transcription.grid import Domain, Grid
from pontryagin.transcription.scaling import Scales
from pontryagin.transcription.space.contacts import state_contacts
from pontryagin.transcription.trajectory import Trajectory


@dataclass(frozen=True)
class Arc:
    """A control is "upper", "lower", "interior", "singular" or "boundary" (set by a path constraint).

    A constraint is "interior", "boundary", or at one instant "touch".
    """

    kind: str
    start: float
    end: float


def control_arcs(trajectory: Trajectory, scales: Scales, grid: Grid, control: int) -> list[Arc]:
    instance = trajectory.instance
    model, quantity = instance.model, instance.model.inputs[control]
    contacts = state_contacts(trajectory, scales)
    middles = trajectory.inputs((grid.times[:-1] + grid.times[1:]) / 2)[:, control]

    def kind(domain: Domain, value: float, start: float, end: float) -> str:
        assert domain.regime is not None
        roles, phase = instance.roles[domain.phase], model.equations.phases[domain.phase]
        own = [
            i for i, entry in enumerate(model.path) if entry.bounded is quantity.symbol and entry.holds_in(domain.phase)
        ]
        for i in own:
            # Held and pinned controls are not part of the regimes, so their values tell.
            met = abs(value - instance.path_limits[i]) <= 1e-5 * scales.inputs[control]
            if not model.path[i].equality and (i in domain.regime.active or (met and not roles.switching[i])):
                return "upper" if model.path[i].side == UPPER else "lower"
        if control in domain.regime.singular:
            # A limit inside a field is in no regime, so a control that it holds looks singular.
            held = sum(max(min(last, end) - max(first, start), 0) for first, last in contacts)
            return "boundary" if held > (end - start) / 2 else "singular"
        # The first constraint on a slack only sets that slack; a second puts the control on the kink.
        slacks = {
            entry.name.partition(" (")[0]: i
            for i in sorted(domain.regime.active)
            if (entry := model.path[i]).name[0] == "_"
        }
        steered = _steered_by(phase, domain.regime.active - set(slacks.values()) | roles.implicit)
        return (
            "boundary"
            if control in steered | domain.regime.leading or any(model.path[i].equality for i in own)
            else "interior"
        )

    return _joined(grid.times, map(kind, grid.domains, middles, grid.times, grid.times[1:]))


def constraint_arcs(
    trajectory: Trajectory,
    grid: Grid,
    constraints: set[int],
    touches: Iterable[float],
    contacts: list[tuple[float, float]],
) -> list[Arc]:
    """`touches` are the times of the constraints' masses; those away from every boundary arc are touch points.

    `contacts` are further boundary arcs, which the regimes do not hold.
    """
    path = trajectory.instance.model.path

    def kind(domain: Domain) -> str:
        assert domain.regime is not None
        always = any(path[i].equality and path[i].holds_in(domain.phase) for i in constraints)
        return "boundary" if always or constraints & domain.regime.active else "interior"

    times = np.unique(np.r_[grid.times, np.ravel(contacts)])
    middles = (times[:-1] + times[1:]) / 2
    kinds = [
        "boundary" if any(start < middle < end for start, end in contacts) else kind(grid.domains[index])
        for middle, index in zip(middles, np.searchsorted(grid.times, middles) - 1, strict=True)
    ]
    arcs = _joined(times, kinds)
    for time in sorted({*touches, *(edge.time for edge in grid.edges if edge.touching & constraints)}):
        around = [arc for arc in arcs if arc.start <= time <= arc.end]
        if [arc.kind for arc in around] == ["interior"]:
            place = arcs.index(around[0])
            parts = (
                Arc("interior", around[0].start, time),
                Arc("touch", time, time),
                Arc("interior", time, around[0].end),
            )
            arcs[place : place + 1] = [arc for arc in parts if arc.kind == "touch" or arc.end > arc.start]
    return arcs


def without_slivers(arcs: list[Arc], shortest: float) -> list[Arc]:
    """Leave out the arcs that are shorter than the error in their ends."""
    kept = [arc for arc in arcs if arc.end - arc.start > shortest] or arcs[:1]
    kinds = [next(group) for _, group in groupby(kept, lambda arc: arc.kind)]
    times = [arcs[0].start, *(arc.start for arc in kinds[1:]), arcs[-1].end] if arcs else []
    return [Arc(arc.kind, *ends) for arc, ends in zip(kinds, pairwise(times), strict=True)]


def _joined(times: Array, kinds: Iterable[str]) -> list[Arc]:
    pieces = [Arc(*entry) for entry in zip(kinds, times[:-1].tolist(), times[1:].tolist(), strict=True)]
    groups = (list(group) for _, group in groupby([arc for arc in pieces if arc.end > arc.start], lambda arc: arc.kind))
    return [Arc(group[0].kind, group[0].start, group[-1].end) for group in groups]


def _steered_by(phase: PhaseEquations, active: frozenset[int]) -> set[int]:
    """The inputs that these constraints hold, directly or through algebraic variables."""
    model = phase.equations.model

    def inputs(constraint: int) -> set[int]:
        jacobian = ca.sparsify(ca.jacobian(phase.derivatives(constraint).residuals[-1], phase.equations.inputs))
        return {column for column in jacobian.sparsity().get_col() if phase.steering[column]}

    steered = set().union(*map(inputs, active))
    algebraic = {i for i, entry in enumerate(model.inputs) if entry.kind == "algebraic"}
    links = (
        [inputs(int(i)) for i in np.flatnonzero(phase.direct) if model.path[i].equality] if steered & algebraic else []
    )
    while reached := [link for link in links if link & steered & algebraic and not link <= steered]:
        steered = steered.union(*reached)
    return steered
