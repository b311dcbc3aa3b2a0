"""Ctrl-C while a compiled solver runs. An exception raised in one of its callbacks would be lost."""

from __future__ import annotations

import signal
import threading
from types import FrameType
from typing import Self


class Interruption:
    """Notes Ctrl-C in `asked`, for a callback to stop the solver by, and raises it on leaving the context."""

    asked = False

    def __enter__(self) -> Self:
        main = threading.current_thread() is threading.main_thread()
        self._earlier = signal.getsignal(signal.SIGINT) if main else None
        self.listen()
        return self

    def listen(self) -> None:
        """Take the signal, or take it back from a solver that has claimed it."""
        if callable(self._earlier):
            signal.signal(signal.SIGINT, self._note)

    def __exit__(self, *_: object) -> None:
        if self._earlier is not None:
            signal.signal(signal.SIGINT, self._earlier)
        if self.asked and callable(self._earlier):
            self._earlier(signal.SIGINT, None)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.asked = True
