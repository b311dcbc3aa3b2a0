"""A sweep's rows in an SQLite file, each in a transaction of its own. docs/saving.md describes the tables."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pontryagin.errors import DataError, newer_format
from pontryagin.parametric.sweep.cases import Cases, key
from pontryagin.parametric.sweep.result import Sweep
from pontryagin.parametric.sweep.subjects import OBJECTIVE_ERROR, Row, Subject
from pontryagin.results.reading import implied_objective_error

FORMAT = 2
_APPLICATION = 0x504F4E54  # "PONT"
_IN_FOLDER = "sweep.sqlite"
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE about (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE cases (position INTEGER PRIMARY KEY, key TEXT NOT NULL, labels TEXT NOT NULL);
CREATE TABLE results (key TEXT PRIMARY KEY, status TEXT NOT NULL, row TEXT NOT NULL);
COMMIT;
"""


class Store:
    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self._connection, self._path = connection, path

    def begin(self, subject: Subject, cases: Cases) -> None:
        """Rows of other cases stay, for a later sweep that has those too."""
        about: dict[str, Any] = {"name": subject.name, "parameters": cases.names, "time_limit": subject.time_limit}
        options = [f"{name} = {own!r}" for name, own in subject.settings.items() if name not in ("guess", "parameters")]
        about["problem"] = [*subject.statement, ("options", options)]
        about["fingerprint"] = subject.fingerprint if self._path else ""
        earlier = self.about()
        if earlier and earlier["fingerprint"] != about["fingerprint"]:
            raise DataError(
                f"{self._path} holds a sweep of another problem ({earlier['name']!r}), or of this one with other"
                " equations, values, options or quantities. Give another store, or delete this one."
            )
        labels = (json.dumps({name: own[i] for name, own in cases.labels.items()}) for i in range(len(cases.values)))
        with self._connection as database:
            if earlier and earlier["time_limit"] != subject.time_limit:
                database.execute("DELETE FROM results WHERE status IN ('time_limit', 'limit', 'hung')")
            database.executemany("REPLACE INTO about VALUES (?, ?)", ((k, json.dumps(v)) for k, v in about.items()))
            database.execute("DELETE FROM cases")
            database.execute(f"PRAGMA user_version = {FORMAT}")  # the rows to come are of this format
            database.executemany(
                "INSERT INTO cases VALUES (?, ?, ?)", ((i, key(cases[i]), own) for i, own in enumerate(labels))
            )

    def status(self, case: str) -> str | None:
        found = self._connection.execute("SELECT status FROM results WHERE key = ?", (case,)).fetchone()
        return found and found[0]

    def add(self, case: str, row: Row) -> None:
        with self._connection as database:
            database.execute("INSERT OR IGNORE INTO results VALUES (?, ?, ?)", (case, row["status"], json.dumps(row)))

    def sweep(self) -> Sweep:
        about = self.about()
        query = "SELECT key, labels, row FROM cases LEFT JOIN results USING (key) ORDER BY position"
        rows = (
            [json.loads(part or '{"status": "pending"}') for part in own] for own in self._connection.execute(query)
        )
        completed = ([values, labels, _with_objective_error(row)] for values, labels, row in rows)
        return Sweep.of(about["name"], about["parameters"], about["problem"], completed)

    def about(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._connection.execute("SELECT name, value FROM about")}


def _with_objective_error(row: Row) -> Row:
    """A solution's row that was written in format 1 lacks it."""
    if OBJECTIVE_ERROR in row or not {"error_estimate", "structure"} <= row.keys():
        return row
    cells = list(row.items())
    error = implied_objective_error(row["status"], row["error_estimate"])
    cells.insert(list(row).index("error_estimate") + 1, (OBJECTIVE_ERROR, error))
    return dict(cells)


@contextmanager
def opened(path: Path | None, create: bool = True) -> Iterator[Store]:
    """With no path it is in memory. A folder stands for a file in it."""
    path = path / _IN_FOLDER if path is not None and path.is_dir() else path
    try:
        if path is not None and create:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif path is not None:
            path.stat()
    except OSError as error:
        raise DataError(f"Cannot use {path} as a store: {error.strerror}.") from None
    try:
        with closing(sqlite3.connect(path or ":memory:", timeout=60)) as connection:
            application, version, tables = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "schema_version")
            )
            if create and not (application or tables):
                connection.executescript(_SCHEMA)
            elif application != _APPLICATION:
                raise DataError(f"{path} is not the store of a sweep.")
            elif version > FORMAT:
                raise newer_format(path, version, FORMAT)
            connection.execute("PRAGMA synchronous = NORMAL")
            yield Store(connection, path)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise DataError(f"Cannot use {path} as the store of a sweep: {error}.") from None


def stored_sweep(path: Path) -> Sweep:
    with opened(path, create=False) as store:
        if not store.about():
            raise DataError(f"{path} holds no sweep yet.")
        return store.sweep()
