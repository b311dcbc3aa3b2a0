"""Saved solutions come back whole, those of earlier formats too."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import pontryagin as pt
from tests.examples import solved, tunable_regulator
from tests.fixtures.problems import PROBLEMS

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMATS = ["format-1", "format-2"]


@pytest.fixture
def saved(tmp_path):
    solved(tunable_regulator()).save(path := tmp_path / "regulator.npz")
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["header.json"])
    change(header, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, data)


@pytest.mark.long_cases("field")
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_round_trip_changes_nothing(name, tmp_path):
    s = solved(PROBLEMS[name]())
    s.save(tmp_path / "s")
    loaded = pt.load(tmp_path / "s")
    assert repr(loaded) == repr(s) and type(loaded) is type(s)
    assert_frame_equal(loaded.to_frame(), s.to_frame(), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


@pytest.mark.quick_cases("format-1-delay")
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("folder", FORMATS)
def test_each_format_evaluates_plots_and_serves_as_a_guess(folder, name, tmp_path):
    loaded = pt.load(FIXTURES / folder / f"{name}.npz")
    assert 0 <= loaded.objective_error <= loaded.tol
    s, times = solved(PROBLEMS[name](), guess=loaded), np.array([0.113, 0.617]) * loaded.final_time
    assert (loaded.objective, loaded.switch_times("u")) == (
        approx(s.objective, rel=1e-4),
        approx(s.switch_times("u"), abs=1e-3),
    )
    assert_frame_equal(loaded.to_frame(times), s.to_frame(times), rtol=1e-2, atol=1e-3)
    assert loaded.plot(tmp_path / "plot.png").axes and pt.certify(loaded).passed


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/*.npz")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_stored_solution_opens(path):
    loaded = pt.load(path)
    assert f"{path.stem!r}: optimal" in repr(loaded) and np.isfinite(loaded.to_frame()).all(axis=None)


def test_a_loaded_solution_has_sensitivities_and_its_arrays_need_only_numpy(saved):
    assert pt.sensitivity(pt.load(saved), "x0").objective == approx(2 * np.tanh(1))
    with np.load(saved, allow_pickle=False) as arrays:
        assert np.polynomial.legendre.legval(1, arrays["states"][-1]) == approx([1 / np.cosh(1)])


@pytest.mark.parametrize("error", [3e-9, np.inf])
def test_the_objective_error_is_kept(saved, error):
    replace(pt.load(saved), objective_error=error).save(saved)
    assert pt.load(saved).objective_error == error


def test_format_1_knows_the_objective_error_only_of_an_optimal_result(tmp_path):
    path = shutil.copy(FIXTURES / "format-1" / "delay.npz", tmp_path)
    assert pt.load(path).objective_error == pt.load(path).error_estimate
    rewritten(path, lambda header, members: header.update(status="approximate"))
    assert pt.load(path).objective_error == np.inf


def test_a_store_of_format_1_takes_new_rows_beside_its_own(tmp_path):
    store = Path(shutil.copy(FIXTURES / "format-1" / "sweep.sqlite", tmp_path))
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE results SET row = replace(row, 'optimal', 'approximate') WHERE rowid = 1")
    before, old = store.read_bytes(), pt.load(store).table
    assert store.read_bytes() == before
    assert list(old["objective_error"]) == list(old["error_estimate"].where(old["status"] == "optimal", np.inf))
    with pytest.warns(pt.SolveWarning, match="1 approximate"):
        table = pt.sweep(tunable_regulator(), {"x0": [1, 2, 3, 4]}, store=store).table
    assert_frame_equal(table[:3], old, check_exact=True)
    assert table["objective_error"][3] <= 1e-6
    with closing(sqlite3.connect(store)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


@pytest.mark.parametrize("folder", FORMATS)
def test_a_store_of_each_format_opens_and_resumes(folder, tmp_path):
    store = shutil.copy(FIXTURES / folder / "sweep.sqlite", tmp_path)
    table = pt.load(store).table
    assert list(table["objective"]) == approx(list(table["x0"] ** 2 * np.tanh(1))) and len(table) == 3
    assert_frame_equal(pt.sweep(tunable_regulator(), {"x0": [1, 2, 3]}, store=store).table, table, check_exact=True)
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(pt.DataError, match=r"format 3.*Upgrade"):
        pt.load(store)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, members: header.update(format=3), "format 3.*Upgrade"),
        (lambda header, members: header.update(kind="other"), "not a solution"),
        (lambda header, members: members.pop("adjoints.npy"), "damaged"),
        (lambda header, members: members.update({"states.npy": members["densities.npy"]}), "damaged"),
        (lambda header, members: header["problem"]["nodes"][-1].update(op="__class__"), "damaged"),
    ],
)
def test_a_file_that_is_not_right(saved, change, message):
    rewritten(saved, change)
    with pytest.raises(pt.DataError, match=message):
        pt.load(saved)


def test_damage_is_refused_or_harmless(saved):
    whole, expected, random, refused = saved.read_bytes(), pt.load(saved).to_frame(), np.random.default_rng(0), 0
    for trial, place in enumerate(random.integers(len(whole), size=40).tolist()):
        saved.write_bytes(whole[:place] + (bytes([whole[place] ^ 16]) + whole[place + 1 :]) * (trial % 4 > 0))
        try:
            assert_frame_equal(pt.load(saved).to_frame(), expected, check_exact=True)
        except pt.DataError as error:
            refused += saved.name in str(error)
    assert refused >= 25


def test_a_failed_save_leaves_the_earlier_file(saved, monkeypatch):
    s, before = pt.load(saved), saved.read_bytes()

    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(pt.DataError, match="No space"):
        s.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
    with pytest.raises(pt.DataError, match="Cannot read"):
        pt.load(saved.with_name("missing"))
