"""An ordered map over workers, whose answers never depend on how many there are."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from qdsl import ir
from qdsl.errors import QdslError, UsageError
from qdsl.simulation.options import Options
from qdsl.simulation.running.plan import traces
from qdsl.simulation.workers.backends import Backend, Cluster, Processes, WorkerLost, core_count
from qdsl.simulation.workers.luggage import call_with_files, pack

Answer = TypeVar("Answer")

_ATTEMPTS = 3
_TASKS_AHEAD = 2  # for each worker
_WORTH_WORKERS = 4.0  # seconds of work left


@dataclass
class Call(Generic[Answer]):
    """A worker calls `function` on the model. This process calls `run_here`, for the same answer."""

    function: Callable[[ir.Model], Answer]
    model: ir.Model
    run_here: Callable[[], Answer]
    future: Any = None


class Workers:
    """The workers that the options name. A scheduler is reached at once, and processes start when needed."""

    def __init__(self, options: Options) -> None:
        self._count = options.workers
        self._backend: Backend | None = None
        self._packed: dict[str, bytes] = {}
        if options.scheduler is not None:
            self._backend = Cluster(options.scheduler)
        elif options.executor is not None:
            size = options.workers or getattr(options.executor, "_max_workers", None) or os.cpu_count() or 1
            self._backend = Backend(options.executor, size)
        self._is_remote = self._backend is not None
        self.were_asked_for = self._is_remote or (options.workers or 1) > 1

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._backend:
            self._backend.close()

    def map(self, calls: Iterable[Call[Answer]], is_long: bool) -> Generator[Answer, None, None]:
        """Each call's answer, in order. `calls` may be endless; closing the map cancels those under way."""
        if self._backend is None and (processes := self._count or (core_count() if is_long else 1)) > 1:
            calls = iter(calls)
            first = list(islice(calls, processes))
            if len(first) > 1:
                self._backend = Processes(len(first) - 1)
            calls = (call for part in (first, calls) for call in part)
        if self._backend is None:
            yield from (call.run_here() for call in calls)
        else:
            yield from self._spread(calls, self._backend)

    def _spread(self, calls: Iterable[Call[Answer]], backend: Backend) -> Iterator[Answer]:
        numbered, pending = enumerate(calls), deque[Call[Answer]]()
        try:
            while True:
                for number, call in islice(
                    numbered, max(0, _TASKS_AHEAD * (backend.size + 1) - len(pending))
                ):
                    # This process takes its turn, so it has progress to show, and results at Ctrl-C.
                    if self._is_remote or number % (backend.size + 1):
                        self._send(call, backend)
                    pending.append(call)
                if not pending:
                    return
                yield self._answer(pending, backend)
                pending.popleft()
        finally:
            for call in pending:
                if call.future is not None and self._is_remote:
                    call.future.cancel()

    def _send(self, call: Call[Answer], backend: Backend) -> None:
        task = partial(call.function, call.model)
        if self._is_remote and (needed := traces(call.model)):
            self._packed |= {trace.path: pack(trace) for trace in needed if trace.path not in self._packed}
            files = {trace.path: self._packed[trace.path] for trace in needed}
            task = partial(call_with_files, call.function, call.model, files)
        call.future = backend.submit(task)

    def _answer(self, pending: deque[Call[Answer]], backend: Backend) -> Answer:
        call = pending[0]
        if call.future is None:
            return call.run_here()
        for _ in range(_ATTEMPTS):
            try:
                answer: Answer = backend.wait(call.future)
                return answer
            except WorkerLost:
                backend.recover()
                # One dead process breaks a whole pool, and takes all its tasks with it.
                for lost in (
                    [call] if self._is_remote else [sent for sent in pending if sent.future is not None]
                ):
                    self._send(lost, backend)
        if type(backend) is Backend:
            return call.run_here()  # the caller's executor is broken, and not ours to mend
        raise UsageError(
            f"workers died {_ATTEMPTS} times on one task, perhaps for lack of memory: try --workers 1"
        )


def _answer_or_error(function: Callable[[ir.Model], Answer], model: ir.Model) -> Answer | QdslError:
    try:
        return function(model)
    except QdslError as error:
        return error


def map_models(
    function: Callable[[ir.Model], Answer], models: Sequence[ir.Model], options: Options
) -> Iterator[Answer | QdslError]:
    """Call a picklable function on each model, and yield its answer or its error, in order.

    Unless the options name workers, the calls run here until the rest look long enough to share out.
    """
    guarded = partial(_answer_or_error, function)
    calls = deque(Call(guarded, model, partial(guarded, model)) for model in models)
    with Workers(options) as workers:
        while calls and not workers.were_asked_for:
            started = time.monotonic()
            answer = calls.popleft().run_here()
            time_left = (time.monotonic() - started) * len(calls)
            yield answer
            if time_left > _WORTH_WORKERS:
                break
        yield from workers.map(calls, is_long=True)
