"""The loop of a solve: proposers make candidates, one judge weighs them, and the incumbent is the best so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from pontryagin.solving.budget import Budget
from pontryagin.solving.candidate import Candidate, Step
from pontryagin.solving.evidence.judge import Evidence
from pontryagin.solving.passes import OutOfTime, Passes, log
from pontryagin.solving.refining.node_by_node import NodeByNode
from pontryagin.solving.switching.arc_by_arc import ArcByArc
from pontryagin.solving.switching.stepping import stepping

Proposers = Callable[[Evidence], Iterator[Candidate]]

_DOUBT = 10  # the factor by which an error may exceed its estimate


def best_of(first: Iterable[Candidate], propose: Proposers, budget: Budget, tol: float) -> Evidence | None:
    """Search depth first from these candidates, until one is settled, no proposer has more, or time is up."""
    agenda: list[tuple[Evidence | None, Iterator[Candidate]]] = [(None, iter(first))]
    try:
        while agenda and not ((incumbent := budget.incumbent) and incumbent.is_settled):
            origin, candidates = agenda[-1]
            if (candidate := next(candidates, None)) is None:
                agenda.pop()
                continue
            evidence = Evidence(candidate, origin, tol)
            log.info("  %s", evidence)
            if incumbent and _is_clearly_lower(incumbent, evidence):
                continue
            if incumbent is None or _is_better(evidence, incumbent):
                budget.note_incumbent(evidence)
            if not evidence.grid.is_structured:
                agenda.clear()  # what a poorer mesh suggested is out of date
            agenda.append((evidence, propose(evidence)))
    except OutOfTime:
        budget.passes.timed_out = True
    return budget.incumbent


def adapted(start: Candidate, passes: Passes, tol: float) -> Evidence:
    budget = Budget(passes)
    nodes, arcs = NodeByNode(budget), ArcByArc(budget)

    def propose(evidence: Evidence) -> Iterator[Candidate]:
        if evidence.grid.is_structured:
            yield from arcs.following(evidence)
        elif evidence.step != Step.ENCLOSING:
            yield from stepping(passes, evidence)
            yield from nodes.clearer(evidence)
            yield from arcs.read_from(evidence)
            yield from nodes.finer(evidence, arcs.lowest or evidence)
            yield from nodes.enclosed(evidence)

    best = best_of([start], propose, budget, tol)
    assert best is not None
    return best


def measured(start: Candidate, passes: Passes, tol: float) -> Evidence:
    """On the start's own mesh."""
    evidence = Evidence(start, None, tol)
    try:
        return Evidence(NodeByNode(Budget(passes)).measured(evidence), evidence, tol)
    except OutOfTime:
        passes.timed_out = True
        return evidence


def _is_clearly_lower(one: Evidence, other: Evidence) -> bool:
    """Whether they belong to different optima, of which the first is the better."""
    doubt = _DOUBT * (one.uncertainty + other.uncertainty) * max(one.objective_size, other.objective_size)
    return _DOUBT * one.uncertainty < 1 and one.trajectory.objective < other.trajectory.objective - doubt


def _is_better(new: Evidence, old: Evidence) -> bool:
    if _is_clearly_lower(new, old):
        return True
    if new.is_confirmed != old.is_confirmed and abs(new.excess_over(old)) > new.uncertainty + old.uncertainty:
        return new.is_confirmed  # its error was measured, and refutes the other's estimate
    return (not new.is_settled, new.uncertainty, new.error) < (not old.is_settled, old.uncertainty, old.error)
