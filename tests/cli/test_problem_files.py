import math
from pathlib import Path

import pytest

OBJECTIVE = pytest.approx(math.tanh(1))


@pytest.mark.parametrize(
    ("encoding", "first", "newline"),
    [
        ("utf-8-sig", "", "\r\n"),
        ("utf-8-sig", "\ufeff", "\r"),
        ("utf-16", "", "\r\n"),
        ("utf-16-be", "", "\n"),
        ("utf-32", "", "\n"),
        ("cp1253", "# coding: cp1253\n", "\r\n"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(solve, lq, encoding, first, newline):
    document = solve(text=(first + lq).replace("\n", newline).encode(encoding))
    assert document["initial_adjoints"] == {"θ": pytest.approx(2 * math.tanh(1))}


def test_an_undeclared_code_page_is_not_guessed(solve, lq):
    document = solve(text=lq.encode("cp1253"))
    assert document["exit_code"] == 2
    assert "case.py, line 4" in document["message"]
    assert "Save the file as UTF-8" in document["message"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("p.control('u')", "already used"),
        ("p.rate(x, speed)", "NameError: name 'speed'"),
        ("p.rate(x u)", "SyntaxError"),
        ("import json; json.loads('{')", "JSONDecodeError"),
        ("import numpy; numpy.loadtxt('missing.txt')", "FileNotFoundError"),
        ("import sys; sys.exit(0)", "exits before"),
    ],
)
def test_an_error_is_told_with_the_users_file_and_line(command, lq, line, said, encoding):
    Path("case.py").write_text(lq + line, encoding=encoding)
    result = command("solve", "case.py")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: case.py, line 8: ")
    assert said in result.stderr
    assert result.stderr.rstrip().endswith(line)
    assert "Traceback" not in result.stderr


def test_an_error_in_a_neighbouring_module_is_told_there(solve):
    Path("plant_data.py").write_text("def gain():\n    return 1 / 0\n")
    message = solve("case.py:build", text="from plant_data import gain\ndef build():\n    gain()")["message"]
    assert "plant_data.py, line 2: ZeroDivisionError" in message


def test_the_file_runs_as_a_module_with_no_arguments(solve, lq):
    text = "import argparse; argparse.ArgumentParser().parse_args()\nif __name__ == '__main__': 1 / 0\n"
    assert solve(text=f"{text}{lq}alias = p")["objective"] == OBJECTIVE


@pytest.mark.parametrize("name", ["p", "build"])
def test_a_name_picks_a_problem_or_a_function(solve, lq, name):
    assert solve(f"case.py:{name}", text=f"{lq}q = pt.Problem()\ndef build(): return p")["objective"] == OBJECTIVE


@pytest.mark.parametrize(
    ("target", "addition", "said"),
    [
        ("case.py", "q = pt.Problem()", "several problems. Name one: case.py:p, case.py:q"),
        ("case.py", "del p\ndef build(): pass", "Name a function that returns one: case.py:build"),
        ("case.py:biuld", "def build(): pass", "Did you mean 'build'?"),
        ("case.py:build", "def build(): pass", "gives NoneType"),
        ("case.py:build", "def build(size): pass", "'size'"),
        ("case.py:x", "", "must be a Problem"),
        ("case.py", "p.state('y')", "rate"),
        ("absent.py", "", "Cannot read absent.py"),
    ],
)
def test_a_file_without_one_clear_problem_is_a_mistake(solve, lq, target, addition, said):
    document = solve(target, text=lq + addition)
    assert (document["exit_code"], document["status"]) == (2, "mistake")
    assert said in document["message"]
