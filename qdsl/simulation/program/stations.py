"""Build the groups and stations of a model's nodes and pools."""

from __future__ import annotations

import math

from qdsl import ir
from qdsl.ir.values import Balance
from qdsl.simulation.machine import balancing
from qdsl.simulation.machine.records import Group, Line, Station, Timer, WorkClock
from qdsl.simulation.program.speeds import set_speed
from qdsl.simulation.program.streams import BlockStream, Randomness, Range
from qdsl.simulation.program.timetables import multiples

POLICIES: dict[Balance, int] = {
    "random": balancing.RANDOM,
    "round_robin": balancing.ROUND_ROBIN,
    "shortest_queue": balancing.SHORTEST_QUEUE,
    "power_of_two": balancing.POWER_OF_TWO,
}
UNIFORM = ir.Draw("uniform", (ir.Const(0.0), ir.Const(1.0)))

# Room beyond the size, as a share of it, so that 0.1 + 0.2 + 0.7 fits in 1 after any number of jobs.
SLACK = 1e-10


def node_group(
    node: ir.Node, randomness: Randomness, start: float, ranks: int, levels: list[tuple[str, int]]
) -> Group:
    group = _group(node, randomness)
    group.servers = node.servers
    group.room = node.concurrency if node.discipline in ("ps", "rr") else node.servers * (1 + SLACK)
    group.shares = node.discipline == "ps"
    group.by_priority = node.discipline in ("priority", "preemptive")
    group.preempts = node.discipline in ("lcfs", "preemptive")
    group.quantum = node.quantum or 0.0
    group.balance = POLICIES[node.balance]
    if node.refresh:
        group.refreshes = BlockStream(multiples(node.refresh, start, randomness.sizes()))
    set_speed(group, node, randomness, start, levels)
    group.members = [_station(group, ranks if group.by_priority else 1) for _ in range(node.members or 1)]
    return group


def pool_group(pool: ir.Pool, randomness: Randomness) -> Group:
    group = _group(pool, randomness)
    group.is_pool = True
    group.servers = pool.size
    group.room = pool.size * (1 + SLACK)
    group.first_fit = pool.admit == "first_fit"
    group.swaps = pool.swap
    group.members = [_station(group, 1) for _ in range(pool.members or 1)]
    return group


def _group(owner: ir.Node | ir.Pool, randomness: Randomness) -> Group:
    group = Group(places=owner.queue)
    if owner.patience is not None:
        allowed = Range(f"the patience at '{owner.name}'", "it cannot be negative", owner.span, 0, math.inf)
        group.patience = BlockStream(
            allowed.checked(randomness.blocks(owner.patience, f"{owner.name}/patience"))
        )
    if owner.members is not None:
        group.uniforms = BlockStream(randomness.blocks(UNIFORM, f"{owner.name}/balance"))
    return group


def _station(group: Group, ranks: int) -> Station:
    station = Station(group=group, waiting=[Line() for _ in range(ranks)])
    if group.preempts:
        station.running = [Line() for _ in range(ranks)]
    if group.quantum:
        station.rotation = Line()
    if group.is_pool:
        station.sleepers = Line()
    if group.shares or group.pace:
        station.clock = WorkClock(share=1.0, timer=Timer())
    return station
