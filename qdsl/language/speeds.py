"""A node's `speed` and `power`: no job may be left with a speed of 0 for ever."""

import math
from collections.abc import Mapping

import numpy as np

from qdsl.ir.arithmetic import Floats, at_node_state
from qdsl.ir.model import Node
from qdsl.ir.values import Const, Empirical, Mix, Schedule, Value, is_random, uses_node_state
from qdsl.language.expect import Expect
from qdsl.language.report import Report
from qdsl.language.syntax import Expression, Place, Setting
from qdsl.units import NUMBER

_MOST_JOBS_TRIED = 200


def read_speed(expect: Expect, written: Expression) -> Value | Schedule:
    report, place = expect.report, written.place
    speed = expect.quantity(written, NUMBER, "'speed'").value
    for level in _levels(speed):
        expect.check_size(level, place, "a speed")
    if not isinstance(speed, Schedule) and is_random(speed):
        from qdsl.ir.algebra import atoms

        if uses_node_state(speed):
            raise report.error("a speed cannot both be random and depend on 'jobs'", place)
        if _can_be_zero(speed) or math.inf in (atoms(speed) or ()):
            message = "this speed can be drawn as 0 or inf; it must be above 0 and finite"
            raise report.error(message, place, "a visit keeps its speed for ever, until it is done")
    return speed


def _levels(speed: Value | Schedule) -> tuple[Value, ...]:
    return speed.values if isinstance(speed, Schedule) else (speed,)


def _can_be_zero(speed: Value) -> bool:
    from qdsl.ir.algebra import atoms

    if isinstance(speed, Mix):
        pairs = zip(speed.chances, speed.arms, strict=True)
        return any(_can_be_zero(arm) for chance, arm in pairs if chance != Const(0.0))
    return min(speed.samples) == 0 if isinstance(speed, Empirical) else 0 in (atoms(speed) or ())


def check_speed_and_power(report: Report, node: Node, settings: Mapping[str, Setting]) -> None:
    if is_random(node.speed):
        from qdsl.ir.algebra import speed_levels

        speeds = np.array([speed for speed, chance in speed_levels(node.speed) if chance])
    elif "speed" in settings:
        speeds = _checked_speeds(report, node, settings["speed"].value.place)
    else:
        speeds = np.ones(1)
    if node.power is not None and not isinstance(node.power, Const):
        powers = at_node_state(node.power, speeds)
        if (bad := ~((powers >= 0) & np.isfinite(powers))).any():
            message = f"at a speed of {speeds[bad][0]:g}, this power is {powers[bad][0]:g}"
            report.error(message, settings["power"].value.place, "it must be finite, and not negative")


def _checked_speeds(report: Report, node: Node, place: Place) -> Floats:
    """The speeds that the node is sure to reach. Those at more jobs are left to the back ends."""
    room = node.queue + (node.concurrency if node.discipline in ("ps", "rr") else node.servers)
    depends = uses_node_state(node.speed)
    jobs = np.arange(1.0, 1 + max(1, int(min(room, _MOST_JOBS_TRIED))) if depends else 2)
    speeds = np.array([at_node_state(level, jobs) for level in _levels(node.speed)])
    sure = speeds if room <= _MOST_JOBS_TRIED else speeds[:, :1]
    if (bad := ~((sure >= 0) & np.isfinite(sure))).any():
        level, count = np.argwhere(bad)[0]
        message = f"with jobs = {count + 1}, this speed is {sure[level, count]:g}"
        report.error(message, place, "it must be finite, and not negative")
        return np.ones(0)
    lasting = speeds if isinstance(node.speed, Schedule) and node.speed.period else speeds[-1:]
    stalled = ~(lasting != 0).any(axis=0)
    if stalled.all():
        report.error("this speed stays 0 for ever", place, f"no job at '{node.name}' would finish")
    elif room <= _MOST_JOBS_TRIED and stalled[-1]:
        report.error(f"this speed stays 0 for ever once '{node.name}' is full", place, "no job would finish")
    return sure.ravel()
