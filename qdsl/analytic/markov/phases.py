"""A workload's steps, unrolled into exponential phases and the chances of moving between them.

Counts such as `times 3` are unrolled, not replaced by a geometric number with their mean: without a
product form, the difference shows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from qdsl import ir
from qdsl.analytic.parts import Call, Chain, Station
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import block_runs, leftover, solve_linear

MOST_PHASES = 200
_MOST_JUNCTIONS = 400

# Branches of a time: a chance, and the means of the exponential stages that then follow each other.
Branches: TypeAlias = list[tuple[float, tuple[float, ...]]]
# The chance of going to each phase, numbered from 0, or to each junction, numbered down from -1.
Ways: TypeAlias = dict[int, float]


@dataclass
class Phase:
    """`call` is None away from all nodes. A phase that `goes_on` keeps the job's place in a queue."""

    workload: int
    call: Call | None
    copy: int
    rate: float
    next: Ways = field(repr=False)
    ends_visit: bool = True
    is_source: bool = False

    @property
    def queue(self) -> Station | None:
        """The station, unless jobs do not meet there."""
        station = self.call.station if self.call else None
        return station if station and (station.servers < math.inf or station.features) else None

    @cached_property
    def goes_on(self) -> bool:
        return not self.ends_visit and self.queue is not None


