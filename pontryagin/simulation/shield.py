"""Keeps CasADi from swallowing exceptions and Ctrl-C, and from printing."""

from __future__ import annotations

import io
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import Any

import numpy as np

_STDERR = threading.RLock()  # two threads that redirect it at once could leave it redirected


class Shield:
    """Inside an integrator, CasADi prints an exception and reports a failed step. Here it is held until the end."""

    def __init__(self) -> None:
        self._raised: BaseException | None = None
        self._in_python = False
        self._stderr = sys.stderr

    @contextmanager
    def around(self, muted: bool) -> Iterator[None]:
        with ExitStack() as stack:
            main = threading.current_thread() is threading.main_thread()
            if main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._interrupt))
            if muted:
                stack.enter_context(_STDERR)
                stack.enter_context(redirect_stderr(io.StringIO()))
            yield
        if self._raised is not None:
            raise self._raised

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's value; after an exception NaN, which makes the integrator give up."""
        if self._raised is not None:
            return np.nan
        outer, sys.stderr = sys.stderr, self._stderr
        try:
            self._in_python = True
            return function(*arguments)
        except BaseException as error:
            self._raised = error
            return np.nan
        finally:
            self._in_python, sys.stderr = False, outer

    def _interrupt(self, *_: Any) -> None:
        self._raised = KeyboardInterrupt()
        if self._in_python:
            raise self._raised
