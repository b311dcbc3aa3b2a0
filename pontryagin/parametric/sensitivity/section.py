"""The sensitivities on a solution's page."""

from __future__ import annotations

from pontryagin.internals import internals
from pontryagin.parametric.sensitivity.request import differentiated
from pontryagin.report.pages import Section, embedded
from pontryagin.results.solution import Solution

_MOST_PARAMETERS = 50


def sensitivities_section(solution: Solution) -> Section:
    names = [parameter.name for parameter in internals(solution).model.parameters]
    if not names:
        return Section("The problem has no parameters.")
    found = differentiated(solution, names[:_MOST_PARAMETERS])
    text = (
        "Derivatives of the objective and the final time. The elasticity is the objective's change in percent for one"
        " percent more of the parameter. To first order, the arcs stay the same from the lowest value to the highest."
    )
    text += f" Only the first {_MOST_PARAMETERS} parameters are shown." * (len(names) > _MOST_PARAMETERS)
    notes = [("note", [note]) for sensitivity in found.values() for note in sensitivity.notes]
    return Section(text, notes, image=embedded(found.plot), table=found.table.reset_index())
