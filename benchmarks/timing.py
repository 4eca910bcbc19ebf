"""What the benchmarks share: timing of calls and of whole processes, and Markdown tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
QDSL = (sys.executable, "-m", "qdsl")


class Usage(NamedTuple):
    """What a process took: wall-clock and CPU seconds, and its peak memory."""

    wall: float
    cpu: float
    megabytes: float


def best_of(
    call: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The least seconds that a call takes. Pass `time.perf_counter` where other processes do the work."""
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def whole_process(
    command: Sequence[str | Path], repeats: int = 5, env: dict[str, str] | None = None
) -> Usage:
    """The least that a command takes over several runs from the project's root. It must succeed."""
    runs = [_run_once(command, os.environ | (env or {})) for _ in range(repeats)]
    return Usage(*map(min, zip(*runs, strict=True)))


def _run_once(command: Sequence[str | Path], env: dict[str, str]) -> Usage:
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=ROOT, env=env, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    bytes_each = 1 if sys.platform == "darwin" else 1024
    return Usage(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_each / 1e6)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table. Floats get three significant digits, or all their whole ones."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print(flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
