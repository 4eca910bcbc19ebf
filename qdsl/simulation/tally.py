"""What an engine measures, and all that the statistics see of an engine."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdsl.ir.arithmetic import Floats

Indices: TypeAlias = NDArray[np.int64]

COMPLETED, DROPPED, ABANDONED = range(3)

# Why `advance` came back. "busy" is a pause after a fixed number of steps, the same on every engine.
Halt: TypeAlias = Literal["time", "jobs", "drained", "busy"]


class Layout(NamedTuple):
    """What each position of a tally's arrays stands for.

    `classes` pairs a workload with its class, in the model's order. `stations` pairs each node, then
    each pool, with each member's index from 1 (None outside a group). An account is a station's
    position with the position of a workload that can reach it. `levels` pairs a node with the number,
    from 1, of each level of its random speed.
    """

    classes: tuple[tuple[str, str | None], ...]
    stations: tuple[tuple[str, int | None], ...]
    accounts: tuple[tuple[int, int], ...]
    levels: tuple[tuple[str, int], ...]


class Jobs(NamedTuple):
    """The jobs that ended, in that order. `station` is where a job was lost, else -1."""

    job_class: Indices
    arrival: Floats
    end: Floats
    wait: Floats
    outcome: Indices
    station: Indices


class Tally(NamedTuple):
    """What happened from `start` to `end`. An area is a count integrated over that time.

    The two `present` arrays are counts at `end`; the rest add up from one tally to the next. Energy is
    that of busy servers alone. Drops and abandonments count tasks, so they include branches of a fork.
    """

    start: float
    end: float
    jobs: Jobs
    class_area: Floats
    class_present: Floats
    account_jobs_area: Floats
    account_busy_area: Floats
    account_visits: Floats
    account_energy: Floats
    station_waiting_area: Floats
    station_dropped: Floats
    station_abandoned: Floats
    station_present: Floats
    level_busy_area: Floats


class Engine(Protocol):
    """One replication of one model, run piece by piece."""

    layout: Layout

    @property
    def now(self) -> float:
        """The simulated time. It starts at 0, or at the first arrival where every source is a trace."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading the model's traces gave cause to say."""

    def advance(self, until: float, jobs: int) -> Halt:
        """Run until the clock reads `until`, that many more jobs have ended, or no job can come or move.

        One event can end several jobs, so a few more than `jobs` may end. Raises `OverloadError` on a
        deadlock, and `ModelError` on a value that is out of range when drawn.
        """

    def collect(self) -> Tally:
        """Hand over what happened since the last call. Memory grows with the jobs between two calls."""
