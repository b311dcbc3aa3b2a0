"""Where chains are run: in this process, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import queue
import threading
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Protocol

from pontryagin.errors import Error, ModelError
from pontryagin.parametric.sweep.chains import Chain, Progress, followed
from pontryagin.parametric.sweep.guard import Guard
from pontryagin.parametric.sweep.subjects import Subject


class Runner(Protocol):
    def submit(self, chain: Chain) -> None: ...

    def wait(self) -> Progress:
        """The next step of any chain. One may be told more than once."""

    def close(self) -> None: ...


class Inline:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._chains = subject, deque[Iterator[Progress]]()

    def submit(self, chain: Chain) -> None:
        self._chains.append(followed(self._subject, chain))

    def wait(self) -> Progress:
        while (progress := next(self._chains[0], None)) is None:
            self._chains.popleft()
        return progress

    def close(self) -> None:
        self._chains.clear()


class _Remote:
    def __init__(self, subject: Subject) -> None:
        import cloudpickle

        try:
            self._subject, self._time_limit = cloudpickle.dumps(subject), subject.time_limit
        except Exception as error:
            raise ModelError(f"The problem or its quantities cannot be sent to a worker: {error}") from None
        self._events: queue.SimpleQueue[Progress | BaseException] = queue.SimpleQueue()

    def wait(self) -> Progress:
        while True:
            with suppress(queue.Empty):  # an endless wait would not notice Ctrl-C on every system
                if isinstance(event := self._events.get(timeout=0.5), BaseException):
                    raise event
                return event


class Pool(_Remote):
    def __init__(self, subject: Subject, workers: int) -> None:
        super().__init__(subject)
        self._chains: queue.SimpleQueue[Chain | None] = queue.SimpleQueue()
        self._guards = [Guard(self._subject, self._time_limit) for _ in range(workers)]
        for guard in self._guards:
            threading.Thread(target=self._work, args=(guard,), daemon=True).start()

    def submit(self, chain: Chain) -> None:
        self._chains.put(chain)

    def close(self) -> None:
        for guard in self._guards:
            self._chains.put(None)
            guard.close()

    def _work(self, guard: Guard) -> None:
        try:
            guard.ready()
            for chain in iter(self._chains.get, None):
                for progress in guard.run(chain):
                    self._events.put(progress)
        except Exception as error:
            self._events.put(error)


class Cluster(_Remote):
    """Each of its tasks guards a process of its own, since CasADi must not run in several threads at once."""

    def __init__(self, subject: Subject, client: Any) -> None:
        if not hasattr(client, "subscribe_topic"):
            raise ModelError(f"client= takes a dask.distributed.Client, not {client!r}.")
        super().__init__(subject)
        self._client, self._topic, self._futures = client, f"pontryagin-{uuid.uuid4().hex}", set[Any]()
        client.subscribe_topic(self._topic, lambda event: self._events.put(pickle.loads(event[1])))

    def submit(self, chain: Chain) -> None:
        task = pickle.dumps((self._subject, self._time_limit, chain))
        future = self._client.submit(_run_chain, self._topic, task, key=f"{self._topic}-{chain.number}")
        self._futures.add(future)
        future.add_done_callback(self._finished)

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._client.unsubscribe_topic(self._topic)
            self._client.cancel(list(self._futures))
            self._client.run(_close_guards, self._topic, on_error="ignore")

    def _finished(self, future: Any) -> None:
        """Its result repeats the steps, in case any of their events were lost."""
        try:
            for progress in pickle.loads(future.result()):
                self._events.put(progress)
        except BaseException as error:
            self._events.put(
                error if isinstance(error, Error) else Error(f"The cluster lost a part of the sweep: {error!r}")
            )
        self._futures.discard(future)


_GUARDS: dict[str, dict[int, Guard]] = {}  # on a cluster's worker: by sweep and thread


def _run_chain(topic: str, task: bytes) -> bytes:
    from distributed import get_worker

    subject, time_limit, chain = pickle.loads(task)
    guard, steps = _GUARDS.setdefault(topic, {}).setdefault(threading.get_ident(), Guard(subject, time_limit)), []
    for progress in guard.run(chain):
        get_worker().log_event(topic, pickle.dumps(progress))
        steps.append(progress)
    return pickle.dumps(steps)


def _close_guards(topic: str) -> None:
    for guard in _GUARDS.pop(topic, {}).values():
        guard.close()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
