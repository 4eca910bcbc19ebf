"""A node's speed and power, in the forms that the machine reads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats, at_node_state
from qdsl.ir.moments import speed_levels
from qdsl.ir.values import is_random, uses_node_state
from qdsl.simulation.machine.records import Group, Pace
from qdsl.simulation.program.streams import BlockStream, Randomness, Range
from qdsl.simulation.program.timetables import segment_at, segment_changes


def set_speed(
    group: Group, node: ir.Node, randomness: Randomness, start: float, levels: list[tuple[str, int]]
) -> None:
    """Fill in a group's speed, and add the levels of a random one to `levels`."""
    speed = node.speed
    group.speed = 1.0
    if isinstance(speed, ir.Const):
        group.speed = speed.value
        group.power = float(next(_with_powers(node, iter([np.array([speed.value])])))[0, 1])
        group.metered = node.power is not None
    elif isinstance(speed, ir.Schedule):
        group.paces = [_pace(node, value, randomness) for value in speed.values]
        group.pace = group.paces[segment_at(speed, start)]
        group.pace_changes = BlockStream(segment_changes(speed, start))
    elif is_random(speed):
        allowed = Range(f"the speed of '{node.name}'", "a drawn speed has to be above 0", node.span, 1e-300)
        drawn = allowed.checked(randomness.blocks(speed, f"{node.name}/speed"))
        speeds = [level for level, _ in speed_levels(speed)]
        group.random_speeds = BlockStream(_by_level(node, drawn, speeds, len(levels)))
        group.metered = True
        levels += [(node.name, number + 1) for number in range(len(speeds))]
    else:
        group.pace = _pace(node, speed, randomness)


def _pace(node: ir.Node, speed: ir.Value, randomness: Randomness) -> Pace:
    rows = _with_powers(node, _speeds_by_jobs(node, speed, randomness.sizes()))
    return Pace(by_jobs=uses_node_state(speed), stream=BlockStream(block.ravel() for block in rows))


def _speeds_by_jobs(node: ir.Node, speed: ir.Value, sizes: Iterator[int]) -> Iterator[Floats]:
    allowed = Range(f"the speed of '{node.name}'", "a speed cannot be negative or endless", node.span)
    counts = itertools.count(1)
    for size in sizes:
        jobs = np.fromiter(counts, np.float64, size)
        speeds = at_node_state(speed, jobs)
        good = int(np.logical_and.accumulate((speeds >= 0) & (speeds < math.inf)).sum())
        if good:
            yield speeds[:good]
        if good < size:
            raise allowed.error(speeds[good], f" with {jobs[good]:.0f} jobs present")


def _with_powers(node: ir.Node, blocks: Iterator[Floats]) -> Iterator[Floats]:
    allowed = Range(f"the power of '{node.name}'", "a power cannot be negative or endless", node.span)
    for speeds in blocks:
        for powers in allowed.checked(iter([at_node_state(node.power or ir.Const(0.0), speeds)])):
            yield np.column_stack([speeds[: len(powers)], powers])


def _by_level(node: ir.Node, blocks: Iterator[Floats], speeds: list[float], first: int) -> Iterator[Floats]:
    """Triples of speed, power and level; the level is -1 where the speed has none."""
    if not speeds:
        yield from (
            np.column_stack([rows, np.full(len(rows), -1)]).ravel() for rows in _with_powers(node, blocks)
        )
        return
    ranked = np.sort(speeds)
    rows = np.concatenate(list(_with_powers(node, iter([ranked]))))
    table = np.column_stack([rows, first + np.argsort(speeds)])
    between = (ranked[1:] + ranked[:-1]) / 2
    for drawn in blocks:
        # For the usual two or three levels, comparing beats a search.
        ranks = sum(drawn > edge for edge in between) if 0 < len(between) < 8 else between.searchsorted(drawn)
        yield table.take(ranks, axis=0).ravel()
