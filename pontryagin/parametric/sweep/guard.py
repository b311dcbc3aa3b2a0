"""Runs chains in a worker process, so that a case which hangs or crashes costs its own row and no more."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from pontryagin.errors import Error, ModelError
from pontryagin.parametric.sweep.chains import Chain, Progress, Step

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# A new interpreter, and no fork or spawn: it needs no guard in the user's script, and works from a notebook.
_COMMAND = "import sys; sys.path[:] = sys.argv[1:]; from pontryagin.parametric.sweep.worker import serve; serve()"
_GRACE = 5.0  # seconds beyond twice the time limit, since a case may be solved twice
_ENDED = object()


class Guard:
    """`subject` is pickled. One thread uses a guard, and any may close it."""

    def __init__(self, subject: bytes, time_limit: float | None) -> None:
        self._subject, self._patience = subject, time_limit and 2 * time_limit + _GRACE
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._lock = False, threading.Lock()

    def run(self, chain: Chain) -> Iterator[Progress]:
        """A lost process is replaced, and the chain retraced. It may have been killed, so a case gets two tries."""
        done, crashes = 0, Counter[int]()
        while done < len(chain.steps) and self.ready():
            self._write(chain)
            for index in range(len(chain.steps)):
                try:
                    answer = self._answers.get(timeout=self._patience)
                except queue.Empty:
                    answer = None
                if not isinstance(answer, Progress):
                    break
                if index == done:
                    done += 1
                    yield answer
            else:
                return
            code, steps = self._stop(), [replace(step, reported=False) for step in chain.steps[:done]]
            steps += chain.steps[done:]
            crashes[index] += 1
            if not self._closed and (answer is None or crashes[index] > 1):
                if steps[index].reported:
                    done += 1
                    yield Progress(
                        chain.number, index, self._loss(None if answer is None else code), None if index else chain.seed
                    )
                steps[index] = Step(None, False)
            chain = replace(chain, steps=tuple(steps))

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _loss(self, code: int | None) -> dict[str, str]:
        if code is None:
            return {"status": "hung", "message": f"It gave no answer in {self._patience:g} s, and was stopped."}
        cause = f"exit code {code}" if code >= 0 else signal.strsignal(-code)
        return {"status": "crashed", "message": f"Its process ended twice: {cause}."}

    def ready(self) -> bool:
        """Start a process if there is none. False once it is closed."""
        for _ in range(3):
            if (process := self._process) is not None and process.poll() is None:
                return True
            self._start()
            if self._closed:
                return False
            if isinstance(answer := self._answers.get(), str):
                raise ModelError(f"A worker could not load the problem or its quantities:\n{answer}")
            if answer is _ENDED:
                self._stop()
        raise Error("The worker processes end as soon as they start.")

    def _start(self) -> None:
        self._stop()
        with self._lock:
            if self._closed:
                return
            command, pipe = [sys.executable, "-c", _COMMAND, *map(str, sys.path)], subprocess.PIPE
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, env=os.environ | _ONE_THREAD, start_new_session=True
            )
            self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
            threading.Thread(target=_relay, args=(self._process.stdout, self._answers), daemon=True).start()
        self._write(self._subject)

    def _write(self, message: Any) -> None:
        if (process := self._process) is not None and process.stdin is not None:
            with suppress(OSError, ValueError):  # its end shows among the answers
                pickle.dump(message, process.stdin)
                process.stdin.flush()

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
            if process is None:
                return 0
            if hasattr(os, "killpg") and process.returncode is None:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)  # with any solver that it has started
            process.kill()
            code = process.wait()
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return code


def _relay(pipe: IO[bytes], answers: queue.SimpleQueue[Any]) -> None:
    with pipe, suppress(Exception):  # a process can end in the middle of an answer
        while True:
            answers.put(pickle.load(pipe))
    answers.put(_ENDED)
