"""The errors and warnings that the package raises."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Iterable
from typing import Any


class Error(Exception):
    """Base class of every error that the package raises."""


class ModelError(Error):
    """The problem, or a request about it, is stated wrongly."""


class DataError(Error):
    """Data given to a problem cannot be used."""


class BadDataError(ModelError, DataError):
    """Unusable data met while a problem is being stated."""


class UnknownNameError(ModelError, KeyError):
    """A name that the problem does not have."""

    __str__ = Exception.__str__


class MissingPackageError(Error, ImportError):
    """An optional package is needed, and is not installed."""


class SolveError(Error):
    """No solution was found.

    `diagnosis` is a `Diagnosis` that says why, and `iterate` a `History` of where the solver stopped. Either may be
    None. They are results, which the error only carries.
    """

    def __init__(self, message: str, diagnosis: Any = None, iterate: Any = None) -> None:
        super().__init__(message)
        self.diagnosis = diagnosis
        self.iterate = iterate


class NoDesignError(SolveError):
    """It is proven that no allocation meets the request."""


class SolveWarning(UserWarning):
    """A result was returned, but it falls short of what was asked for."""


def check_tol(tol: object, smallest: float) -> None:
    if not (isinstance(tol, numbers.Real) and smallest <= float(tol) < 1):
        raise ModelError(f"tol must be a number from {smallest:g} to below 1, not {tol!r}.")


def check_time_limit(time_limit: object) -> None:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
        raise ModelError(f"time_limit must be a positive number of seconds, not {time_limit!r}.")


def newer_format(path: object, found: int, known: int) -> DataError:
    return DataError(f"{path} has format {found}, and this version of pontryagin reads up to {known}. Upgrade it.")


def unknown_name(what: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """An error that offers the nearest known name, or else lists them."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    if close:
        hint = f"Did you mean {close[0]!r}?"
    elif names:
        hint = "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")
    else:
        hint = "There is none at all."
    return UnknownNameError(f"There is no {what} named {name!r}. {hint}")
