"""Power, energy, and the servers at each level of a random speed.

A server spends more of its time at a low speed than that speed's chance says, since slow visits last
longer: speeds are weighed by time, not by count.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Solution
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.structure import Structure
from qdsl.analytic.usage import Figure, Usage, total
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats, at_node_state
from qdsl.ir.grids import grid

if TYPE_CHECKING:
    from qdsl.analytic.assembly import Metrics


def add_power(
    metrics: Metrics,
    structure: Structure,
    solution: Solution,
    usages: Sequence[Usage],
    reported: Mapping[str, Sequence[int]],
) -> None:
    drawn: dict[str, list[Figure]] = {}
    for node in structure.model.nodes:
        stations = structure.stations_of(node.name)
        members = {
            f"{node.name}[{i}]": stations.get(i) or stations.get(None) for i in reported.get(node.name, ())
        }
        if levels := moments.speed_levels(node.speed):
            busy_at = {each: _busy_by_level(each, levels, solution, usages) for each in stations.values()}
            for level in range(len(levels)):
                suffix = f"busy.level{level + 1}"
                metrics.put(f"{node.name}.{suffix}", total([own[level] for own in busy_at.values()]))
                for name, member in members.items():
                    own = total([busy_at[member][level]], 1 / member.copies) if member else total([])
                    metrics.put(f"{name}.{suffix}", own)
        if node.power is None and not node.idle_power:
            continue
        calls = [call for station in stations.values() for call in station.calls]
        working = {call: _working_power(call, solution, usages[call.index]) for call in calls}
        busy = total([usages[call.index].busy for call in calls])
        idle = _idle_power(node, node.members or 1, busy)
        metrics.put(f"{node.name}.power", total([*working.values(), idle]))
        for name, station in members.items():
            metrics.put(f"{name}.power", _member_power(node, station, working, usages))
        for call in calls:
            share = usages[call.index].busy[0] / busy[0] if busy[0] else 0.0
            drawn.setdefault(call.chain.workload.name, []).extend([working[call], (idle[0] * share, idle[1])])
    for workload, figures in drawn.items():
        if (completions := metrics[f"{workload}.throughput"]).value:
            power, exact = total(figures)
            metrics.put(
                f"{workload}.energy", (power / completions.value, exact and completions.kind == "exact")
            )


def _busy_by_level(
    station: Station, levels: Sequence[tuple[float, float]], solution: Solution, usages: Sequence[Usage]
) -> list[Figure]:
    speeds, chances = np.array(levels).T
    busy, exact = np.zeros(len(levels)), True
    for call in station.calls:
        if usages[call.index].busy[0]:
            shares, weighed_exactly = _time_shares(call, solution, speeds, chances)
            busy += usages[call.index].busy[0] * shares
            exact &= usages[call.index].busy[1] and weighed_exactly
    return [(float(servers), exact) for servers in busy]


def _time_shares(call: Call, solution: Solution, speeds: Floats, chances: Floats) -> tuple[Floats, bool]:
    """The share of its busy time that a call spends at each speed, and whether that is exact."""
    time_at, drawn = solution.outcomes[call.index].time_at, chances > 0
    times = np.zeros(len(speeds))
    times[drawn] = chances[drawn] * (time_at(speeds[drawn]) if time_at else 1 / speeds[drawn])
    return times / times.sum(), len(np.unique(speeds[drawn])) == 1 or not call.cancellable


def _idle_power(node: ir.Node, members: int, busy: Figure) -> Figure:
    if not node.idle_power:
        return 0.0, True
    return node.idle_power * max(0.0, node.servers * members - busy[0]), busy[1]


def _member_power(
    node: ir.Node, station: Station | None, working: Mapping[Call, Figure], usages: Sequence[Usage]
) -> Figure:
    calls, share = (station.calls, 1 / station.copies) if station else ([], 1.0)
    idle = _idle_power(node, 1, total([usages[call.index].busy for call in calls], share))
    return total([total([working[call] for call in calls], share), idle])


def _working_power(call: Call, solution: Solution, usage: Usage) -> Figure:
    """What the servers draw that are busy with a call."""
    node, outcome = call.station.node, solution.outcomes[call.index]
    busy, exact = usage.busy
    if node.power is None or busy == 0:
        return 0.0, True
    if isinstance(node.power, ir.Const):
        return busy * node.power.value, exact
    if Feature.LOAD_DEPENDENT in call.station.features:
        if outcome.power is not None:
            return busy * outcome.power, exact
        return busy * float(at_node_state(node.power, np.array(call.mean / outcome.service))), False
    assert not isinstance(node.speed, ir.Schedule)
    speeds, chances = grid(node.speed)
    shares, weighed_exactly = _time_shares(call, solution, speeds, chances)
    power = float(shares @ at_node_state(node.power, speeds))
    exact &= weighed_exactly
    return busy * power, exact and math.isfinite(power) and moments.atoms(node.speed) is not None
