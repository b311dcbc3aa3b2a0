import json
import math
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import pontryagin as pt


@pytest.mark.long
def test_a_grid_is_printed_written_and_resumed(command):
    arguments = ("sweep", "lq.py", "--vary", "x0=1:100:3:log", "--store", "rows.sqlite", "--out", "out", "--json")
    first, second = command(*arguments), command(*arguments)
    assert (first.exit_code, first.stdout) == (0, second.stdout)
    assert [row["objective"] for row in json.loads(first.stdout)["rows"]] == approx(
        [math.tanh(1) * 100**k for k in range(3)]
    )
    assert list(pd.read_csv("out/table.csv")["x0"]) == list(pt.load("rows.sqlite").table["x0"]) == approx([1, 10, 100])
    assert {path.name for path in Path("out").iterdir()} == {"table.csv", "plot.png", "report.html", "result.json"}


@pytest.mark.long
def test_a_parts_list_with_cases_from_a_file(command):
    Path("parts.csv").write_text("stage,component,reliability,Cost,weight\npump,A,0.9,2,1\n")
    Path("cases.csv").write_text("COST\n1\n4\n99\n")
    result = command("sweep", "parts.csv", "--cases", "cases.csv", "--limit", "weight=3", "--json")
    rows = json.loads(result.stdout)["rows"]
    assert (result.exit_code, [row["unreliability"] for row in rows]) == (3, [None, approx(1e-2), approx(1e-3)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--vary or with --cases"),
        (["--vary", "x0=1:2"], "not of the form"),
        (["--vary", "x0=1", "--vary", "x0=2"], "given twice"),
        (["--vary", "x=1"], "no parameter named 'x'"),
        (["--vary", "x0=1", "--limit", "cost=1"], "no option"),
        (["--cases", "missing.csv"], "Cannot read missing.csv"),
    ],
)
def test_mistakes(command, arguments, message):
    result = command("sweep", "lq.py", *arguments)
    assert result.exit_code == 2 and message in result.stderr
