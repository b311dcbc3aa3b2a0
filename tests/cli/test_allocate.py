import json
import re
from pathlib import Path

import pytest
from pytest import approx

PARTS = " Stage ;Component;Reliability;COST;Max units;Note\n=pump;A;90%;1;3;old\n;B;0,99;3;;\nfan;A;0,8;2;;\n"


@pytest.fixture
def allocate(command):
    def run(*arguments, parts=PARTS):
        Path("parts.csv").write_text(parts, encoding="utf-16")
        return command("allocate", "parts.csv", *arguments)

    return run


@pytest.mark.long
def test_the_best_design_is_printed_and_written(allocate):
    result = allocate("--limit", "Cost=7", "--trade-off", "cost", "--solver", "highs", "--out", "out", "--json")
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["counts"]) == (0, {"=pump": {"A": 3, "B": 0}, "fan": {"A": 2}})
    assert facts["reliability"] == facts["trade_off"][-1]["reliability"] == approx(0.999 * 0.96)
    assert "'=pump,3 x A" in Path("out/design.csv").read_text(encoding="utf-8-sig")
    assert Path("out/trade-off.png").exists()


def test_paths_and_targets(allocate):
    result = allocate("--minimize", "cost", "--min-reliability", "0.99", "--path", "=pump", "--path", "fan")
    assert "cost = 4" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "parts", "code", "message"),
    [
        (["--limit", "cost=2"], PARTS, 1, "the least cost is 3"),
        (["--limit", "cost"], PARTS, 2, "not of the form"),
        ([], PARTS.replace("0,8", "80"), 2, "row 4, column 'Reliability'.*from 0 to 1"),
        ([], PARTS.replace("0,99;3;", "0,99;;"), 2, "row 3, column 'COST': it is empty"),
        ([], PARTS.replace("0,99;3;", "0,99;3;4"), 2, "row 3, column 'Max units': it differs"),
        ([], PARTS.replace("Reliability", "R"), 2, "needs the columns"),
    ],
)
def test_failures(allocate, arguments, parts, code, message):
    result = allocate(*arguments, parts=parts)
    assert result.exit_code == code and re.search(message, result.stderr)
