"""Sweeps in other processes, and sweeps that are stopped: each must give the table of an undisturbed one."""

import math
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import pontryagin as pt
from tests.examples import solved, tunable_regulator

ROOT = Path(__file__).parents[3]
LIMITS = {"l": np.linspace(0.06, 0.3, 40)}
SCRIPT = """
import resource, sys
import numpy as np
import pontryagin as pt
from tests.examples import tunable_regulator

count, store, workers = int(sys.argv[1]), sys.argv[2], int(sys.argv[3]) or None
grid = {"weight": np.linspace(1, 2, count // 50), "x0": np.linspace(1, 3, 50)}
memory = {"memory": lambda s: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
pt.sweep(tunable_regulator(), grid, store=store, workers=workers, quantities=memory)
"""


def wall(**options):
    return pt.sweep(pt.catalog.problem("bryson-denham"), LIMITS, **options).table


undisturbed = cache(wall)


def started(*arguments):
    return subprocess.Popen([sys.executable, "-c", SCRIPT, *map(str, arguments)], cwd=ROOT, stderr=subprocess.DEVNULL)


def until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


def rows_in(store):
    try:
        with closing(sqlite3.connect(f"file:{store}?mode=ro", uri=True)) as database:
            return database.execute("SELECT count(*) FROM results").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
def test_workers_give_the_same_digits_with_one_thread_each():
    threads = {"threads": lambda s: os.environ["OPENBLAS_NUM_THREADS"], "process": lambda s: os.getpid()}
    table = wall(workers=2, quantities=threads)
    assert_frame_equal(table.drop(columns=list(threads)), undisturbed(), check_exact=True)
    assert set(table["threads"]) == {"1"} and os.getpid() not in set(table["process"])
    assert not any(psutil.pid_exists(int(pid)) for pid in table["process"])


@pytest.mark.long
def test_a_problem_and_its_solution_pass_through_a_spawned_pool():
    p = tunable_regulator()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        s = pool.submit(pt.solve, p, guess=solved(p), parameters={"x0": 1.1}).result()
    assert (s.objective, pt.sensitivity(s, "x0").objective) == approx((1.21 * math.tanh(1), 2.2 * math.tanh(1)))


@pytest.mark.long
def test_a_crash_and_a_hang_cost_one_row_each(tmp_path):
    def mischief(s, once=tmp_path / "once"):
        if s["x0"] == 2:
            os.kill(os.getpid(), signal.SIGSEGV)
        if s["x0"] == 5 and not once.exists():  # as if killed from outside
            once.touch()
            os._exit(1)
        print("This must not reach the answers.")
        return time.sleep(1000 * (s["x0"] == 4))

    with pytest.warns(pt.SolveWarning, match="6 optimal"):
        table = pt.sweep(tunable_regulator(), {"x0": range(1, 9)}, quantities={"q": mischief}, time_limit=3).table
    assert list(table["status"][:5]) == ["optimal", "crashed", "optimal", "hung", "optimal"]
    assert "Segmentation" in table["message"][1] and table["objective"][7] == approx(64 * math.tanh(1))


@pytest.mark.long
def test_an_interruption_keeps_its_rows_and_resumes(tmp_path):
    seen = []

    def count(s):
        if len(seen) == 20 and stop:
            raise KeyboardInterrupt
        seen.append(s["l"])

    options, stop = {"store": tmp_path / "new" / "wall.sqlite", "quantities": {"count": count}}, True
    with pytest.raises(KeyboardInterrupt) as caught:
        wall(**options)
    assert list(caught.value.sweep.table["status"]) == ["optimal"] * 20 + ["pending"] * 20
    assert_frame_equal(pt.load(options["store"]).table, caught.value.sweep.table)
    stop = False
    for _ in range(2):
        assert_frame_equal(wall(**options).drop(columns="count"), undisturbed(), check_exact=True)
    assert seen == list(LIMITS["l"])


