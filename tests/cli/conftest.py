import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from pontryagin.cli import main

LQ = """import pontryagin as pt

p = pt.Problem("lq", final_time=1)
x = p.state("θ", initial=p.parameter("x0", 1.0))
u = p.control("u")
p.rate(x, u)
p.minimize(p.integral(x**2 + u**2))
"""


@pytest.fixture
def lq(tmp_path, monkeypatch):
    """The text of lq.py, which lies in the working directory. Its objective is x0^2 tanh(1)."""
    monkeypatch.chdir(tmp_path)
    Path("lq.py").write_text(LQ, encoding="utf-8")
    return LQ


@pytest.fixture
def command(lq):
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture
def solve(command):
    """Runs `solve --json`, on case.py if its text is given, and returns the document."""

    def run(*arguments, text=None):
        if text is not None:
            Path("case.py").write_bytes(text if isinstance(text, bytes) else text.encode())
        result = command("solve", *(arguments or ["case.py"]), "--json")
        document = json.loads(result.stdout, parse_constant=pytest.fail)
        assert (document["format"], document["exit_code"]) == (1, result.exit_code)
        return document

    return run
