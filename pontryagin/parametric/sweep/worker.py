"""The process that solves chains for a sweep. It reads pickles on standard input, and answers on standard output."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from dataclasses import replace
from importlib import import_module
from typing import Any

from pontryagin.parametric.sweep.chains import followed

_IDLE = 120  # seconds, after which a worker that a cluster has forgotten ends itself


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep ends its workers itself
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver or the user's code reads or prints must stay out of these two.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)  # the sweep is gone, perhaps killed

    def answer(message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    try:
        subject = pickle.loads(inbox.get())
    except Exception:
        return answer(traceback.format_exc())
    import_module("scipy.sparse.linalg")  # now, while it may be waiting for its first chain anyway
    answer(None)
    while True:
        try:
            chain = inbox.get(timeout=_IDLE)
        except queue.Empty:
            os._exit(0)
        for progress in followed(subject, replace(chain, seed=chain.seed and pickle.loads(chain.seed))):
            sys.stdout.flush()
            answer(replace(progress, seed=progress.seed and pickle.dumps(progress.seed)))
