"""What it means for a solution to agree with an extremal."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

TIGHT = 1e-9
both_tolerances = pytest.mark.parametrize("tol", [None, TIGHT], ids=["default", "tight"])


def optimum(case, tol=None, guess=None):
    solution = case.solve(tol, guess)
    assert solution.status == "optimal", solution.notes
    return solution


def inside_arcs(extremal, shares=(0.001, 0.2, 0.5, 0.8, 0.999)):
    """Times on every arc, however short, and both ends of the horizon."""
    arcs = [(start, end) for start, end in pairwise(extremal.times) if end > start]
    return [0, *(start + share * (end - start) for start, end in arcs for share in shares), extremal.final_time]


def sample(signals, times):
    return np.column_stack([signal(times) for signal in signals])


def assert_same_arcs(solution, extremal, within):
    assert [arc.kind for arc in solution.arcs(extremal.subject)] == list(extremal.kinds)
    assert solution.switch_times(extremal.subject) == approx(extremal.junctions, abs=within, rel=0)


def assert_agrees(case, tol):
    """At the default tolerance errors are relative, as `tol` promises; at the tight one they are absolute."""
    solution, exact = optimum(case, tol), case.extremal
    times = inside_arcs(exact)
    states, adjoints = (np.array([path(t) for t in times]) for path in (exact.state, exact.adjoint))
    if tol is None:
        cost, end, switch = 1e-6 * abs(exact.objective), 1e-6 * exact.final_time, 1e-6 * exact.final_time
        state, adjoint = 1e-6 * abs(states).max(), 1e-5 * abs(adjoints).max()
    else:
        cost, end, switch, state, adjoint = 1e-8, 1e-8, 1e-7, 1e-7, 1e-6
    assert_same_arcs(solution, exact, switch)
    assert solution.objective == approx(exact.objective, abs=cost, rel=0)
    assert solution.final_time == approx(exact.final_time, abs=end, rel=0)
    assert sample([solution[name] for name in exact.states], times) == approx(states, abs=state, rel=0)
    assert sample([solution.adjoint(name) for name in exact.states], times) == approx(adjoints, abs=adjoint, rel=0)
    return solution
