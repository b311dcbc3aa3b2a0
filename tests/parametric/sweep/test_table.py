"""What a sweep's table holds, against closed forms and solves from scratch."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pontryagin as pt
from tests.examples import double_integrator, integrator, solved, tunable_regulator


def wall_cost(limit):
    return 4 / (9 * limit) if limit <= 1 / 6 else 2 + 6 * max(1 - 4 * limit, 0) ** 2


def reach():
    """Infeasible beyond a target of 1, and no problem at all with a negative speed."""
    p = pt.Problem("reach", final_time=1)
    speed = p.parameter("speed", 1)
    x, u = p.state("x", initial=0, final=p.parameter("target", 0.5)), p.control("u", bounds=(-speed, speed))
    p.rate(x, u)
    p.minimize(p.integral(u**2))
    return p


@pytest.mark.quick_cases("rising")
@pytest.mark.parametrize("limits", [np.linspace(0.06, 0.3, 23), np.linspace(0.3, 0.06, 23)], ids=["rising", "falling"])
def test_every_row_meets_tol_across_changes_of_structure(limits, tmp_path):
    result = pt.sweep(pt.catalog.problem("bryson-denham"), {"l": limits})
    table = result.table
    assert set(table["status"]) == {"optimal"} and list(table["l"]) == list(limits)
    assert list(table["objective"]) == approx(list(map(wall_cost, limits)), rel=1e-6)
    slopes = [(wall_cost(own + 1e-6) - wall_cost(own - 1e-6)) / 2e-6 for own in limits]
    assert list(table["d objective/d l"]) == approx(slopes, rel=1e-5, abs=1e-7)
    kinds = [own.partition("wall: ")[2] for own in table["structure"]]
    assert kinds == ["boundary" if own < 1 / 6 else "touch" if own < 0.25 else "" for own in limits]
    arcs = table[table["l"] < 1 / 6]
    assert arcs[["u switch 1", "u switch 2"]].to_numpy() == approx(np.c_[3 * arcs["l"], 1 - 3 * arcs["l"]], abs=1e-6)
    assert len(result.plot(tmp_path / "curves.png").legends[0].get_texts()) == 3


@pytest.mark.long
def test_a_map_of_two_parameters(tmp_path):
    p = pt.Problem(final_time=pt.free())
    x, v = p.state("x", initial=p.parameter("x0", 1), final=0), p.state("v", initial=p.parameter("v0", 0), final=0)
    p.rate([x, v], [v, p.control("u", bounds=(-1, 1))])
    p.minimize(p.final_time)
    result = pt.sweep(p, {"x0": [-1.1, -0.3, 0.4, 1.2], "v0": [-1, 0, 1]}, quantities={"peak": p.peak(abs(v))})
    table = result.table
    side = np.sign(table["x0"] + table["v0"] * table["v0"].abs() / 2)
    speed = np.sqrt(side * table["x0"] + table["v0"] ** 2 / 2)
    assert list(table["x0"][:4]) == [-1.1, -1.1, -1.1, -0.3]
    assert list(table["final_time"]) == approx(list(side * table["v0"] + 2 * speed))
    assert list(table["d final_time/d x0"]) == approx(list(side / speed), rel=1e-5)
    assert list(table["peak"]) == approx(list(np.maximum(speed, table["v0"].abs())))
    assert list(table["structure"]) == ["u: lower, upper" if own > 0 else "u: upper, lower" for own in side]
    regions = result.plot(tmp_path / "map.png").axes[0].collections[0].get_array()
    assert (regions.T.ravel() != regions[0, 0]).tolist() == (side > 0).tolist()


@pytest.mark.long
def test_a_failed_case_becomes_a_row():
    cases = pd.DataFrame({"Target": [2, 0.5, 0.6, 0.6, 0.7, 0.8], "speed": [1, 1, -1, 1, 1, 1], "note": list("abcdef")})
    quantities = {"ratio": lambda s: 1 / (s["target"] != 0.7), "name": lambda s: s.name}
    with pytest.warns(pt.SolveWarning, match="3 optimal"):
        table = pt.sweep(reach(), cases, quantities=quantities).table
    assert list(table["status"]) == ["infeasible", "optimal", "invalid", "optimal", "error", "optimal"]
    assert list(table["objective"]) == approx([math.nan, 0.25, math.nan, 0.36, 0.49, 0.64], nan_ok=True)
    assert "x.final" in table["message"][0] and "'ratio': ZeroDivisionError" in table["message"][4]
    assert (list(table["note"]), table["name"][5], list(table.columns[:4])) == (
        list("abcdef"),
        "reach",
        ["target", "speed", "note", "status"],
    )


def test_cases_from_a_file_with_other_parameters_set(tmp_path):
    (tmp_path / "cases.csv").write_bytes("Étude\n\n X0 ;name;note\n0,5;low;\n\n150 %;high;\n".encode("cp1252"))
    table = pt.sweep(tunable_regulator(), tmp_path / "cases.csv", parameters={"weight": 4}, tol=1e-9).table
    assert list(table["objective"]) == approx([own**2 * 2 * math.tanh(0.5) for own in (0.5, 1.5)], rel=1e-9)
    (tmp_path / "cases.csv").write_text("x0,name\n1,low\n,high\n")
    with pytest.raises(pt.DataError, match=r"cases.csv, row 3, column 'x0': it is empty"):
        pt.sweep(tunable_regulator(), tmp_path / "cases.csv")


def test_vectors_variables_and_names_that_the_table_has_too():
    p, x, u = integrator(initial=0)
    status, k = p.parameter("status", [1, 1]), p.variable("objective")
    p.minimize(p.integral(u**2) + (p.final(x) - 1) ** 2 + (k - status[0] * status[1] - p.parameter("message", 0)) ** 2)
    table = pt.sweep(p, {"status": [(1, 2), (3, 4)], "message": 1}).table
    assert list(table["objective (variable)"]) == approx([3, 13]) and list(table["message (given)"]) == [1, 1]


@pytest.mark.long
def test_integer_controls():
    p = pt.Problem(final_time=2)
    x = p.state("x", initial=0)
    p.rate(x, p.control("w", values=(0, 1), max_switches=1))
    p.minimize(p.integral((x - p.parameter("level", 0.5)) ** 2))
    assert list(pt.sweep(p, {"level": [0.5, 0.8]}).table["w switch 1"]) == approx([0.5, 0.8], abs=1e-6)


@pytest.mark.long
def test_a_field_is_followed_to_what_a_solve_from_scratch_gives():
    p = pt.catalog.problem("slab-lq")
    table = pt.sweep(p, {"r": [0.1, 0.11, 0.12]}, quantities={"solver": lambda s: s.solver}).table
    assert table["objective"][2] == approx(solved(p, parameters={"r": 0.12}).objective, rel=1e-4)
    assert table["d objective/d r"][1] == approx((table["objective"][2] - table["objective"][0]) / 0.02, rel=2e-3)
    assert list(table["solver"][1:]) == ["newton", "newton"]


@pytest.mark.long
def test_reliability_limits(tmp_path):
    system = pt.System([pt.Stage("pump", pt.Component("A", 0.9, cost=2, weight=1))])
    with pytest.warns(pt.SolveWarning, match="2 infeasible"):
        result = pt.sweep(
            system, {"cost": [1, 4, 7], "weight": [2, 9]}, quantities={"n": lambda d: d.counts["pump"]["A"]}
        )
    assert list(result.table["unreliability"][2:]) == approx([1e-2, 1e-2, 1e-2, 1e-3]) and result.table["n"][5] == 3
    assert result.plot(tmp_path / "map.png").axes[1].get_title("left") == "unreliability"
    cheapest = pt.sweep(system, {"max_unreliability": [0.05, 2e-4]}, minimize="cost", solver="highs")
    assert list(cheapest.table["cost used"]) == [4, 8]


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ({"x1": [1]}, {}, "Choose from: x0"),
        ({"x0": []}, {}, "no cases"),
        ({}, {}, "no cases"),
        ({"x0": [1, math.nan]}, {}, "finite numbers"),
        ({"x0": range(2000), "weight": range(2000)}, {}, "4,000,000 cases"),
        (pd.DataFrame({"x0": [1], "wieght": [1]}), {}, "Did you mean 'weight'"),
        ({"x0": [1]}, {"tol": 5}, "tol must be"),
        ({"x0": [1]}, {"worker": 2}, "no option"),
        ({"x0": [1]}, {"workers": 0}, "workers must be"),
        ({"x0": [1]}, {"client": "here"}, "takes a dask"),
        ({"x0": [1]}, {"quantities": {"q": 3}}, "Quantity 'q'"),
        ({"x0": [1]}, {"quantities": {"q": double_integrator(1)[1]}}, "another problem"),
    ],
)
def test_mistakes(cases, options, message):
    with pytest.raises(pt.Error, match=message):
        pt.sweep(tunable_regulator(), cases, **options)


def test_the_objective_error_has_a_column_that_gives_way_to_the_users():
    cases, copied = {"x0": [1, 2]}, {"copied": lambda s: s.objective_error}
    sweep = pt.sweep(tunable_regulator(), cases, quantities=copied)
    assert list(sweep.table["objective_error"]) == list(sweep.table["copied"]) and "objective_error" in repr(sweep)
    table = pt.sweep(tunable_regulator(), cases, quantities={"objective_error": lambda s: 7, **copied}).table
    assert list(table["objective_error"]) == [7, 7]
    assert list(table["objective_error (estimate)"]) == list(table["copied"])
