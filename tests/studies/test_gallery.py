import os
import re
import shutil
import subprocess
import sys

import pytest

from studies.gallery.runs import ROOT


def gallery(checkout, *arguments):
    """The studies are the copy's, and the package is this checkout's."""
    command, environment = [sys.executable, "-m", "studies", *arguments], os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "studies", tmp_path / "studies", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def assert_links_hold(out):
    for page in out.rglob("*.html"):
        for file, anchor in re.findall(r'(?:href|src)="([^"#]*)#?([^"]*)"', page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.is_file()
            assert not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8")


@pytest.mark.long
def test_a_failed_study_is_shown_as_failed_beside_those_that_ran(checkout):
    (checkout / "studies" / "broken.py").write_text('raise ValueError("a < b")\n\n\ndef study():\n    """Breaks."""\n')
    out = checkout / "results" / "gallery"
    (out / "broken").mkdir(parents=True)
    (out / "broken" / "earlier.png").touch()

    good = gallery(checkout, "minimum_time")
    assert good.returncode == 0, good.stderr
    page = (out / "minimum_time" / "index.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("6.016250222", "Kunikata and Sakawa", "minimum_time.png", "[1] Erratum"))
    assert re.search("Not run: .*broken", (out / "index.html").read_text(encoding="utf-8"))

    bad = gallery(checkout, "broken")
    assert bad.returncode == 1 and "ValueError: a < b" in bad.stderr
    index, page = ((folder / "index.html").read_text(encoding="utf-8") for folder in (out, out / "broken"))
    assert "Failed: broken." in index and "minimum_time/index.html#oscillator" in index
    assert "ValueError: a &lt; b" in page and "earlier.png" not in page
    assert_links_hold(out)


def test_an_unknown_study_is_refused_before_any_runs(checkout):
    refused = gallery(checkout, "minimum_time", "cabins")
    assert refused.returncode == 2 and "no study named 'cabins'" in refused.stderr
    assert not list((checkout / "results").rglob("*.csv"))
