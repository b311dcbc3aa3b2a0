import json
import math
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import pontryagin as pt
from pontryagin.models.catalog import ENTRIES
from pontryagin.solvers.registry import BACKENDS

MANUAL = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
PROGRAM = [sys.executable, "-m", "pontryagin"]
INFEASIBLE = "p.constrain(u >= -0.1)\np.constrain(p.final(x) <= 0, name='target')"


def test_version_and_list(command):
    assert command("--version").stdout == f"pontryagin {pt.__version__}\n"
    assert [line.split()[0] for line in command("list").stdout.splitlines()] == list(ENTRIES)


def test_the_manual_has_every_option(command):
    assert all(f"`{option}" in MANUAL for option in re.findall(r"--[a-z-]+", command("solve", "--help").stdout))


@pytest.mark.long
def test_a_catalog_result_comes_with_its_note_and_certificate(command):
    result = command("solve", "two-pool-floor", "--certify")
    assert (result.exit_code, result.stderr) == (0, "")
    for part in (ENTRIES["two-pool-floor"].note, "local minimum", "1.232340", "passed"):
        assert part in " ".join(result.stdout.split())


def test_json_has_the_result_and_the_manual_has_its_keys(solve):
    document = solve("two-pool-floor", "--tol", "1e-8", "--mesh", "15", "--solver", "ipopt", "--certify")
    assert (document["status"], document["tol"], document["certificate"]["passed"]) == ("optimal", 1e-8, True)
    assert document["objective"] == pytest.approx(1.23234013, abs=1e-8)
    assert 0 <= document["objective_error"] <= 1e-8
    assert [arc["kind"] for arc in document["controls"]["theta"]] == ["upper", "boundary", "lower"]
    assert document["catalog"]["note"] == ENTRIES["two-pool-floor"].note
    assert [key for key in document if f"`{key}`" not in MANUAL] == []


def test_set_overrides_numbers_and_vectors(solve, lq):
    text = lq + "w = p.parameter('w', [0, 0])\np.constrain(u <= 10 + w[0] + w[1])"
    document = solve("case.py", "--set", "x0=-2", "--set", "w=1,2", text=text)
    assert document["objective"] == pytest.approx(4 * math.tanh(1))
    assert document["parameters"] == {"x0": -2, "w[0]": 1, "w[1]": 2}


@pytest.mark.long
def test_a_simulation_entry_is_simulated(solve, command):
    document = solve("impulse-simulation", "--out", "out")
    assert (document["status"], document["stopped"]) == ("simulated", True)
    assert document["final_states"]["x1"] == pytest.approx(0, abs=1e-7)
    assert [key for key in document if f"`{key}`" not in MANUAL] == []
    assert Path("out/plot.png").exists()
    assert "Simulation of 'impulse-simulation'" in command("solve", "impulse-simulation").stdout


def test_an_entrys_starting_run_is_the_guess(solve, monkeypatch):
    entry = replace(ENTRIES["one-pool-min-time"], start=lambda p: {"controls": {"theta": 1.0}})
    guesses, real = [], pt.solve
    monkeypatch.setattr("pontryagin.cli.targets.ENTRIES", {"started": entry})
    monkeypatch.setattr(pt, "solve", lambda *given, **named: guesses.append(named["guess"]) or real(*given, **named))
    assert solve("started")["status"] == "optimal"
    assert guesses[0]["theta"](0.0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("two-pool-flor", "Did you mean 'two-pool-floor'?"),
        ("lq.py --set x0", "m=-0.4"),
        ("lq.py --set x0=one", "m=-0.4"),
        ("lq.py --set x0=0,5", "'x0'"),
        ("lq.py --set x0=nan", "NaN"),
        ("lq.py --set x1=1", "no parameter named 'x1'"),
        ("lq.py --tol 0", "tol must be"),
        ("lq.py --mesh 0", "at least one interval"),
        ("lq.py --mesh 100000000", "above the limit"),
        ("lq.py --time-limit -1", "positive number"),
        ("lq.py --solver snopt", "Solvers that work here: 'ipopt'"),
        ("lq.py --out lq.py/results", "Cannot write"),
        ("lq.py --colour", "--colour"),
        ("impulse-simulation --certify", "--certify does not apply"),
    ],
)
def test_a_mistake_exits_with_2_and_says_what_it_is(solve, arguments, said):
    document = solve(*arguments.split())
    assert (document["exit_code"], document["status"]) == (2, "mistake")
    assert said in document["message"]


