"""A problem from the user's Python file, with its errors told by file and line."""

from __future__ import annotations

import inspect
import linecache
import os
import site
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import pontryagin
from pontryagin.cli.source import read_source
from pontryagin.errors import Error, ModelError, unknown_name
from pontryagin.models.statement.problem import Problem

_MODULE = "__problem__"  # not "__main__", so that the file's own run stays behind its guard


def load_problem(path: Path, name: str | None) -> Problem:
    """The problem, or function that returns one, of that name; with no name, the file's only problem."""
    source = read_source(path)
    with _as_script(path, source) as module:
        with _users_code(path):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        found = _named(module, path, name) if name else _only_problem(module, path)
        if callable(found):
            with _users_code(path):
                found = found()
    if not isinstance(found, Problem):
        raise ModelError(f"{path}:{name} must be a Problem or return one, but it gives {type(found).__name__}.")
    return found


def _named(module: ModuleType, path: Path, name: str) -> object:
    if name not in vars(module):
        raise unknown_name(f"problem or function in {path}", name, [*_problems(module), *_functions(module)])
    return vars(module)[name]


def _only_problem(module: ModuleType, path: Path) -> Problem:
    problems = _problems(module)
    if len({id(problem) for problem in problems.values()}) == 1:
        return next(iter(problems.values()))
    choices = ", ".join(f"{path}:{name}" for name in problems or _functions(module))
    if problems:
        raise ModelError(f"{path} has several problems. Name one: {choices}")
    hint = f" Name a function that returns one: {choices}" if choices else ""
    raise ModelError(f"{path} has no Problem at its top level, outside any `if __name__ == '__main__':`.{hint}")


def _problems(module: ModuleType) -> dict[str, Problem]:
    return {name: value for name, value in vars(module).items() if isinstance(value, Problem)}


def _functions(module: ModuleType) -> list[str]:
    return [name for name, value in vars(module).items() if inspect.isfunction(value) and value.__module__ == _MODULE]


@contextmanager
def _as_script(path: Path, source: str) -> Iterator[ModuleType]:
    """The file imports its neighbours and sees no arguments, as under `python file.py`."""
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path.absolute())
    linecache.cache[str(path)] = (len(source), None, [f"{line}\n" for line in source.split("\n")], str(path))
    before = sys.argv, sys.path
    sys.argv, sys.path = [str(path)], [str(path.resolve().parent), *sys.path]
    try:
        yield module
    finally:
        sys.argv, sys.path = before


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path)) from None


def _located(error: BaseException, path: Path) -> str:
    """The message, at the innermost line that is the user's own."""
    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), *pontryagin.__path__)
    libraries = ("<", *(f"{Path(folder)}{os.sep}" for folder in folders))
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    message = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SystemExit):
        message = f"The file exits before its problem can be solved ({message})."
    elif isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
        message = f"{type(error).__name__}: {error.msg}"
    for file, line in reversed(places):
        if line and (file == str(path) or not file.startswith(libraries)):
            return f"{file}, line {line}: {message}\n    {linecache.getline(file, line).strip()}".rstrip()
    return f"{path}: {message}"
