"""Batches: stretches of a run boiled down to sums, which add up and take the same room however long."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.simulation.statistics.histogram import Histogram, combined, count_times
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.tally import ABANDONED, COMPLETED, DROPPED, Indices, Tally


class Sums(NamedTuple):
    """One batch's sums, or with a row for each of many batches."""

    duration: Floats
    # By job class.
    completed: Floats
    dropped: Floats
    abandoned: Floats
    late: Floats
    response: Floats
    response_squares: Floats
    wait: Floats
    wait_squares: Floats
    class_area: Floats
    # By share, by place, by station and by speed level.
    share_jobs: Floats
    share_busy: Floats
    share_energy: Floats
    place_visits: Floats
    place_waiting: Floats
    place_dropped: Floats
    place_abandoned: Floats
    station_busy: Floats
    level_busy: Floats


class Batch(NamedTuple):
    """`jobs` counts the jobs that ended, lost ones included."""

    jobs: int
    sums: Sums
    responses: Histogram
    waits: Histogram

    @property
    def duration(self) -> float:
        return float(self.sums.duration[0])


def digest(tally: Tally, places: Places) -> Batch:
    jobs, count = tally.jobs, len(places.deadlines)
    classes, response, wait = jobs.job_class, jobs.end - jobs.arrival, np.ascontiguousarray(jobs.wait)
    dropped = abandoned = late = np.zeros(count)
    if jobs.outcome.any():
        dropped = _count(classes[jobs.outcome == DROPPED], count)
        abandoned = _count(classes[jobs.outcome == ABANDONED], count)
        kept = np.flatnonzero(jobs.outcome == COMPLETED)
        classes, response, wait = classes[kept], response[kept], wait[kept]
    if places.deadlines.min() < np.inf:
        # A response that equals the deadline, give or take the clock's rounding, is on time.
        limits = places.deadlines + 4 * np.spacing(abs(tally.end))
        late = _count(classes[response > (limits[classes] if count > 1 else limits[0])], count)
    if any(cohort.forks for cohort in places.workloads):
        wait = np.nan_to_num(wait, posinf=0.0)
    responses, response_sums, response_squares = _summarize(response, classes, count, tally.end)
    waits, wait_sums, wait_squares = _summarize(wait, classes, count, tally.end)
    sums = Sums(
        duration=np.array([tally.end - tally.start]),
        completed=_count(responses.classes, count, responses.counts),
        dropped=dropped,
        abandoned=abandoned,
        late=late,
        response=response_sums,
        response_squares=response_squares,
        wait=wait_sums,
        wait_squares=wait_squares,
        class_area=tally.class_area.copy(),
        share_jobs=places.accounts_to_shares(tally.account_jobs_area),
        share_busy=places.accounts_to_shares(tally.account_busy_area),
        share_energy=places.accounts_to_shares(tally.account_energy),
        place_visits=places.shares_to_places(places.accounts_to_shares(tally.account_visits)),
        place_waiting=places.stations_to_places(tally.station_waiting_area),
        place_dropped=places.stations_to_places(tally.station_dropped),
        place_abandoned=places.stations_to_places(tally.station_abandoned),
        station_busy=places.accounts_to_stations(tally.account_busy_area),
        level_busy=tally.level_busy_area.copy(),
    )
    return Batch(len(jobs.end), sums, responses, waits)


def _count(classes: Indices, count: int, weights: Floats | None = None) -> Floats:
    return np.bincount(classes, weights, count).astype(np.float64, copy=False)


def _summarize(times: Floats, classes: Indices, count: int, clock: float) -> tuple[Histogram, Floats, Floats]:
    histogram = count_times(times, classes if count > 1 else None, clock)
    # Not `dot`: BLAS adds in an order that depends on its number of threads.
    squares = (
        _count(classes, count, times * times) if count > 1 else np.einsum("i,i", times, times).reshape(1)
    )
    sums = _count(histogram.classes, count, histogram.sums)
    return histogram, sums, np.where(sums > 0, squares, 0.0)


def merged(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    jobs, sums, responses, waits = zip(*batches, strict=True)
    totals = Sums(*(sum(field[1:], field[0]) for field in zip(*sums, strict=True)))
    return Batch(sum(jobs), totals, combined(responses), combined(waits))


def regrouped(batches: Sequence[Batch], count: int) -> list[Batch]:
    """At most `count` batches, each of about as many neighbours."""
    count = min(count, len(batches))
    bounds = [len(batches) * group // max(count, 1) for group in range(count + 1)]
    return [merged(batches[first:last]) for first, last in pairwise(bounds)]


def stacked(batches: Sequence[Batch]) -> Sums:
    return Sums(*map(np.array, zip(*(batch.sums for batch in batches), strict=True)))


class Series:
    """Consecutive batches of one `size`, in jobs or in time. When there are too many, the size doubles."""

    def __init__(self, size: float, by_time: bool = False, most: int = 128) -> None:
        self.size = size
        self.by_time = by_time
        self.most = most
        self.batches: list[Batch] = []

    @property
    def jobs(self) -> int:
        return sum(batch.jobs for batch in self.batches)

    @property
    def duration(self) -> float:
        return sum(batch.duration for batch in self.batches)

    @property
    def room(self) -> float:
        """What the last batch lacks, or 0 when it is full."""
        if not self.batches:
            return 0.0
        room = self.size - self._weigh(self.batches[-1])
        return room if room >= 1e-9 * self.size else 0.0

    def add(self, piece: Batch) -> None:
        if len(self.batches) >= self.most and not self.room:
            self.coarsen()
        if self.room:
            self.batches[-1] = merged([self.batches[-1], piece])
        else:
            self.batches.append(piece)

    def coarsen(self) -> None:
        self.batches = [merged(self.batches[at : at + 2]) for at in range(0, len(self.batches), 2)]
        self.size *= 2
        if not self.by_time:
            # Pieces from other replications can be far larger than the size.
            self.size = max(self.size, self.jobs * 3 // (4 * len(self.batches)))

    def even(self) -> list[Batch]:
        """The batches, with a short last one joined to its neighbour."""
        if len(self.batches) > 1 and self.room > self.size / 2:
            return [*self.batches[:-2], merged(self.batches[-2:])]
        return list(self.batches)

    def _weigh(self, batch: Batch) -> float:
        return batch.duration if self.by_time else batch.jobs
