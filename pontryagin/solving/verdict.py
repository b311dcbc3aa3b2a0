"""The status, the notes and the reported error of a result, from its evidence."""

from __future__ import annotations

import math
from typing import NamedTuple

from pontryagin.results.wording import in_words
from pontryagin.solving.evidence.chattering import chattering
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.passes import Passes
from pontryagin.solving.switching.reading import readings
from pontryagin.transcription.grid import Grid


class Verdict(NamedTuple):
    status: str
    notes: list[str]
    arcs: Grid  # whose regimes are the arcs
    error: float


def verdict(evidence: Evidence, passes: Passes, may_refine: bool) -> Verdict:
    trajectory, scales, arcs = evidence.trajectory, evidence.scales, evidence.grid
    error, objective_error = evidence.errors
    if not arcs.is_structured:
        arcs = next(readings(trajectory, scales)).grid(trajectory, scales)
    is_met = evidence.is_settled or (not may_refine and evidence.change <= evidence.tol and not arcs.junctions.any())
    if is_met and not evidence.doubt:
        return Verdict("optimal", [], arcs, error)
    if passes.timed_out:
        reason = "the time limit passed"
    elif not may_refine:
        reason = "the mesh was not to be refined"
    elif evidence.is_confirmed:
        reason = (
            "the fields need too fine a mesh" if evidence.model.layout else "finer meshes stopped improving the result"
        )
    else:
        reason = chattering(arcs, trajectory, scales) or "no switching structure could be confirmed"
        reason = in_words(reason)
    if evidence.lessons.runaway:
        reason += f"; {evidence.lessons.runaway}"
    if passes.setback and not passes.timed_out:
        reason += f"; the pass on a finer mesh failed ({passes.setback.message})"
    if not evidence.grid.is_structured and arcs.junctions.any():
        reason += "; junction times are only as fine as the mesh"
    if not evidence.grid.is_structured and any(domain.regime and domain.regime.singular for domain in arcs.domains):
        reason += ", and a singular control may ring"
        # Beside a singular arc the cost changes as the cube of the motion, and all meshes share the solver's bias.
        error = max(error, objective_error ** (1 / 3))
    estimates = f"the estimated error is {error:.1e}, and {objective_error:.1e} in the objective"
    if evidence.doubt:
        estimates = f"the error is unknown, since {evidence.doubt}"
        estimates += f"; in the objective it is about {objective_error:.1e}" * math.isfinite(objective_error)
    note = f"tol = {evidence.tol:g} was not reached, because {reason}; {estimates}."
    return Verdict("time_limit" if passes.timed_out else "approximate", [note], arcs, error)