@pytest.mark.long
def test_out_holds_the_result_and_a_failure_keeps_an_earlier_one(solve, lq):
    document = solve("lq.py", "--out", "a/b")
    assert json.loads(Path("a/b/result.json").read_text()) == document
    assert pd.read_csv("a/b/trajectory.csv")["adjoint(θ)"][0] == pytest.approx(2 * math.tanh(1))
    assert Path("a/b/plot.png").read_bytes().startswith(b"\x89PNG")
    failure = solve("case.py", "--out", "a/b", text=lq + INFEASIBLE)
    assert (failure["exit_code"], failure["status"], failure["diagnosis"]["status"]) == (1, "not_solved", "infeasible")
    assert failure["diagnosis"]["violations"][0]["name"] == "target"
    assert json.loads(Path("a/b/failure.json").read_text()) == failure
    assert json.loads(Path("a/b/result.json").read_text()) == document
    solve("lq.py", "--out", "a/b")
    assert sorted(os.listdir("a/b")) == ["plot.png", "report.html", "result.json", "solution.npz", "trajectory.csv"]


def test_a_missed_tol_exits_with_3_and_shows_the_result(command, monkeypatch):
    real, coarse = pt.solve, pt.Mesh(2, degree=2, refine=False)
    monkeypatch.setattr(pt, "solve", lambda *given, **named: real(*given, **named, mesh=coarse))
    result = command("solve", "lq.py")
    assert (result.exit_code, result.stderr) == (3, "")
    assert "was not reached" in result.stdout


@pytest.mark.long
def test_a_failed_certificate_exits_with_3(solve):
    document = solve("squared-terminal", "--certify")
    assert (document["exit_code"], document["certificate"]["passed"]) == (3, False)


def test_a_bug_is_not_blamed_on_the_problem(solve, monkeypatch):
    monkeypatch.setattr(pt, "solve", lambda *given, **named: 1 / 0)
    document = solve("lq.py")
    assert (document["exit_code"], document["status"]) == (4, "internal_error")
    assert "ZeroDivisionError" in document["message"]


@pytest.mark.long
def test_json_stays_alone_on_standard_output(lq):
    noise = "import os, sys\nprint('a')\nprint('b', file=sys.__stdout__)\nos.system('echo c')\n"
    Path("case.py").write_text(noise + lq, encoding="utf-8")
    done = subprocess.run([*PROGRAM, "solve", "case.py", "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["status"] == "optimal"
    assert sorted(done.stderr.split()) == ["a", "b", "c"]


@pytest.mark.long
def test_a_name_that_the_terminal_cannot_show_is_escaped(lq):
    narrow = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    assert b"\\u03b8 = 1.523" in subprocess.check_output([*PROGRAM, "solve", "lq.py"], env=narrow)


@pytest.mark.long
def test_ctrl_c_exits_with_130(lq):
    Path("slow.py").write_text("import time\nprint('ready')\ntime.sleep(60)")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, "solve", "slow.py", "--json"], **pipes) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, json.loads(output)["status"]) == (130, "interrupted")
    assert b"Traceback" not in errors


@pytest.mark.long_cases("change0-0-works")
@pytest.mark.parametrize(
    ("change", "code", "said"),
    [
        ({}, 0, "works"),
        ({"is_available": lambda: False}, 1, "missing. Install"),
        ({"solve": lambda *given, **named: 1 / 0}, 1, "fails: division by zero"),
    ],
)
def test_doctor_tries_each_solver(command, monkeypatch, change, code, said):
    for name, backend in BACKENDS.items():
        monkeypatch.setitem(BACKENDS, name, replace(backend, **change))
    result = command("doctor")
    assert result.exit_code == code
    assert "casadi" in result.stdout
    assert said in result.stdout


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [("pyomo:highs", 0, "works (highs through Pyomo)"), ("pyomo:absent", 1, "missing"), ("absent", 2, "no back end")],
)
def test_doctor_tries_a_named_solver(command, name, code, said):
    result = command("doctor", "--solver", "ipopt", "--solver", name)
    assert result.exit_code == code
    assert said in result.output


def test_doctor_names_the_tools_that_building_cyipopt_lacks(command, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = command("doctor", "--build-cyipopt")
    assert result.exit_code == 2
    assert "pkg-config on the path" in result.stderr
