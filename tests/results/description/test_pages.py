"""HTML reports: whole in one file, and with users' names as text."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest

import pontryagin as pt
from pontryagin.report.files import write_table
from tests.examples import solved
from tests.fixtures.problems import PROBLEMS

SCRIPT, FORMULA = '<script>document.title="run"</script>', "=1+$x_{\\frac$"
TAGS = {"html", "head", "meta", "title", "style", "body", "h1", "h2", "p", "section", "dl", "dt", "dd", "code"}
TAGS |= {"img", "div", "table", "tbody", "tr", "th", "td", "footer"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)
        assert self.tags <= TAGS and self.sources and all(own.startswith("data:image/png") for own in self.sources)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def reported(result, folder):
    result.report(folder / "report.html")
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def hostile():
    p = pt.Problem(SCRIPT, final_time=1)
    x, u = p.state(SCRIPT + "x", initial=p.parameter(FORMULA, 1)), p.control("</td>θ", bounds=(-0.5, None))
    p.rate(x, u)
    p.constrain(x >= -5, name="<b>floor")
    p.minimize(p.integral(x**2 + u**2))
    return p


@pytest.mark.long
def test_a_solution(tmp_path):
    s = solved(pt.catalog.problem("two-pool-floor"))
    page = reported(s, tmp_path)
    parts = ["d x12/dt =", "floor:  x11 >= m", "-1 <= theta <= 1", "1.23234013", "0.32419053", "Every check passed"]
    assert all(
        part in page.text
        for part in [*parts, "1.2657", "objective error", "ipopt", f"pontryagin {pt.__version__}", "casadi"]
    )
    assert len(page.sources) == 2


@pytest.mark.quick_cases("delay")
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("phases", "x[0] = x[0](first.final_time) + 0.1*k"),
        ("delay", "history 1 + t"),
        ("field", "diff(T, r) = u - T   at r = 1"),
        ("integers", "u in {0, 1}"),
    ],
)
def test_every_kind_of_problem_shows_as_it_was_stated(name, line, tmp_path):
    assert line in reported(solved(PROBLEMS[name]()), tmp_path).text


@pytest.mark.long
def test_names_stay_text(tmp_path):
    sweep = pt.sweep(hostile(), {FORMULA: [0.5, 1]}, quantities={"@name": lambda s: FORMULA})
    design = pt.allocate(pt.System([pt.Stage(SCRIPT, pt.Component(FORMULA, 0.9, cost=2))]), {"cost": 5})
    for result in (solved(hostile()), sweep, design):
        text = reported(result, tmp_path).text
        assert SCRIPT in text and FORMULA in text
    assert "cost <= 5" in text and "0.99" in text
    write_table(sweep.table, tmp_path / "table.csv", index=False)
    table = pd.read_csv(tmp_path / "table.csv")
    assert table.columns[0] == table["'@name"][0] == f"'{FORMULA}" and table["objective"].dtype == float


@pytest.mark.long
def test_a_sweep_in_which_nothing_solved(tmp_path):
    with pytest.warns(pt.SolveWarning):
        sweep = pt.sweep(hostile(), {FORMULA: [-7]})
    assert "<b>floor" in reported(sweep, tmp_path).text


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_it_and_runs_nothing(tmp_path):
    solved(hostile()).report(tmp_path / "report.html")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-first-run",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run(
        ["chromium", *flags, (tmp_path / "report.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert Page(shown.stdout).text.count(SCRIPT) > 5
