"""A one-line progress display, which appears only in a terminal and only once a solve has taken a while."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

DELAY = 2.0  # seconds


@contextmanager
def progress(name: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes what the solve is doing now."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda text: None
        return
    doing, finished = ["starting"], threading.Event()

    def show() -> None:
        if finished.wait(DELAY):
            return
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(
            *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
        ) as display:
            task = display.add_task("", total=None)
            while True:
                display.update(task, description=f"Solving {name}: {doing[0]}", refresh=True)
                if finished.wait(0.1):
                    return

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield lambda text: doing.__setitem__(0, text)
    finally:
        finished.set()
        thread.join()
