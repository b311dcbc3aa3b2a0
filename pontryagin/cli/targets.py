"""What `pontryagin solve` is pointed at, and running it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pontryagin as pt
from pontryagin.cli.outcome import Exit, Outcome
from pontryagin.cli.problem_file import load_problem
from pontryagin.errors import unknown_name
from pontryagin.models.catalog import ENTRIES, Entry
from pontryagin.report.text import table_text
from pontryagin.results.description.facts import solution_facts
from pontryagin.simulation import Simulation
from pontryagin.simulation.result import simulation_facts
from pontryagin.verification.certificate import certify
from pontryagin.verification.certificate.description import certificate_facts


@dataclass(frozen=True)
class Target:
    problem: pt.Problem
    entry: Entry | None = None

    @classmethod
    def of(cls, text: str) -> Target:
        if text in ENTRIES:
            return cls(ENTRIES[text].build(), ENTRIES[text])
        # A path can hold colons too, as in C:\problem.py.
        if match := re.fullmatch(r"(.*\.py)(?::(\w*))?", text, re.IGNORECASE):
            return cls(load_problem(Path(match[1]), match[2]))
        unknown = unknown_name("catalog problem", text, ENTRIES)
        raise pt.ModelError(f"{unknown}\nGive an id from `pontryagin list`, FILE.py or FILE.py:NAME.")

    def run(
        self, parameters: dict[str, Any], certified: bool, **options: Any
    ) -> tuple[Outcome, pt.Solution | Simulation]:
        """Options that are None keep the library's defaults."""
        given = {name: value for name, value in options.items() if value is not None}
        if self.entry is not None and self.entry.simulation is not None:
            if unused := sorted(given.keys() - {"tol"}) + ["certify"] * certified:
                raise pt.ModelError(
                    f"{self.entry.id} is a simulation, so --{unused[0].replace('_', '-')} does not apply."
                )
            run = pt.simulate(self.problem, parameters=parameters, **self.entry.simulation(self.problem) | given)
            return self._credited(Outcome(Exit.OK, repr(run), simulation_facts(run))), run
        solution = pt.solve(self.problem, parameters=parameters, **given | self.start(parameters))
        return self._credited(_judged(solution, certified)), solution

    def start(self, parameters: dict[str, Any] | None) -> dict[str, Any]:
        """The guess that a catalog problem needs, as an option of the solve."""
        if self.entry is None or self.entry.start is None:
            return {}
        return {"guess": pt.simulate(self.problem, parameters=parameters, **self.entry.start(self.problem))}

    def _credited(self, outcome: Outcome) -> Outcome:
        if self.entry is None:
            return outcome
        about = {"source": self.entry.source, "note": self.entry.note}
        text = table_text(self.entry.title, [(label, [value]) for label, value in about.items() if value])
        facts = {**outcome.facts, "catalog": {"title": self.entry.title, **about}}
        return Outcome(outcome.code, f"{text}\n\n{outcome.text}", facts)


def _judged(solution: pt.Solution, certified: bool) -> Outcome:
    text, facts, good = repr(solution), solution_facts(solution), solution.status == "optimal"
    if certified:
        certificate = certify(solution)
        text, good = f"{text}\n\n{certificate}", good and certificate.passed
        facts["certificate"] = certificate_facts(certificate)
    return Outcome(Exit.OK if good else Exit.FELL_SHORT, text, facts)
