"""What a reformulation adds to a problem does not show in its results."""

from dataclasses import replace

import pytest

import pontryagin as pt
from pontryagin.results.description.facts import solution_facts
from pontryagin.results.description.panels import SolutionPanels


def test_hidden_quantities_and_constraints_are_not_listed():
    p = pt.Problem("plain", final_time=1)
    x, u = p.state("x", initial=1), p.control("u")
    state, control = p.state("secret_x", initial=0), p.control("secret_u", bounds=(0, 1))
    algebraic, variable = p.algebraic("secret_y"), p.variable("secret_k", bounds=(1, 2))
    p.rate([x, state], [u, control])
    p.constrain(algebraic == x, name="_secret equation")
    p.constrain(x >= 0.8, name="_secret floor")
    p.constrain(p.final(state) >= 0.1, name="_secret end")
    p.minimize(p.integral(algebraic**2 + u**2 + (control + p.t - 0.5) ** 2) + variable)
    p._statement.quantities[:] = [replace(q, hidden="secret" in q.name) for q in p._statement.quantities]
    s = pt.solve(p)
    assert list(s.to_frame()) == ["x", "u", "adjoint(x)", "hamiltonian"]
    curves = [curve.name for row in SolutionPanels(s).rows() for panel in row for curve in panel.curves]
    assert "secret" not in f"{s} {solution_facts(s)} {curves}"
    with pytest.raises(pt.ModelError, match=r"Choose from: x, u\.$"):
        s["secret"]
    assert s["secret_k"] == pytest.approx(1)
