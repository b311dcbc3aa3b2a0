"""Whatever ends a solve, it returns its best result, and its work is bounded."""

from dataclasses import replace

import numpy as np
import pytest

import pontryagin as pt
from pontryagin.solvers.program import Result
from pontryagin.solving.passes import Passes
from tests.examples import double_integrator, integrator

LEAST_TIME = 0.3 + 2 * np.sqrt(1.045)


def least_time():
    p, *_ = double_integrator(pt.free(guess=3), initial=(1, 0.3))
    p.minimize(p.final_time)
    return p


def fuller():
    p, x, *_ = double_integrator(4, final=(None, None))
    p.minimize(p.integral(x**2))
    return p


def spoil_later_passes(monkeypatch, spoil):
    optimise, results = Passes.optimise, []

    def spoilt(self, program, bounds, start, *others, **options):
        results.append(
            spoil(self, program, bounds, start)
            if results
            else optimise(self, program, bounds, start, *others, **options)
        )
        return results[-1]

    monkeypatch.setattr(Passes, "optimise", spoilt)
    monkeypatch.setattr(Passes, "polish", lambda _, own, start, *__: Result.stopped("failed", "", own.program, start))


@pytest.mark.parametrize("status", ["not_a_number", "failed"])
def test_a_failed_pass_loses_nothing_and_is_named(monkeypatch, status):
    spoil_later_passes(monkeypatch, lambda _, program, __, start: Result.stopped(status, "no luck", program, start))
    with pytest.warns(pt.SolveWarning, match=r"finer mesh failed \(no luck\)"):
        s = pt.solve(least_time())
    assert s.status == "approximate"
    assert abs(s.objective / LEAST_TIME - 1) <= s.objective_error < 1e-2


def test_a_worse_result_does_not_replace_a_better_one(monkeypatch):
    optimise = Passes.optimise

    def slowed(passes, program, bounds, start):
        """A final time of at least twice the best is feasible, stationary and poor."""
        lower = bounds.lower.copy()
        lower[-2] = 2 * start[-2]
        return optimise(passes, program, replace(bounds, lower=lower), start, False)

    spoil_later_passes(monkeypatch, slowed)
    with pytest.warns(pt.SolveWarning):
        assert pt.solve(least_time()).objective == pytest.approx(LEAST_TIME, rel=1e-2)


@pytest.mark.long
def test_more_time_never_gives_a_less_certain_objective(monkeypatch):
    errors = []
    for iterations in (1, 60, 120):
        monkeypatch.setattr(Passes, "is_late", lambda self, iterations=iterations: self.iterations >= iterations)
        with pytest.warns(pt.SolveWarning):
            errors.append(pt.solve(fuller(), time_limit=100).objective_error)
    assert errors == sorted(errors, reverse=True) and errors[-1] < errors[0] / 100


@pytest.mark.long
def test_a_search_that_finds_nothing_ends_after_a_small_multiple_of_the_refinements(monkeypatch):
    tried = []

    def hopeless(passes, collocation, *_):
        tried.append(passes)
        start = np.zeros(collocation.program.size)
        return passes._counted(replace(Result.stopped("failed", "", collocation.program, start), iterations=200))

    monkeypatch.setattr(Passes, "polish", hopeless)
    with pytest.warns(pt.SolveWarning, match="no switching structure could be confirmed"):
        s = pt.solve(least_time())
    assert s.objective == pytest.approx(LEAST_TIME, rel=1e-6)
    assert tried[0].work < 2_000_000


def test_a_finer_mesh_starts_inside_the_domain_of_a_root():
    """The tank is drained dry and kept so. Between the nodes its level dips below zero, where the cost is NaN."""
    p, x, _ = integrator(2, initial=1, bounds=(-1, 1))
    p.constrain(x >= 0)
    p.minimize(p.integral(x**1.5 + x))
    with pytest.warns(pt.SolveWarning):
        coarse = pt.solve(p, mesh=pt.Mesh(7, refine=False))
        finer = pt.solve(p, mesh=pt.Mesh(45, refine=False), guess=coarse)
    assert abs(finer.objective / 0.9 - 1) <= finer.objective_error < coarse.objective_error < 0.1
