"""One replication: an engine, driven through its warm-up and then batch by batch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from qdsl import ir
from qdsl.simulation.engines import compiled_is_installed, start_engine
from qdsl.simulation.running.growth import SHORT_QUEUE, GrowthWatch
from qdsl.simulation.running.plan import Length, traces, user_count
from qdsl.simulation.statistics.batches import Batch, Series, digest, regrouped, stacked
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.statistics.warmup import find_transient
from qdsl.simulation.tally import Halt, Tally

# Work is counted in visits. It stands in for running time, which would differ between machines.
_JOBS_A_TALLY = 32_768
_WORK_A_PAUSE = 100_000
_MOST_WORK_WITH_NO_JOB = 10_000_000

_BATCHES = 64
_WARMUP_BATCHES = 32
_FIRST_BATCH = 32
_LARGEST_FIRST_BATCH = 4096
_LEAST_WARMUP_JOBS = 512
_LEAST_WARMUP_CYCLES = 2  # of each closed user
_MOST_WARMUP_WORK = 200_000  # unless the users, or the length of the run, call for more
_MOST_CUTS = 8
_CLEARER_VIEW = 4  # times the warm-up's jobs, before a run can show a drift that the warm-up did not


class Setup(NamedTuple):
    """What all replications of a run share."""

    engine: Literal["simpy", "compiled"]
    seed: int
    steady: bool
    period: float | None


class Outcome(NamedTuple):
    """What a replication measured. It has `stalled` if it was given up because no job would end."""

    batches: list[Batch]
    warmup: float
    work: float
    settled: bool = True
    stalled: bool = False
    notes: tuple[str, ...] = ()


class Observer(Protocol):
    """Sees every tally of a replication, warm-up included."""

    def begin(self, replication: Replication) -> None: ...

    def next_stop(self) -> float:
        """The time at which the next tally must end."""

    def observe(self, tally: Tally, batch: Batch) -> None: ...


class Replication:
    def __init__(
        self, model: ir.Model, setup: Setup, index: int, length: Length, observers: Sequence[Observer] = ()
    ) -> None:
        # A machine of a cluster may lack Numba. The other engine gives the same numbers.
        self.engine = start_engine(
            setup.engine if compiled_is_installed() else "simpy", model, setup.seed, index
        )
        self.places = Places(model, self.engine.layout)
        self.setup, self.index, self.length = setup, index, length
        self.series = Series(1)
        self.start = self.measured_from = self.engine.now
        self.work = 0.0
        self.settled = self.stalled = self._drained = False
        self._period = setup.period if setup.steady else None
        self._end = self.start + length.time
        self._observers = observers
        self._growth = GrowthWatch(self.places, has_peaks=not setup.steady or setup.period is not None)
        self._cuts = self._settled_jobs = 0
        self._idle_work = 0.0
        sources = [model.workload_named[workload].source for workload, _ in self.engine.layout.classes]
        self._awaited = np.array([isinstance(source, ir.Trace) or not traces(model) for source in sources])
        for observer in observers:
            observer.begin(self)

    def run(self) -> Outcome:
        """Run to the full length."""
        for _ in self.checkpoints():
            pass
        return self.finish()

    def checkpoints(self, judged: bool = False) -> Iterator[None]:
        """Run up to the full length. If it is to be `judged`, pause now and then with enough batches."""
        self._warm_up()
        self.settled = True
        self.series, self.measured_from = self._first_series(judged), self.engine.now
        while True:
            while not self._is_over():
                self._fill_batch(self._end, self.length.jobs - self.series.jobs)
                if judged and self._is_checkpoint():
                    self._cut_transient()
                    yield
            if not self._cut_transient() or self._is_over():
                return

    def finish(self) -> Outcome:
        self.check_growth()
        return self.outcome()

    def check_growth(self) -> None:
        self._growth.check(SHORT_QUEUE)

    def outcome(self) -> Outcome:
        batches = regrouped(self.series.even(), self.length.batches)
        warmup = self.measured_from - self.start
        return Outcome(batches, warmup, self.work, self.settled, self.stalled, self.engine.notes)

    def _has_stopped(self, end: float) -> bool:
        return self._drained or self.stalled or self.engine.now >= end * (1 - 1e-13)

    def _is_over(self) -> bool:
        enough = self.series.jobs >= self.length.jobs and (not self._period or len(self.series.batches) > 1)
        return enough or self._has_stopped(self._end)

    def _is_checkpoint(self) -> bool:
        count = len(self.series.batches)
        if self._period and self.series.size == self._period:
            return count >= 8 and count % (2 if count < _BATCHES else 16) == 0
        return count >= _BATCHES and count % 16 == 0

    def _first_series(self, judged: bool) -> Series:
        jobs, time, warmup, batches = self.length
        if not self.setup.steady:
            return Series(math.inf, by_time=True)
        if self._period:
            return Series(self._period, by_time=True)
        if time < math.inf and (jobs < math.inf or judged or self.engine.now >= self._end):
            return Series(1)
        # Batches start short even in a long run, so that Ctrl-C finds enough of them for intervals.
        if time < math.inf:
            span = (self._end - self.engine.now) / _BATCHES
            expected = span * self.series.jobs / max(self.series.duration, 1e-300)
            return Series(span / 2 ** int(min(expected / _LARGEST_FIRST_BATCH, 2**60)).bit_length(), True)
        if jobs == math.inf:
            return Series(_FIRST_BATCH)
        if warmup is not None and batches < _BATCHES and self.index > 0:
            return Series(math.ceil(jobs / batches))  # an earlier replication has those batches
        return Series(min(math.ceil(jobs / _BATCHES), _LARGEST_FIRST_BATCH))

    def _warm_up(self) -> None:
        if self.length.warmup is not None:
            self.series, end = Series(math.inf, by_time=True), self.start + self.length.warmup
            while self.length.warmup and not self._has_stopped(end):
                self._fill_batch(min(end, self.engine.now + self._stride()), math.inf)
                self.series.batches.clear()
            return
        first_size = self._period or _LEAST_WARMUP_JOBS // _WARMUP_BATCHES
        self.series = Series(first_size, by_time=self._period is not None, most=_WARMUP_BATCHES)
        end = self.length.time / 5
        if self._period and end < math.inf:
            end = self._period * max(1, math.floor(end / self._period))
        while not self._has_stopped(end) and not self._is_warm():
            self._fill_batch(end, math.inf)

    def _stride(self) -> float:
        return (
            self._period * math.ceil(self.engine.now / self._period / 16 + 0.5) if self._period else math.inf
        )

    def _is_warm(self) -> bool:
        jobs, users = self.series.jobs, user_count(self.places.model)
        if self.work >= _MOST_WORK_WITH_NO_JOB and jobs == 0:
            return True
        if jobs < max(_LEAST_WARMUP_CYCLES * users, 1):
            return False
        planned = self.length.jobs if self.length.jobs < math.inf else 0
        if self.work >= _MOST_WARMUP_WORK and jobs >= max(planned / 20, 10 * users):
            return True
        if len(self.series.batches) < _WARMUP_BATCHES or jobs < _LEAST_WARMUP_JOBS:
            return False
        transient = find_transient(stacked(self.series.batches), self.places)
        if transient.settled and transient.correlation < 0.5:
            self._settled_jobs = jobs
        return self._settled_jobs > 0

    def _cut_transient(self) -> bool:
        """Drop what a longer run shows to have been warm-up after all."""
        if self.length.warmup is not None or not self.series.batches:
            return False
        if self.series.jobs <= _CLEARER_VIEW * self._settled_jobs:
            return False  # what it would cut is more likely a long queue, and the mean would come out low
        cut, self.settled, _ = find_transient(stacked(self.series.even()), self.places)
        if self.length.jobs < math.inf and self._cuts >= _MOST_CUTS:
            return False
        self._cuts += cut > 0
        self.measured_from += sum(batch.duration for batch in self.series.batches[:cut])
        del self.series.batches[:cut]
        if not self.settled and self.length.jobs == math.inf and len(self.series.batches) > 1:
            self.series.coarsen()
        return cut > 0

    def _fill_batch(self, end: float, most_jobs: float) -> None:
        series = self.series
        if len(series.batches) >= series.most and not series.room:
            series.coarsen()
        room = series.room or series.size
        if series.by_time:
            end = min(end, self.engine.now + room)
        if self._period:
            end, most_jobs = self._period * round(end / self._period), math.inf
        left = most_jobs if series.by_time else min(room, most_jobs)
        while left > 0 and not self._has_stopped(end):
            batch = self._tally(end, int(min(left, _JOBS_A_TALLY)))
            series.add(batch)
            left -= batch.jobs

    def _tally(self, end: float, jobs: int) -> Batch:
        halt = self.engine.advance(min([end, *(observer.next_stop() for observer in self._observers)]), jobs)
        tally = self.engine.collect()
        batch = digest(tally, self.places)
        self._drained = halt == "drained"
        work = max(float(tally.account_visits.sum()), batch.jobs)
        self.work += work
        self._watch_for_stall(tally, batch, halt, work)
        in_phase = self.setup.steady and (not self._period or (halt == "time" and self._has_stopped(end)))
        self._growth.observe(tally, batch.sums.place_visits, in_phase)
        for observer in self._observers:
            observer.observe(tally, batch)
        return batch

    def _watch_for_stall(self, tally: Tally, batch: Batch, halt: Halt, work: float) -> None:
        ended = batch.sums.completed + batch.sums.dropped + batch.sums.abandoned
        is_between_rows = not self._awaited.all() and not tally.class_present[self._awaited].any()
        if self._end < math.inf or ended[self._awaited].any() or is_between_rows:
            self._idle_work = 0.0
        else:
            self._idle_work += _WORK_A_PAUSE if halt == "busy" else work
            self.stalled = self._idle_work > _MOST_WORK_WITH_NO_JOB


def replicate(setup: Setup, index: int, length: Length, model: ir.Model) -> Outcome:
    """A worker's task."""
    return Replication(model, setup, index, length).run()
