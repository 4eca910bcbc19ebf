"""`--log`: a row for each job that ends."""

from __future__ import annotations

import math

import numpy as np

from qdsl.simulation.recording.sheet import Sheet, cells
from qdsl.simulation.running.replication import Replication
from qdsl.simulation.statistics.batches import Batch
from qdsl.simulation.tally import COMPLETED, Tally

_HEADER = ("arrival", "end", "outcome", "class", "response", "wait", "workload", "lost_at", "replication")
_OUTCOMES = np.array(["completed", "dropped", "abandoned"], dtype=object)


class JobLog(Sheet):
    def begin(self, replication: Replication) -> None:
        classes, stations, *_ = replication.places.layout
        self._number = str(replication.index + 1)
        self._workloads = np.array([workload for workload, _ in classes], dtype=object)
        self._classes = np.array([name or "" for _, name in classes], dtype=object)
        names = [name if member is None else f"{name}[{member}]" for name, member in stations]
        self._stations = np.array([*names, ""], dtype=object)
        self._forks = np.zeros(len(classes), dtype=bool)
        for cohort in replication.places.cohorts:  # a class comes after its workload, and overrides it
            self._forks[cohort.classes] = cohort.forks
        self._write(_HEADER, [])

    def next_stop(self) -> float:
        return math.inf

    def observe(self, tally: Tally, batch: Batch) -> None:
        jobs = tally.jobs
        completed = jobs.outcome == COMPLETED
        columns = (
            cells(jobs.arrival),
            cells(jobs.end),
            _OUTCOMES[jobs.outcome].tolist(),
            self._classes[jobs.job_class].tolist(),
            cells(np.where(completed, jobs.end - jobs.arrival, np.nan), 12),
            cells(np.where(completed & ~self._forks[jobs.job_class], jobs.wait, np.nan), 12),
            self._workloads[jobs.job_class].tolist(),
            self._stations[jobs.station].tolist(),
            [self._number] * len(completed),
        )
        self._write(_HEADER, zip(*columns, strict=True))
