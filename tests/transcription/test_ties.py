"""The rows that tie delayed inputs to their sources."""

import numpy as np
import pytest
from pytest import approx

import pontryagin as pt
from pontryagin.models.standard_form.freezing import standard_form
from pontryagin.models.standard_form.instance import Instance
from pontryagin.transcription.collocation import Collocation
from pontryagin.transcription.echoes import with_echoes
from pontryagin.transcription.grid import Edge, first_grid, marked_edges
from pontryagin.transcription.guess import stated_guess
from pontryagin.transcription.guessed_scales import guessed_scales


def transcribed(final_time, delay, mesh):
    p = pt.Problem("ties", final_time=final_time)
    x, u = p.state("x", initial=0), p.control("u", history=0)
    p.rate(x, p.delayed(u, delay))
    p.minimize(p.final(x))
    instance = Instance.of(standard_form(p))
    guess = stated_guess(instance)
    grid = first_grid(mesh, marked_edges(instance, guess.constants), 1)
    return Collocation(instance, grid, guessed_scales(instance, guess))


@pytest.mark.parametrize("scheme", ["radau", "gauss", "lobatto"])
@pytest.mark.parametrize("seed", range(3))
def test_a_polynomial_is_delayed_exactly_even_after_the_final_time_has_moved(scheme, seed):
    random = np.random.default_rng(seed)
    delay, cubic = random.uniform(0.1, 1.2), np.polynomial.Polynomial(random.normal(size=4))
    mesh = pt.Mesh(np.cumsum(random.uniform(0.2, 1, 8)).tolist(), random.integers(4, 7, 7).tolist(), scheme)
    collocation = transcribed(pt.free(guess=3), delay, mesh)
    layout, tied = collocation.layout, np.array([edge.kind == "tied" for edge in collocation.grid.edges])
    grid = collocation.grid.with_times(collocation.grid.times + 0.05 * tied)
    times = grid.breaks[layout.nodes.interval] + np.diff(grid.breaks)[layout.nodes.interval] * layout.nodes.tau
    w = np.zeros(layout.size)
    w[layout.edges], w[layout.unit] = grid.times, 1
    w[layout.inputs] = np.c_[cubic(times), cubic(times - delay) * (layout.node_domain > 0)]
    rows = collocation.program.evaluate(collocation.assembly.scaled(w), np.empty(0))[1:]
    assert rows[collocation.ties.rows] == approx(0, abs=1e-10)


def test_a_mesh_that_repeats_with_the_delay_copies_node_to_node():
    collocation = transcribed(3, 1, pt.Mesh(6, 4))
    values, (source, delayed) = (
        np.random.default_rng(0).normal(size=collocation.layout.size),
        collocation.layout.inputs.T,
    )
    collocation.ties.fill(values)
    assert values[delayed[8:]] == approx(values[source[:-8]])


def test_echoes_run_both_ways_and_stop_before_they_crowd_the_mesh():
    ends, junction = [Edge(0.0, "known"), Edge(3.0, "known")], Edge(1.25)
    edges = with_echoes([ends[0], junction, ends[1]], [junction], np.array([1.0]))
    assert [(edge.time, edge.shift) for edge in edges if edge.kind == "echo"] == [(0.25, -1), (2.25, 1)]
    times = [edge.time for edge in with_echoes(ends, ends, np.sqrt([0.02, 0.03, 0.05]))]
    assert len(times) <= 34
    assert min(abs(np.array(times) - 0.02**0.5 - 0.05**0.5)) < 1e-12
