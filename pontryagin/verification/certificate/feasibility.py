"""Whether the motion is admissible between the nodes, and earns the objective that it claims."""

from __future__ import annotations

import numpy as np

from pontryagin.numeric import Array
from pontryagin.verification.certificate import averages
from pontryagin.verification.certificate.candidate import Candidate
from pontryagin.verification.certificate.findings import Finding, Verdict, verdict, worst
from pontryagin.verification.certificate.sizes import at_breaks


def state_continuity(candidate: Candidate) -> Verdict:
    ends = candidate.trajectory.states.on([0.0, 1.0])
    gaps = abs(ends[1:, 0] - ends[:-1, 1]) / at_breaks(candidate.sizes.states)[1:-1]
    return verdict(
        worst(gaps, candidate.breaks[1:-1], candidate.state_names, joined(candidate)[1:-1, None]),
        otherwise="no two mesh intervals are joined",
    )


def joined(candidate: Candidate) -> Array:
    """At which breaks the states run on. Where a phase starts with a jump, conditions tie them instead."""
    runs_on = np.ones(len(candidate.breaks), dtype=bool)
    runs_on[[0, -1]] = False
    runs_on[candidate.claim.places[np.flatnonzero([phase.jumps for phase in candidate.model.phases])]] = False
    return runs_on


def state_constraints(candidate: Candidate) -> Verdict:
    own = ~candidate.has_inputs
    limits = np.where(candidate.equality, abs(candidate.path_limits), candidate.path_limits)
    spread = candidate.model.layout.constraints if candidate.model.layout else {}
    defined = own & np.isfinite(limits) & np.array([name not in spread for name in candidate.path_names], dtype=bool)
    return verdict(
        _violation(candidate, own),
        worst(limits, candidate.breaks[:, None], candidate.path_names, defined),
        otherwise="no path constraint is on the states alone",
    )


def control_constraints(candidate: Candidate) -> Verdict:
    inputs, wobbles = candidate.trajectory.inputs.on(candidate.rule.taus), []
    for index, starts in candidate.steps.items():
        first = np.repeat(starts, np.diff(np.r_[starts, len(inputs)]))
        change = abs(inputs[..., [index]] - inputs[first, :1][..., [index]]) / candidate.sizes.inputs[index]
        wobbles.append(worst(change, candidate.times, [f"{candidate.input_names[index]}.hold"], candidate.lasting))
    return verdict(
        _violation(candidate, candidate.has_inputs & ~candidate.equality),
        *wobbles,
        otherwise="no inequality or hold restricts a control",
    )


def algebraic_equations(candidate: Candidate) -> Verdict:
    return verdict(
        _violation(candidate, candidate.has_inputs & candidate.equality), otherwise="there is no algebraic equation"
    )


def point_conditions(candidate: Candidate) -> Verdict:
    residuals = candidate.conditions / candidate.sizes.conditions
    residuals = np.where(candidate.condition_equality, abs(residuals), residuals)
    return verdict(
        worst(residuals, None, candidate.condition_names), otherwise="there is no end, point or integral condition"
    )


def horizon(candidate: Candidate) -> Verdict:
    """The motion starts, changes phase and ends when the problem says."""
    places, phases = candidate.claim.places, candidate.model.phases
    misses = np.where(places >= 0, abs(candidate.marks - candidate.breaks[places]), 0.0) / candidate.sizes.time
    mark = int(misses.argmax())
    names = ["start_time", *(f"{phase.name}.final_time" for phase in phases[:-1]), "final_time"]
    name = names[mark] if mark < len(names) else str(candidate.model.marks[mark])
    return verdict(worst(misses[[mark]], candidate.breaks[places[mark]], [name]))


def objective(candidate: Candidate) -> Verdict:
    value = candidate.cost + candidate.integrals(candidate.running_cost).sum()
    miss = abs(value - candidate.trajectory.objective) / candidate.sizes.objective_value
    return verdict(worst(miss, None, [None]))


def _violation(candidate: Candidate, which: Array) -> Finding | None:
    if not which.any():
        return None
    unclipped = candidate.sampled(lambda phase: phase.values, candidate.trajectory.on(candidate.rule.taus))[3]
    residuals = np.where(np.isnan(unclipped), candidate.path, unclipped) / candidate.sizes.path[:, None]
    residuals = np.where(candidate.equality, abs(residuals), residuals) - candidate.path_allowances
    residuals = averages.of_constraints(candidate.model, residuals, candidate.lengths, over_space=False)
    return worst(residuals, candidate.times, candidate.path_names, which & candidate.lasting)
