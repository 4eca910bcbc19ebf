"""Find the tasks that wait for pools and can never go on, while the rest of the model may still run."""

from qdsl.simulation.machine.booking import HELD, WAITING
from qdsl.simulation.machine.records import Machine, Station, Task


def mark_deadlocked(machine: Machine) -> int:
    """Set `stuck` on the deadlocked tasks, and count them.

    Suspect all who wait for a pool or a join. Then clear each who could go on once the tasks that are
    not suspects have given back what they hold, until no more can be cleared.
    """
    suspects = 0
    for task in machine.tasks:
        task.stuck = len(task.children) > 0 or _waits_for_ever(task)
        suspects += task.stuck
    cleared = 1
    while suspects and cleared:
        _pin_holds(machine)
        cleared = 0
        for station in machine.stations:
            if station.group.is_pool:
                cleared += _clear_waiters(station)
        for task in machine.tasks:
            if task.stuck and _relatives_can_move(task):
                task.stuck = False
                cleared += 1
        suspects -= cleared
    return suspects


def _waits_for_ever(task: Task) -> bool:
    claim = task.hold
    while claim:
        if claim.state == WAITING:
            return not claim.alarm.armed
        claim = claim.outer
    return False


def _pin_holds(machine: Machine) -> None:
    for station in machine.stations:
        station.pinned = 0.0
    for task in machine.tasks:
        claim = task.hold
        while claim and task.stuck:
            if claim.state == HELD:
                claim.station.pinned += claim.amount
            claim = claim.outer


def _clear_waiters(pool: Station) -> int:
    cleared = 0
    claim = pool.waiting[0].head
    while claim:
        if claim.task.stuck:
            if pool.pinned + claim.amount <= pool.group.room:
                claim.task.stuck = False
                cleared += 1
            elif not pool.group.first_fit:
                break
        claim = claim.next
    return cleared


def _relatives_can_move(task: Task) -> bool:
    """A branch that still moves may end the join, or lose it, and so cancel its siblings."""
    if task.parent and not task.parent.stuck:
        return True
    moving = 0
    for branch in task.children:
        moving += not branch.stuck
    return moving > 0
