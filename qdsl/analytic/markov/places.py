"""The states of one node, or of one phase away from all nodes, and the moves between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdsl.analytic.closed.speeds import in_service_limit
from qdsl.analytic.features import Feature
from qdsl.analytic.markov.phases import Phase
from qdsl.analytic.parts import Station
from qdsl.ir.arithmetic import Floats

Indices: TypeAlias = NDArray[np.intp]
# Jobs in order, as runs of (phase, count).
Line: TypeAlias = tuple[tuple[int, int], ...]
# The jobs in service and those waiting.
State: TypeAlias = tuple[Line, Line]


class Table(NamedTuple):
    """A place's states, numbered from the empty one.

    `jobs[state, workload]` counts its jobs. `arrival[phase][state]` is the state after a job comes.
    Each row of `endings` is a state, a phase that can end there and the state that is left, with its
    rate in `rates`. `usage[state, phase]` holds the jobs present, the busy servers and the jobs waiting.
    """

    jobs: Indices
    arrival: dict[int, Indices]
    endings: Indices
    rates: Floats
    usage: Floats


class Place:
    """One queue. `own` lists its phases, and `entries` those with which a visit can begin."""

    def __init__(self, station: Station | None, own: list[int], phases: Sequence[Phase]) -> None:
        self.station, self.own, self.phases = station, own, phases
        later = {target for phase in own if phases[phase].goes_on for target in phases[phase].next}
        self.entries = [phase for phase in own if phase not in later]
        self.discipline = station.discipline if station else "ps"
        self.servers = station.servers if station else 1.0 if phases[own[0]].is_source else math.inf
        self.slots = in_service_limit(station) if station else math.inf
        self.preempts = self.discipline in ("preemptive", "lcfs")
        ranked = self.discipline in ("priority", "preemptive")
        self.level = {
            phase: call.priority if ranked and (call := phases[phase].call) else 0.0 for phase in own
        }

    def tabulate(self, populations: Sequence[int]) -> Table:
        """Every state with at most these jobs of each workload."""
        column = {phase: at for at, phase in enumerate(self.own)}
        states: list[State] = [((), ())]
        numbers, jobs = {states[0]: 0}, [(0,) * len(populations)]
        arrival: dict[int, list[int]] = {phase: [] for phase in self.entries}
        endings, rates, usage = [], [], []

        def number(state: State, old: tuple[int, ...], phase: int, change: int) -> int:
            if state not in numbers:
                numbers[state] = len(states)
                states.append(state)
                at = self.phases[phase].workload
                jobs.append((*old[:at], old[at] + change, *old[at + 1 :]))
            return numbers[state]

        for at, (serving, waiting) in enumerate(states):
            here = jobs[at]
            for phase, targets in arrival.items():
                workload = self.phases[phase].workload
                fits = here[workload] < populations[workload]
                targets.append(number(self._arrive(serving, waiting, phase), here, phase, 1) if fits else 0)
            share = min(1.0, self.servers / max(1, _size(serving)))
            for run, (phase, count) in enumerate(serving):
                # Where order matters to preemption, a job that changes phase splits its run.
                splits = self.preempts and self.phases[phase].goes_on
                for before in range(count if splits else 1):
                    after = self._end(serving, waiting, run, before)
                    endings.append((at, phase, number(after, here, phase, self.phases[phase].goes_on - 1)))
                    rates.append(self.phases[phase].rate * share * (1 if splits else count))
                usage.append((at, column[phase], count, count * share, 0))
            usage += [(at, column[phase], count, 0, count) for phase, count in waiting]
        records, counts = np.array(usage), np.array(jobs)
        totals = np.zeros((len(states), len(self.own), 3))
        np.add.at(totals, (records[:, 0].astype(int), records[:, 1].astype(int)), records[:, 2:])
        moves = np.array(endings)
        speeds = self._speeds(counts.sum(axis=1)[moves[:, 0]])
        arrays = {phase: np.array(targets) for phase, targets in arrival.items()}
        return Table(counts, arrays, moves, np.array(rates) * speeds, totals)

    def _speeds(self, present: Indices) -> Floats | float:
        if not (self.station and Feature.LOAD_DEPENDENT in self.station.features):
            return 1.0
        from qdsl.analytic.stations.rates import service_rates

        return service_rates(self.station, int(present.max()))[present - 1] / np.minimum(
            present, self.servers
        )

    def _arrive(self, serving: Line, waiting: Line, phase: int) -> State:
        if _size(serving) < self.slots:
            return self._start(serving, phase), waiting
        victim = serving[-1][0]
        if self.discipline == "lcfs" or (self.preempts and self.level[victim] > self.level[phase]):
            return self._start(_fewer(serving, len(serving) - 1), phase), self._insert(
                waiting, victim, ahead=True
            )
        return serving, self._insert(waiting, phase)

    def _end(self, serving: Line, waiting: Line, run: int, before: int) -> State:
        phase, count = serving[run]
        if self.phases[phase].goes_on:
            (following,) = self.phases[phase].next
            split = (phase, before), (following, 1), (phase, count - before - 1)
            changed = (*serving[:run], *split, *serving[run + 1 :])
            return _merged(changed if self.preempts else tuple(sorted(changed))), waiting
        serving = _fewer(serving, run)
        return (self._start(serving, waiting[0][0]), _fewer(waiting, 0)) if waiting else (serving, waiting)

    def _start(self, serving: Line, phase: int) -> Line:
        """Under preemption the last job is the next victim. Otherwise order is of no account."""
        return (
            self._insert(serving, phase) if self.preempts else _merged(tuple(sorted((*serving, (phase, 1)))))
        )

    def _insert(self, line: Line, phase: int, ahead: bool = False) -> Line:
        """Put a job behind all of its priority, or `ahead` of them."""
        level, at = self.level[phase], len(line)
        while at and (
            self.level[line[at - 1][0]] > level or (ahead and self.level[line[at - 1][0]] == level)
        ):
            at -= 1
        return _merged((*line[:at], (phase, 1), *line[at:]))


def places_of(phases: Sequence[Phase]) -> list[Place]:
    """A place for each queue, and one for each phase in which jobs do not meet."""
    queues: dict[tuple[Station, int], list[int]] = {}
    places = []
    for number, phase in enumerate(phases):
        if phase.queue:
            queues.setdefault((phase.queue, phase.copy), []).append(number)
        else:
            places.append(Place(None, [number], phases))
    return places + [Place(station, own, phases) for (station, _), own in queues.items()]


def _size(line: Line) -> int:
    return sum(count for _, count in line)


def _fewer(line: Line, run: int) -> Line:
    phase, count = line[run]
    return _merged((*line[:run], (phase, count - 1), *line[run + 1 :]))


def _merged(line: Line) -> Line:
    runs: list[tuple[int, int]] = []
    for phase, count in line:
        if runs and runs[-1][0] == phase:
            runs[-1] = phase, runs[-1][1] + count
        elif count:
            runs.append((phase, count))
    return tuple(runs)
