"""How a command ends: its exit code, and what it says to a person or to a program."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, dataclass
from enum import IntEnum
from pathlib import Path
from typing import NoReturn

import click

from pontryagin import __version__
from pontryagin.errors import DataError, Error, SolveError
from pontryagin.report.files import Facts, json_text

FORMAT = 1  # of the JSON; it rises when a key is removed or changes its meaning


class Exit(IntEnum):
    OK = 0
    NOT_SOLVED = 1
    MISTAKE = 2
    FELL_SHORT = 3
    INTERNAL_ERROR = 4
    INTERRUPTED = 130


@dataclass(frozen=True)
class Outcome:
    code: Exit
    text: str
    facts: Facts

    @classmethod
    def of_error(cls, error: BaseException) -> Outcome:
        details: Facts = {}
        if isinstance(error, SolveError):
            code, text = Exit.NOT_SOLVED, str(error)
            details["diagnosis"] = error.diagnosis and asdict(error.diagnosis)
        elif isinstance(error, Error):
            code, text = Exit.MISTAKE, str(error)
        elif isinstance(error, click.ClickException):
            code, text = Exit.MISTAKE, error.format_message()
        elif isinstance(error, KeyboardInterrupt):
            code, text = Exit.INTERRUPTED, "Interrupted."
        else:
            code, text = (
                Exit.INTERNAL_ERROR,
                "This is a bug in pontryagin.\n" + "".join(traceback.format_exception(error)),
            )
        return cls(code, text, {"status": code.name.lower(), "message": text, **details})

    @property
    def json(self) -> str:
        return json_text({"format": FORMAT, "version": __version__, "exit_code": int(self.code), **self.facts})

    def finish(self, as_json: bool) -> NoReturn:
        failed = self.code not in (Exit.OK, Exit.FELL_SHORT)
        if failed:
            click.echo(f"Error: {self.text}", err=True)
        if as_json or not failed:
            click.echo(self.json if as_json else self.text)
        sys.exit(int(self.code))


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever the user's file, its libraries or its child processes print."""
    sys.stdout.flush()
    original, kept = sys.stdout, os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        original.flush()
        os.dup2(kept, 1)
        os.close(kept)


class JsonCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A program that asked for JSON gets it for a wrong option too."""
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if not as_json:
                raise
            Outcome.of_error(error).finish(as_json)


@contextmanager
def writing(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"Cannot write {error.filename or out}: {error.strerror}.") from None
