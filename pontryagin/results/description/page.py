"""A solution as an HTML page."""

from __future__ import annotations

from functools import partial

from pontryagin.errors import Error
from pontryagin.internals import internals
from pontryagin.report.equations import equation_rows
from pontryagin.report.pages import Page, Section, embedded
from pontryagin.results.description.appendices import APPENDICES
from pontryagin.results.description.facts import solution_facts
from pontryagin.results.description.panels import plot_solution
from pontryagin.results.description.summary import solution_rows
from pontryagin.results.optimum import Optimum


def solution_page(solution: Optimum) -> Page:
    import pandas as pd

    facts = solution_facts(solution)
    arcs = [(f"control {name}", arc) for name, own in facts["controls"].items() for arc in own]
    arcs += [(f"constraint {name}", arc) for name, own in facts["active_constraints"].items() for arc in own["arcs"]]
    sections = {
        "Result": Section(rows=solution_rows(facts)),
        "Problem": Section(equations=equation_rows(internals(solution).statement, facts["parameters"])),
        "Arcs": Section(table=pd.DataFrame([{"of": name, **arc} for name, arc in arcs])),
        "Plots": Section(image=embedded(partial(plot_solution, solution))),
    }
    for title, appendix in APPENDICES.items():
        try:
            sections[title] = appendix(solution)
        except Error as error:  # a part that cannot be had must not cost the user the page
            sections[title] = Section(f"Not available. {error}")
    return Page(solution.name, solution.status, solution.status == "optimal", sections)
