"""From the signs of the second variation to what may be said of an extremal."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pontryagin.numeric import Array
from pontryagin.results.wording import in_words
from pontryagin.verification.certificate.balance import Balance
from pontryagin.verification.certificate.result import NECESSARY, SADDLE, SUFFICIENT, SecondOrder
from pontryagin.verification.certificate.second_order.cones import Cone
from pontryagin.verification.certificate.second_order.convexity import is_convex
from pontryagin.verification.certificate.second_order.expansion import Expansion
from pontryagin.verification.certificate.second_order.scope import OutOfScope, require_ordinary, require_smoothness
from pontryagin.verification.certificate.second_order.variation import SecondVariation

_LEAST, _MOST = -1, 1  # which way the form leans within its margins


def second_order(balance: Balance) -> SecondOrder:
    """For a solution that meets the conditions of first order."""
    candidate = balance.candidate
    try:
        require_smoothness(candidate)
        if is_convex(candidate):
            return SecondOrder(SUFFICIENT, "the problem is convex")
        require_ordinary(candidate)
        cone = Cone(balance)
        expansion = Expansion(balance, cone.moving)
    except OutOfScope as obstacle:
        return SecondOrder(NECESSARY, str(obstacle))
    try:
        _require_positive(cone, expansion)
    except (OutOfScope, np.linalg.LinAlgError) as obstacle:
        with suppress(OutOfScope, np.linalg.LinAlgError):
            if descent := _descent(cone, expansion):
                return descent
        return SecondOrder(NECESSARY, str(obstacle))
    count = int(cone.switches.sum())
    switches = f", also in the {f'{count} switching times' if count > 1 else 'switching time'}" if count else ""
    return SecondOrder(SUFFICIENT, f"the second variation is positive{switches}")


def _require_positive(cone: Cone, expansion: Expansion) -> None:
    variation = SecondVariation(cone, expansion, cone.wide())
    stages = variation.stages(_LEAST)
    if stages.flat.any():
        raise OutOfScope(_flatness(cone, variation.subspace.arcs, stages.intervals[stages.flat]))
    if variation.swept(stages, _LEAST)[-1].final_sign() < 1:
        raise OutOfScope("the second variation is semidefinite at best, to within its error")


def _flatness(cone: Cone, arcs: Array, intervals: Array) -> str:
    """Why H does not curve upwards in the free controls of these intervals. A singular arc comes first."""
    candidate = cone.candidate
    loose = (cone.at_limit & ~arcs)[intervals]
    weak = loose & candidate.mixed[candidate.phases[intervals]]
    walls = loose & ~weak & (candidate.has_free_inputs | ~candidate.has_inputs)
    index = int(np.argmin(weak.any(axis=1) * 2 + walls.any(axis=1)))
    time = f"t = {candidate.breaks[intervals[index] : intervals[index] + 2].mean():.4g}"
    if weak[index].any():
        name = in_words(candidate.path_names[weak[index].argmax()])
        return f"complementarity is not strict: the multiplier of {name} all but vanishes near {time}"
    if walls[index].any():
        name = in_words(candidate.path_names[walls[index].argmax()])
        return f"H does not curve in the control that holds {name} at its limit near {time}"
    return f"an arc is singular, or nearly so: H does not curve clearly in a free control near {time}"


def _descent(cone: Cone, expansion: Expansion) -> SecondOrder | None:
    """A negative direction counts only if it remains on stages half as long."""
    variation = SecondVariation(cone, expansion, cone.narrow())
    for refinement in (1, 2):
        end = variation.swept(variation.stages(_MOST, refinement), _MOST)[-1]
        if end.final_sign() >= 0:
            return None
    if not end.independent:
        return SecondOrder(NECESSARY, "the second variation can be negative, but its multipliers are not unique")
    if (time := variation.conjugate_time()) is None:
        return SecondOrder(SADDLE, "a small admissible change lowers the cost")
    return SecondOrder(SADDLE, f"the first conjugate time is t = {time:.5g}", time)
