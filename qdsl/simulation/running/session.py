"""One run on one engine: its replications, what they have measured so far, and the progress."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial

from qdsl import ir
from qdsl.simulation.options import OnProgress, Progress
from qdsl.simulation.recording.recorders import Recorder
from qdsl.simulation.running.plan import Length
from qdsl.simulation.running.replication import Outcome, Replication, Setup, replicate
from qdsl.simulation.statistics.batches import Batch, Series
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.tally import Tally
from qdsl.simulation.workers.pool import Call, Workers

# The work at which starting more processes pays.
_WORTH_WORKERS = {"simpy": 600_000, "compiled": 30_000_000}


class Pooled:
    """The outcomes of a run's replications, added in the order of their numbers."""

    def __init__(self) -> None:
        self.series = Series(1)
        self.replications = 0
        self.warmup = self.work = 0.0
        self.settled, self.stalled = True, False
        self.notes: dict[str, None] = {}

    def add(self, outcome: Outcome) -> None:
        for batch in outcome.batches:
            self.series.add(batch)
        self.replications += 1
        self.warmup = max(self.warmup, outcome.warmup)
        self.work += outcome.work
        self.settled &= outcome.settled
        self.stalled |= outcome.stalled
        self.notes |= dict.fromkeys(outcome.notes)


class Session:
    """`on_work` hears the work that the run is expected to take, and answers with advice for the user."""

    def __init__(
        self,
        model: ir.Model,
        setup: Setup,
        workers: Workers,
        recorders: Sequence[Recorder],
        progress: OnProgress | None,
        on_work: Callable[[float], str],
    ) -> None:
        self.model, self.setup = model, setup
        self.pooled = Pooled()
        self.places: Places | None = None
        self._workers, self._recorders = workers, recorders
        self._progress, self._on_work = progress, on_work
        self._running: Replication | None = None
        self._expected = 0.0
        self.clear()

    def clear(self) -> None:
        """Forget all that was measured and written, to start again."""
        self.pooled, self._running = Pooled(), None
        for recorder in self._recorders:
            recorder.clear()

    def expect(self, work: float) -> None:
        self._expected = work
        self._report()

    def start(self, index: int, length: Length, recorded: bool = True) -> Replication:
        observers = [self, *self._recorders] if recorded else [self]
        return Replication(self.model, self.setup, index, length, observers)

    def keep(self, outcome: Outcome) -> None:
        self._running = None
        self.pooled.add(outcome)

    def keep_unfinished(self) -> None:
        """Keep what the replication in this process has measured, after Ctrl-C."""
        if self._running is not None:
            self.keep(self._running.outcome())

    def replicate(self, lengths: Iterable[tuple[int, Length]]) -> Generator[None, None, None]:
        """Run numbered replications wherever there are workers, and pause after keeping each."""
        calls = (
            Call(
                partial(replicate, self.setup, index, length),
                self.model,
                partial(self._run_here, index, length),
            )
            for index, length in lengths
        )
        if self._recorders:  # they write to this machine's disk, in order
            outcomes = (call.run_here() for call in calls)
        else:
            outcomes = self._workers.map(calls, self._expected >= _WORTH_WORKERS[self.setup.engine])
        try:
            for outcome in outcomes:
                self.keep(outcome)
                self._report()
                yield
        finally:
            outcomes.close()

    def _run_here(self, index: int, length: Length) -> Outcome:
        return self.start(index, length).run()

    # A session observes the replications in its own process, for the progress.

    def begin(self, replication: Replication) -> None:
        self._running, self.places = replication, replication.places

    def next_stop(self) -> float:
        return math.inf

    def observe(self, tally: Tally, batch: Batch) -> None:
        self._report()

    def _report(self) -> None:
        work = self.pooled.work + (self._running.work if self._running else 0)
        hint = self._on_work(max(work, self._expected))
        if self._progress:
            jobs = self.pooled.series.jobs + (self._running.series.jobs if self._running else 0)
            fraction = min(work / self._expected, 1.0) if self._expected else None
            self._progress(Progress("running", fraction, jobs, hint))