class Phases:
    """The phases of all workloads, numbered as in the model. `obstacle` says why they are not whole.

    An open workload is a ring too: its jobs wait at a source that lets one go at the arrival rate.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.phases: list[Phase] = []
        self.obstacle: str | None = None
        self._junctions: list[Ways] = []
        for self._workload, workload in enumerate(structure.model.workloads):
            self._add_ring(workload, [chain for chain in structure.chains if chain.workload is workload])
        if not self.obstacle:
            self._resolve_junctions()

    def _add_ring(self, workload: ir.Workload, chains: list[Chain]) -> None:
        home = self._junction()
        job = _blend((chain.job_class.share, self._block(chain.steps, {home: 1.0})) for chain in chains)
        if isinstance(workload.source, ir.Users):
            self._junctions[~home] = self._time(workload.source.think, None, 0, job)
        else:
            self._junctions[~home] = {len(self.phases): 1.0}
            rate = sum(chain.rate for chain in chains)
            self.phases.append(Phase(self._workload, None, 0, rate, job, is_source=True))

    def _junction(self) -> int:
        if len(self._junctions) == _MOST_JUNCTIONS:
            self.obstacle = (
                self.obstacle or f"its steps unroll into more than {_MOST_JUNCTIONS} loops and stages"
            )
        self._junctions.append({})
        return -len(self._junctions)

    def _block(self, steps: ir.Steps, after: Ways) -> Ways:
        for step in reversed(steps):
            if isinstance(step, ir.Visit):
                after = self._repeated(step, step.times, after)
            elif isinstance(step, ir.Repeat):
                after = self._repeated(step, step.count, after)
            elif isinstance(step, ir.Wait):
                after = self._time(step.time, None, 0, after)
            elif isinstance(step, ir.Choose):
                after = _blend(
                    [(runs, self._block(block, after)) for block, runs in block_runs(step) if runs]
                )
            elif isinstance(step, ir.Route):
                after = self._route(step, after)
        return after

    def _route(self, route: ir.Route, after: Ways) -> Ways:
        entries = [self._junction() for _ in route.stages]
        for entry, stage, (_, runs) in zip(entries, route.stages, block_runs(route), strict=True):
            onward = [(chance, {entries[target]: 1.0}) for target, chance in stage.next]
            out = leftover([chance for chance, _ in onward])
            self._junctions[~entry] = (
                self._block(stage.steps, _blend([*onward, (out, after)])) if runs else after
            )
        return {entries[0]: 1.0}

    def _once(self, step: ir.Visit | ir.Repeat, after: Ways) -> Ways:
        if isinstance(step, ir.Repeat):
            return self._block(step.steps, after)
        calls = self.structure.calls_of(step)
        places = ((call, copy) for call in calls for copy in range(min(call.station.copies, MOST_PHASES + 1)))
        ways = [
            (call.share / call.station.copies, self._time(call.time, call, copy, after))
            for call, copy in places
        ]
        return _blend(ways) or after

    def _repeated(self, step: ir.Visit | ir.Repeat, count: ir.Value, after: Ways) -> Ways:
        if (
            isinstance(count, ir.Draw)
            and count.family == "geometric"
            and isinstance(count.arguments[0], ir.Const)
        ):
            again, stop = self._junction(), 1 / count.arguments[0].value
            self._junctions[~again] = self._once(step, _blend([(stop, after), (1 - stop, {again: 1.0})]))
            return {again: 1.0}
        counts = moments.atoms(count)
        if counts is None or max(counts) > MOST_PHASES:
            self.obstacle = self.obstacle or "a count of visits or repeats takes too many values"
            return after
        # remaining[n] leads into the last n runs.
        remaining = [after]
        while len(remaining) <= math.ceil(max(counts)) and not self.obstacle:
            passed = self._junction()
            self._junctions[~passed] = self._once(step, remaining[-1])
            remaining.append({passed: 1.0})
        if self.obstacle:
            return after
        return _blend(
            (chance * part, remaining[runs])
            for value, chance in counts.items()
            for runs, part in ((math.floor(value), 1 - value % 1), (math.ceil(value), value % 1))
        )

    def _time(self, time: ir.Value, call: Call | None, copy: int, after: Ways) -> Ways:
        if self.obstacle or (call is None and time == ir.Const(0.0)):
            return after
        branches = _branches(time)
        if branches is None:
            what = f"a service time at {call.station.label}" if call else "a think time or a wait"
            self.obstacle = f"{what} is not made of exponential stages"
            return after
        entries = {}
        for chance, means in branches:
            onward = after
            for mean in reversed(means):
                self.phases.append(Phase(self._workload, call, copy, 1 / mean, onward, onward is after))
                onward = {len(self.phases) - 1: 1.0}
            entries[len(self.phases) - 1] = chance
        if len(self.phases) > MOST_PHASES:
            self.obstacle = f"its steps unroll into more than {MOST_PHASES} phases"
        return entries

    def _resolve_junctions(self) -> None:
        """Replace each way into a junction by the phases that it leads to in no time."""
        junctions = self._junctions
        links = [
            (at, ~to, chance) for at, ways in enumerate(junctions) for to, chance in ways.items() if to < 0
        ]
        reach = {
            phase: solve_linear(links, [ways.get(phase, 0.0) for ways in junctions])
            for phase in {to for ways in junctions for to in ways if to >= 0}
        }
        exits = [
            {to: chances[at] for to, chances in reach.items() if chances[at] > 1e-15}
            for at in range(len(junctions))
        ]
        for phase in self.phases:
            phase.next = _blend(
                (chance, exits[~to] if to < 0 else {to: 1.0}) for to, chance in phase.next.items()
            )


def _blend(choices: Iterable[tuple[float, Ways]]) -> Ways:
    blended: Ways = {}
    for weight, ways in choices:
        for target, chance in ways.items():
            if weight * chance > 0:
                blended[target] = blended.get(target, 0.0) + weight * chance
    return blended


def _branches(time: ir.Value) -> Branches | None:
    """A time as a mixture of sums of exponentials, if it is one."""
    if mean := moments.exponential_mean(time):
        return [(1.0, (mean,))]
    if isinstance(time, ir.Mix):
        arms = [
            (moments.mean(chance), _branches(arm))
            for chance, arm in zip(time.chances, time.arms, strict=True)
        ]
        if any(chance and arm is None for chance, arm in arms):
            return None
        return [(chance * part, means) for chance, arm in arms if chance and arm for part, means in arm]
    if isinstance(time, ir.Operation):
        return _operation(time)
    if not isinstance(time, ir.Draw) or not all(isinstance(each, ir.Const) for each in time.arguments):
        return None
    return _family(time)


def _operation(time: ir.Operation) -> Branches | None:
    if time.operator not in ("+", "*", "/"):
        return None
    left, right = time.operands
    if time.operator == "+":
        first, second = _branches(left), _branches(right)
        if not (first and second) or len(first) * len(second) > MOST_PHASES:
            return None
        return [(one * other, before + after) for one, before in first for other, after in second]
    if time.operator == "*" and isinstance(left, ir.Const):
        left, right = right, left
    if not isinstance(right, ir.Const) or right.value <= 0 or not (inner := _branches(left)):
        return None
    factor = right.value if time.operator == "*" else 1 / right.value
    return [(chance, tuple(mean * factor for mean in means)) for chance, means in inner]


def _family(time: ir.Draw) -> Branches | None:
    mean, scv = moments.mean(time), moments.scv(time)
    if time.family in ("erlang", "gamma") and scv * MOST_PHASES >= 1:
        stages = round(1 / scv)
        return [(1.0, (mean / stages,) * stages)] if math.isclose(stages * scv, 1, rel_tol=1e-10) else None
    if time.family == "hyperexp" and scv > 1:
        common = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return [(chance, (mean / (2 * chance),)) for chance in (common, 1 - common)]
    return None
