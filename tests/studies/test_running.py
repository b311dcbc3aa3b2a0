"""Each study as a command."""

import runpy
import sys

import pandas as pd
import pytest

from pontryagin.models import catalog

LONG = (
    "cabin_impulse",
    "cabin_sensitivity",
    "classics",
    "flight",
    "small_plants",
    "slab_furnace",
    "column_startup",
    "delays",
    "tank",
    "feedforward",
    "modal",
    "predictors",
    "air_flow",
    "estimation",
    "human_body",
)
QUICK = ("demo", "cabin_step", "minimum_time")


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    monkeypatch.delitem(sys.modules, f"studies.{name}", raising=False)
    runpy.run_module(f"studies.{name}", run_name="__main__")


@pytest.mark.quick_cases("demo")
@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.long) for name in LONG)])
def test_study_prints_its_table_and_writes_it_with_a_plot(name, tmp_path, monkeypatch, capsys):
    run(monkeypatch, name, "--out", str(tmp_path / "new"))
    table, printed = pd.read_csv(tmp_path / "new" / f"{name}.csv"), capsys.readouterr().out
    assert table["computed"].notna().all()
    assert not (table["error"].abs() > 1e-5 * (1 + table["analytic"].abs())).any()
    assert all(catalog.ENTRIES[id].title in printed for id in table["problem"])
    assert list((tmp_path / "new").glob("*.png"))


@pytest.mark.long
@pytest.mark.parametrize("name", ["conduction", "reactors", "exchangers"])
def test_study_of_fields_writes_its_table_with_plots(name, tmp_path, monkeypatch):
    run(monkeypatch, name, "--out", str(tmp_path))
    table = pd.read_csv(tmp_path / f"{name}.csv")
    assert table["computed"].notna().all() and "time_limit" not in set(table["status"])
    assert not (table["error"].abs() > 2e-2 * table["analytic"].abs() + 1e-6).any()
    assert all((tmp_path / f"{id}.png").exists() for id in table["problem"] if not id.endswith("penalty"))


@pytest.mark.long
def test_demo_writes_to_results_by_default(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run(monkeypatch, "demo")
    assert (tmp_path / "results" / "two-pool-floor.png").exists()
    assert "analytic" in capsys.readouterr().out


def test_an_unusable_folder_is_refused_before_any_solve(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        run(monkeypatch, "demo", "--out", str(tmp_path / "file"))
    assert "cannot write to" in capsys.readouterr().err
