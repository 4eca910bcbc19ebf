"""Assemble a whole machine for one replication of a model."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.simulation.machine.records import Group, JobClass, Machine, Source, Task
from qdsl.simulation.program import timetables
from qdsl.simulation.program.instructions import Assembler, choice
from qdsl.simulation.program.per_job import JobStream
from qdsl.simulation.program.stations import node_group, pool_group
from qdsl.simulation.program.streams import BlockStream, Randomness, time_range
from qdsl.simulation.program.users import think_times
from qdsl.simulation.tally import Layout

if TYPE_CHECKING:
    from qdsl.files.traces import TraceReader

_UNIT_EXPONENTIAL = ir.Draw("exponential", (ir.Const(1.0),))


class Program(NamedTuple):
    """A machine that has not started, and has no calendar yet."""

    machine: Machine
    layout: Layout
    notes: tuple[str, ...]


def build(model: ir.Model, seed: int, replication: int) -> Program:
    randomness = Randomness(seed, replication)
    readers = _open_traces(model)
    start = min(map(_first_arrival, readers.values())) if len(readers) == len(model.workloads) else 0.0
    priorities = sorted({job_class.priority for w in model.workloads for job_class in w.classes})
    levels: list[tuple[str, int]] = []
    groups = {node.name: node_group(node, randomness, start, len(priorities), levels) for node in model.nodes}
    groups |= {pool.name: pool_group(pool, randomness) for pool in model.pools}

    machine = Machine(now=start, collected=start, has_trace=bool(readers), level_areas=[0.0] * len(levels))
    machine.groups = list(groups.values())
    machine.stations = [station for group in machine.groups for station in group.members]
    for index, station in enumerate(machine.stations):
        station.index = index
    owners: list[tuple[int, int]] = []
    for position, workload in enumerate(model.workloads):
        _add_workload(machine, workload, groups, randomness, priorities, readers.get(workload.name))
        owners += [(account.station.index, position) for account in machine.accounts[len(owners) :]]

    layout = Layout(
        classes=tuple((w.name, job_class.name) for w in model.workloads for job_class in w.classes),
        stations=(*_members(model.nodes), *_members(model.pools)),
        accounts=tuple(owners),
        levels=tuple(levels),
    )
    return Program(machine, layout, tuple(note for reader in readers.values() for note in reader.notes))


def _members(owners: tuple[ir.Node | ir.Pool, ...]) -> Iterator[tuple[str, int | None]]:
    for owner in owners:
        for member in [None] if owner.members is None else range(1, owner.members + 1):
            yield owner.name, member


def _open_traces(model: ir.Model) -> dict[str, TraceReader]:
    traces = {w.name: w.source for w in model.workloads if isinstance(w.source, ir.Trace)}
    if not traces:
        return {}
    from qdsl.files.traces import open_traces

    return dict(zip(traces, open_traces([(t.path, t.columns) for t in traces.values()]), strict=True))


def _first_arrival(reader: TraceReader) -> float:
    return float(next(reader.blocks())[0, 0])


def _add_workload(
    machine: Machine,
    workload: ir.Workload,
    groups: dict[str, Group],
    randomness: Randomness,
    priorities: list[float],
    reader: TraceReader | None,
) -> None:
    name, origin = workload.name, workload.source
    trace = os.path.basename(origin.path) if isinstance(origin, ir.Trace) else None
    assembler = Assembler(randomness, groups, trace)
    slots = [step.slot + 1 for step in workload.all_steps() if isinstance(step, ir.Let)]
    source = Source(values=(math.nan,) * max(slots, default=0))
    for job_class in workload.classes:
        entry = assembler.entry(job_class.steps, f"{name}/{job_class.name}")
        rank = priorities.index(job_class.priority)
        source.classes.append(JobClass(index=len(machine.classes), rank=rank, source=source, entry=entry))
        machine.classes.append(source.classes[-1])
    if len(workload.classes) > 1:
        shares = tuple(ir.Const(job_class.share) for job_class in workload.classes[:-1])
        source.class_choices = BlockStream(randomness.blocks(choice(shares), f"{name}/class"))

    if isinstance(origin, ir.Users):
        source.closed, source.users = True, origin.count
        source.times = BlockStream(think_times(workload, origin, groups, randomness))
    elif isinstance(origin, ir.Arrivals | ir.Interarrival):
        source.times = BlockStream(_arrival_times(origin, name, randomness))
    elif reader:
        _replay(source, reader)
    machine.sources.append(source)
    machine.accounts += sorted(assembler.accounts.values(), key=lambda account: account.station.index)


def _arrival_times(
    origin: ir.Arrivals | ir.Interarrival, place: str, randomness: Randomness
) -> Iterator[Floats]:
    if isinstance(origin, ir.Arrivals):
        counts = timetables.running_totals(randomness.blocks(_UNIT_EXPONENTIAL, place))
        if isinstance(origin.rate, ir.Schedule):
            return timetables.scheduled_arrivals(origin.rate, counts)
        rate = origin.rate.value
        return (block / rate for block in counts)
    if isinstance(origin.time, ir.Const):
        return timetables.multiples(origin.time.value, 0.0, randomness.sizes())
    allowed = time_range("the time between arrivals", origin.span)
    return timetables.running_totals(allowed.checked(randomness.blocks(origin.time, place)))


def _replay(source: Source, reader: TraceReader) -> None:
    """A row gives its time when its arrival is armed, and its values when its class is chosen."""
    rows = itertools.chain.from_iterable(block.tolist() for block in reader.blocks())
    choices, unset = source.class_choices, source.values
    row: list[float] = []

    def next_time(task: None) -> float:
        row[:] = next(rows, [math.inf])
        return row[0]

    def choose_class(task: Task) -> float:
        task.values = (*row[1:-1], *unset[len(row) - 2 :], row[-1])
        return choices.draw(task) if choices else 0.0

    source.is_trace = True
    source.times = JobStream(next_time)
    source.class_choices = JobStream(choose_class)