def test_a_store_serves_a_wider_grid_and_refuses_another_problem(tmp_path):
    p, seen = tunable_regulator(), []
    options = {"store": tmp_path, "quantities": {"seen": lambda s: seen.append(s["x0"])}}
    pt.sweep(p, {"x0": [1, 2]}, **options)
    assert len(pt.sweep(tunable_regulator(), {"x0": [1, 1.5, 2]}, **options).table) == 3 and seen == [1, 2, 1.5]
    for changes in ({"tol": 1e-8}, {"parameters": {"weight": 2}}, {"quantities": None}):
        with pytest.raises(pt.DataError, match="another problem"):
            pt.sweep(p, {"x0": [1]}, **options | changes)
    p.constrain(p["u"] >= -5)
    with pytest.raises(pt.DataError, match="another problem"):
        pt.sweep(p, {"x0": [1]}, **options)
    assert len(pt.load(tmp_path).table) == 3


def test_a_store_knows_a_systems_resource_functions(tmp_path):
    def system(price):
        return pt.System([pt.Stage("pump", pt.Component("A", 0.9), cost=lambda d: price * d.units**2)])

    for _ in range(2):
        assert list(pt.sweep(system(1), {"cost": [4]}, store=tmp_path).table["unreliability"]) == approx([0.01])
    with pytest.raises(pt.DataError, match="another problem"):
        pt.sweep(system(2), {"cost": [4]}, store=tmp_path)


def test_another_file_is_never_taken_for_a_store(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("Notes that must survive, being of some length.\n" * 5)
    with closing(sqlite3.connect(other := tmp_path / "other.sqlite")) as database:
        database.execute("CREATE TABLE mine (x)")
    for path in (notes, other):
        before = path.read_bytes()
        with pytest.raises(pt.DataError, match=path.name):
            pt.sweep(tunable_regulator(), {"x0": [1]}, store=path)
        assert path.read_bytes() == before


@pytest.mark.long_cases("0")
@pytest.mark.parametrize("workers", [0, 2])
def test_ctrl_c_stops_it_and_leaves_no_child(workers, tmp_path):
    with started(5000, store := tmp_path / "store", workers) as run:
        until(lambda: rows_in(store) >= 20)
        children = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
    assert run.returncode == -signal.SIGINT and len(children) == workers and all(map(has_ended, children))
    assert 20 <= (pt.load(store).table["status"] == "optimal").sum() < 1000


@pytest.mark.long
def test_ten_thousand_cases_survive_a_kill_in_bounded_memory(tmp_path):
    with started(10_000, store := tmp_path / "killed", 2) as run:
        until(lambda: rows_in(store) >= 3000)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    until(lambda: all(map(has_ended, children)))
    assert rows_in(store) < 10_000
    runs = [started(10_000, store, 2), started(10_000, tmp_path / "whole", 0)]
    assert [own.wait() for own in runs] == [0, 0]
    resumed, whole = (pt.load(own).table for own in (store, tmp_path / "whole"))
    assert_frame_equal(resumed.drop(columns="memory"), whole.drop(columns="memory"), check_exact=True)
    root = np.sqrt(whole["weight"])
    assert list(whole["objective"]) == approx(list(whole["x0"] ** 2 * root * np.tanh(1 / root)), rel=1e-6)
    assert whole["memory"].max() < 1.2 * whole["memory"][500]


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    def kill_a_worker(s, once=tmp_path / "once"):
        if s["l"] > 0.15 and not once.exists():
            once.write_text(str(os.getppid()))
            os.kill(os.getppid(), signal.SIGKILL)  # the cluster's worker, whose child this is

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
    )
    with cluster, Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        table = wall(client=client, quantities={"kill": kill_a_worker})
        assert int((tmp_path / "once").read_text()) in workers
        assert_frame_equal(table.drop(columns="kill"), undisturbed(), check_exact=True)
        command = ["sweep", "bryson-denham", "--vary", "l=0.1,0.2", "--scheduler", cluster.scheduler_address]
        assert "2 optimal" in subprocess.check_output(
            [sys.executable, "-m", "pontryagin", *command], cwd=ROOT, text=True
        )
        assert not any(client.run(lambda: len(psutil.Process().children())).values())
