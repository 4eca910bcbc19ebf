"""The three places where a task can run: our own processes, the caller's executor, or a Dask cluster."""

from __future__ import annotations

import signal
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any

from qdsl.errors import UsageError, printable

# In seconds.
_CONNECTING = 4
_WITHOUT_WORKERS = 30
_POLL = 2


class WorkerLost(Exception):
    """A task did not finish, through no fault of its own that we know of."""


class Backend:
    """Runs tasks on a `concurrent.futures` executor, which stays the caller's."""

    def __init__(self, executor: Executor, size: int) -> None:
        self.size = size
        self._executor = executor

    def submit(self, task: Callable[[], Any]) -> Any:
        try:
            return self._executor.submit(task)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed
        except RuntimeError as error:
            raise UsageError(f"the executor takes no tasks: {error}") from error

    def wait(self, future: Any) -> Any:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError) as error:
            raise WorkerLost from error

    def recover(self) -> None:
        """Get ready to take tasks again, after a worker was lost."""

    def close(self) -> None:
        """Let go of the workers."""


class Processes(Backend):
    """Fresh interpreters that never import the caller's script, which so needs no `__main__` guard."""

    def __init__(self, size: int) -> None:
        super().__init__(_start_processes(size), size)

    def recover(self) -> None:
        self.close()
        self._executor = _start_processes(self.size)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


def core_count() -> int:
    from loky import cpu_count  # type: ignore[import-untyped]

    return int(cpu_count())


def _start_processes(size: int) -> Executor:
    from loky import ProcessPoolExecutor

    # Ctrl-C reaches every process of a terminal's job, and only this one should answer it.
    executor: Executor = ProcessPoolExecutor(
        size,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    return executor


class Cluster(Backend):
    """A Dask scheduler, which itself runs a dead worker's tasks again."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise UsageError(
                "--scheduler needs the extra 'cluster': in qdsl's folder, run pip install \".[cluster]\""
            ) from error
        self._name = f"the Dask scheduler at '{printable(str(address))}'"
        if not isinstance(address, str) or not address.strip():
            raise UsageError("--scheduler needs an address, such as tcp://HOST:8786")
        try:
            connect: Any = Client
            self._client = connect(address, timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise UsageError(f"cannot reach {self._name}: {printable(str(error))}") from error
        self.size = max(self._threads(), 1)

    def submit(self, task: Callable[[], Any]) -> Any:
        if self._client.status != "running":
            raise self._gone()
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker. A trace inside the task is not.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(task, pure=False)

    def wait(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while True:
            try:
                return future.result(timeout=_POLL)
            except (KilledWorker, CancelledError) as error:
                raise WorkerLost from error
            except ImportError as error:
                raise UsageError(f"the workers of {self._name} need qdsl installed: {error}") from error
            except TimeoutError:
                if threads := self._threads():
                    self.size, last_seen = threads, time.monotonic()
                elif time.monotonic() > last_seen + _WITHOUT_WORKERS:
                    raise UsageError(f"{self._name} has had no workers for {_WITHOUT_WORKERS} s") from None

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> int:
        if self._client.status != "running":
            raise self._gone()
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError as error:
            raise self._gone() from error

    def _gone(self) -> UsageError:
        return UsageError(f"lost the connection to {self._name}")
