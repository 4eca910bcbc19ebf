"""`--timeline`: a row for each interval of simulated time."""

from __future__ import annotations

import math
from itertools import cycle
from typing import IO

import numpy as np

from qdsl.errors import UsageError
from qdsl.ir.arithmetic import Floats
from qdsl.simulation.recording.sheet import Sheet, cells
from qdsl.simulation.running.plan import Plan
from qdsl.simulation.running.replication import Replication
from qdsl.simulation.statistics.batches import Batch, Sums
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.tally import Tally

_USUAL_ROWS = 100
_MOST_HELD_ROWS = 500
_MOST_ROWS = 2_000_000
_ROWS_A_PERIOD = 20


class Timeline(Sheet):
    """With a known interval, each row is written as it ends.

    Where the run's length is not known, a few hundred rows are held, and joined whenever they become too
    many. Later replications use the interval that the first one ended with.
    """

    def __init__(self, file: IO[str], interval: float | None, plan: Plan) -> None:
        super().__init__(file)
        if interval is None and plan.length.time < math.inf:
            interval = _round_down(plan.length.time / _USUAL_ROWS)
        if interval is not None and _MOST_ROWS < plan.length.time / interval < math.inf:
            raise _too_many_rows()
        self._given = self._fixed = interval
        self._period = plan.period
        self._rows: list[Floats] = []

    def clear(self) -> None:
        super().clear()
        self._rows, self._fixed = [], self._given

    def begin(self, replication: Replication) -> None:
        if self._rows and self._interval:
            self._fixed = self._interval
        self.flush()
        self._places, self._number, self._start = replication.places, replication.index + 1, replication.start
        self._interval: float | None = self._fixed or (
            self._period / _ROWS_A_PERIOD if self._period else None
        )
        self._names = [name for name, _, _ in _columns(replication.places, None)]
        self._factors = cycle((2, 5))
        self._written = 0
        self._is_open = False
        self._write_rows()

    def next_stop(self) -> float:
        if self._interval is None:
            # Until the first events give a scale, step through the powers of ten.
            return self._start + 10.0 ** (len(self._rows) - 9)
        return self._start + (self._written + len(self._rows) + (not self._is_open)) * self._interval

    def observe(self, tally: Tally, batch: Batch) -> None:
        reached = tally.end >= self.next_stop() * (1 - 1e-13)
        columns = _columns(self._places, batch.sums)
        row = np.array([(batch.duration, 1.0), *((above, below) for _, above, below in columns)])
        if self._is_open:
            self._rows[-1] += row
        else:
            self._rows.append(row)
        self._is_open = not reached
        if self._interval is None:
            self._find_scale(tally, reached)
        elif reached and self._fixed:
            self._write_rows()
        elif reached and len(self._rows) >= _MOST_HELD_ROWS:
            factor = next(self._factors)
            self._rows = [
                np.sum(self._rows[at : at + factor], axis=0) for at in range(0, len(self._rows), factor)
            ]
            self._interval *= factor

    def flush(self) -> None:
        if self._rows:
            self._write_rows()
        super().flush()

    def _find_scale(self, tally: Tally, reached: bool) -> None:
        if len(tally.jobs.end) or tally.account_visits.any():
            self._interval = 10.0 ** (len(self._rows) - 10)
            self._rows, self._is_open = [np.sum(self._rows, axis=0)], not reached

    def _write_rows(self) -> None:
        lines = []
        for row in self._rows:
            start = self._start + self._written * (self._interval or 0.0)
            with np.errstate(all="ignore"):
                values = np.where(row[1:, 1] > 0, row[1:, 0] / row[1:, 1], np.nan)
            lines.append([*cells(np.array([start, start + row[0, 0]])), *cells(values, 8), str(self._number)])
            self._written += 1
        self._rows = []
        self._write(["start", "end", *self._names, "replication"], lines)
        if self._written > _MOST_ROWS:
            raise _too_many_rows()


def _columns(places: Places, sums: Sums | None) -> list[tuple[str, float, float]]:
    """Each column's name, numerator and denominator. With no sums, only the names mean anything."""
    columns = []
    duration = float(sums.duration[0]) if sums else 0.0
    empty = np.zeros(len(places.places))
    busy = places.shares_to_places(sums.share_busy) if sums else empty
    jobs = places.shares_to_places(sums.share_jobs) if sums else empty
    for at, (name, _, size) in enumerate(places.places):
        if size < math.inf:
            columns.append((f"{name}.utilization", busy[at] / size, duration))
        columns.append((f"{name}.jobs", jobs[at], duration))
    for cohort in places.workloads:
        completed = sums.completed[cohort.classes].sum() if sums else 0.0
        response = sums.response[cohort.classes].sum() if sums else 0.0
        columns += [
            (f"{cohort.name}.throughput", completed, duration),
            (f"{cohort.name}.response", response, completed),
        ]
    return columns


def _round_down(time: float) -> float:
    power = 10.0 ** math.floor(math.log10(time) + 1e-9)
    return power * max(step for step in (1, 2, 5) if step * power <= time * (1 + 1e-8))


def _too_many_rows() -> UsageError:
    return UsageError(f"the timeline would have more than {_MOST_ROWS:,} rows: give a longer --interval")
