"""Adding up the outcomes of calls along a job's steps, where any call may lose the job.

What happens to a job at one call is taken to be independent of what happens at the others. That
matters only where jobs are lost: without losses, means add up exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.method import Join, Outcome
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import block_runs, leftover, solve_linear, stage_visits


class Passage(NamedTuple):
    """A job's way through some steps.

    `done` is the chance of getting through. `time` and `wait` are means that count a lost job as 0,
    and `spent` is the mean time of all jobs. `exact` is about the times.
    """

    done: float = 1.0
    time: float = 0.0
    wait: float = 0.0
    spent: float = 0.0
    dropped: float = 0.0
    abandoned: float = 0.0
    exact: bool = True

    def then(self, after: Passage) -> Passage:
        done = self.done
        return Passage(
            done * after.done,
            self.time * after.done + done * after.time,
            self.wait * after.done + done * after.wait,
            self.spent + done * after.spent,
            self.dropped + done * after.dropped,
            self.abandoned + done * after.abandoned,
            self.exact and after.exact,
        )


def delay(time: float, exact: bool = True) -> Passage:
    return Passage(1.0, time, 0.0, time, 0.0, 0.0, exact)


class Walk:
    """The passage of each chain, given the outcome of each call.

    `arrivals[call.index]` is the mean number per job that survive to make the call, and
    `held[call.index]` the passage through the steps inside a hold.
    """

    def __init__(self, structure: Structure, outcomes: Sequence[Outcome], join: Join | None = None) -> None:
        self.structure, self.outcomes, self._join = structure, outcomes, join
        self.arrivals = [0.0] * len(structure.calls)
        self.held: dict[int, Passage] = {}
        self._made: list[int] = []
        self.passages = [self.block(chain.steps) for chain in structure.chains]

    def block(self, steps: ir.Steps, runs: float = 1.0) -> Passage:
        """One run through some steps. Their calls are recorded as made in `runs` such runs."""
        passage = Passage()
        for step in steps:
            start = self.mark()
            following = self._step(step)
            self.rescale(start, runs * passage.done)
            passage = passage.then(following)
        return passage

    def mark(self) -> int:
        return len(self._made)

    def rescale(self, start: int, factor: float, end: int | None = None) -> None:
        """Scale the arrivals of the calls recorded between two marks."""
        if factor != 1.0:
            for index in self._made[start:end]:
                self.arrivals[index] *= factor

    def _step(self, step: ir.Step) -> Passage:
        start = self.mark()
        for call in self.structure.calls_of(step):
            self._made.append(call.index)
            self.arrivals[call.index] = call.share
        if isinstance(step, ir.Visit):
            return self._in_a_row(step, start) or self._repeated(self._entry(step), step.times, start)
        if isinstance(step, ir.Wait):
            return delay(moments.mean(step.time))
        if isinstance(step, ir.Repeat):
            return self._repeated(self.block(step.steps), step.count, start)
        if isinstance(step, ir.Choose):
            return _either([(runs, self.block(block, runs)) for block, runs in block_runs(step) if runs])
        if isinstance(step, ir.Route):
            return self._route(step)
        if isinstance(step, ir.Hold):
            entry = self._entry(step)
            inside = self.block(step.steps, entry.done)
            self.held.update((call.index, inside) for call in self.structure.calls_of(step))
            return entry.then(inside)
        assert isinstance(step, ir.Fork | ir.Parallel)
        # Only a fork that no job ever reaches comes without a way to join.
        return self._join(step, self) if self._join else Passage()

    def _entry(self, step: ir.Visit | ir.Hold) -> Passage:
        ways = [(call.share, _visit(self.outcomes[call.index])) for call in self.structure.calls_of(step)]
        return ways[0][1] if len(ways) == 1 else _either(ways) if ways else Passage()

    def _in_a_row(self, step: ir.Visit, start: int) -> Passage | None:
        """Visits of which only the first can be dropped."""
        calls = self.structure.calls_of(step)
        if len(calls) != 1 or (dropped := (outcome := self.outcomes[calls[0].index]).first_dropped) is None:
            return None
        if (visits := (1 - dropped) * calls[0].in_a_row) == 1 - dropped:
            return None
        self.rescale(start, dropped + visits)
        time = visits * (outcome.wait + outcome.service)
        return Passage(1 - dropped, time, visits * outcome.wait, time, dropped, 0.0, False)

    def _repeated(self, once: Passage, count: ir.Value, start: int) -> Passage:
        if isinstance(count, ir.Const) and count.value == 1:
            return once
        done, weight, runs = _loop(count, once.done)
        self.rescale(start, runs)
        if runs == 0:
            return Passage()
        losses = once.dropped * runs, once.abandoned * runs
        return Passage(done, once.time * weight, once.wait * weight, once.spent * runs, *losses, once.exact)

    def _route(self, route: ir.Route) -> Passage:
        marks, stages = [self.mark()], []
        for stage in route.stages:
            stages.append(self.block(stage.steps))
            marks.append(self.mark())
        visits = stage_visits(route, [stage.done for stage in stages])
        for position, runs in enumerate(visits):
            self.rescale(marks[position], runs, marks[position + 1])
        finishing = [1.0] * len(stages)
        if any(stage.done < 1 for stage in stages):
            moves = [
                (i, j, p * stages[j].done) for i, stage in enumerate(route.stages) for j, p in stage.next
            ]
            finishing = solve_linear(moves, [leftover([p for _, p in stage.next]) for stage in route.stages])
        ways = [
            (runs, stage._replace(time=stage.time * finish, wait=stage.wait * finish))
            for runs, stage, finish in zip(visits, stages, finishing, strict=True)
            if runs
        ]
        return _either(ways)._replace(done=stages[0].done * finishing[0])


def _visit(outcome: Outcome) -> Passage:
    done = outcome.completed + outcome.cancelled
    times = done * (outcome.wait + outcome.service), done * outcome.wait, outcome.present
    return Passage(done, *times, outcome.dropped, outcome.abandoned, outcome.exact)


def _either(ways: Iterable[tuple[float, Passage]]) -> Passage:
    done = time = wait = spent = dropped = abandoned = 0.0
    exact = True
    for weight, way in ways:
        done += weight * way.done
        time += weight * way.time
        wait += weight * way.wait
        spent += weight * way.spent
        dropped += weight * way.dropped
        abandoned += weight * way.abandoned
        exact = exact and way.exact
    return Passage(done if dropped or abandoned else 1.0, time, wait, spent, dropped, abandoned, exact)


def _loop(count: ir.Value, done: float) -> tuple[float, float, float]:
    """For N runs, each survived with chance p: E[p^N], its derivative in p, and the mean runs begun."""
    mean = moments.mean_count(count)
    if done > 1 - 1e-12:
        return 1.0, mean, mean
    if isinstance(count, ir.Draw) and count.family == "geometric":
        scale = mean - (mean - 1) * done
        return done / scale, mean / scale**2, mean / scale
    through = slope = stopped = 0.0
    for value, chance in (moments.atoms(count) or {mean: 1.0}).items():
        low = math.floor(value)
        for runs, part in ((low, 1 - (value - low)), (low + 1, value - low)):
            through += chance * part * done**runs
            slope += chance * part * runs * done ** max(runs - 1, 0)
            # 1 - through would lose its digits where losses are rare.
            stopped -= chance * part * math.expm1(runs * math.log(max(done, 1e-300)))
    return through, slope, stopped / (1 - done)
