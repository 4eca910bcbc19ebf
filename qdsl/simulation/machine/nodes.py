"""Nodes. Every discipline admits claims while there is room, and queues the rest by rank.

The room is the servers, or the concurrency under `ps` and `rr`. Disciplines differ in whether ranks
count, whether a newcomer preempts, and how the admitted claims share the servers.
"""

from qdsl.simulation.machine.booking import (
    BETWEEN_SLICES,
    IDLE,
    RUNNING,
    WAITING,
    book_service,
    book_waiting,
)
from qdsl.simulation.machine.lines import append, start_waiting, stop_waiting, unlink, wait_again
from qdsl.simulation.machine.records import Claim, Machine, Station
from qdsl.simulation.machine.sharing import catch_up, join_clock, leave_clock, retime
from qdsl.simulation.machine.timers import END_SLICE, FINISH, arm, disarm


def enter_node(machine: Machine, claim: Claim) -> bool:
    """Take in a claim whose station, work and amount are set. False means that it is dropped."""
    station = claim.station
    group, clock = station.group, station.clock
    claim.since = machine.now
    claim.started = False
    claim.rank = claim.task.job_class.rank if group.by_priority else 0
    if clock:
        catch_up(machine, clock)
    has_room = station.queued == 0 and station.used + claim.amount <= group.room
    if has_room or (group.preempts and _preempt_for(machine, claim)):
        _admit(machine, claim)
    elif not start_waiting(machine, claim):
        return False
    station.jobs += 1
    if clock:
        retime(machine, station, clock)
    return True


def leave_node(machine: Machine, claim: Claim) -> None:
    """Take a claim out, finished or not, and pass on what it frees."""
    station = claim.station
    clock = station.clock
    if clock:
        catch_up(machine, clock)
    if claim.state == WAITING:
        stop_waiting(machine, claim)
    else:
        if claim.state == RUNNING:
            _halt(machine, claim)
        else:
            book_waiting(machine, claim)
            unlink(station.rotation, claim)
        station.admitted -= 1
        # An empty station forgets the rounding of fractional amounts.
        station.used = station.used - claim.amount if station.admitted else 0.0
        if station.group.quantum:
            _give_next_slice(machine, station)
    claim.state = IDLE
    station.jobs -= 1
    if station.queued:
        _admit_waiting(machine, station)
    if clock:
        retime(machine, station, clock)


def end_slice(machine: Machine, claim: Claim) -> None:
    station = claim.station
    if not station.rotation.head:
        arm(machine, claim.alarm, END_SLICE, machine.now + station.group.quantum)
        return
    clock = station.clock
    if clock:
        catch_up(machine, clock)
    _halt(machine, claim)
    claim.state = BETWEEN_SLICES
    append(station.rotation, claim)
    _give_next_slice(machine, station)
    if clock:
        retime(machine, station, clock)


def _admit_waiting(machine: Machine, station: Station) -> None:
    for line in station.waiting:
        claim = line.head
        while claim:
            if station.used + claim.amount > station.group.room:
                return
            stop_waiting(machine, claim)
            _admit(machine, claim)
            claim = line.head


def _admit(machine: Machine, claim: Claim) -> None:
    station = claim.station
    group = station.group
    station.admitted += 1
    station.used += claim.amount
    if not claim.started:
        claim.started = True
        speeds = group.random_speeds
        if speeds:
            claim.work /= speeds.draw(None)
            claim.power = speeds.draw(None)
            claim.speed_level = int(speeds.draw(None))
        else:
            claim.work /= group.speed
            claim.power = group.power
            claim.speed_level = -1
    if group.quantum and station.in_slice >= group.servers:
        claim.state = BETWEEN_SLICES
        append(station.rotation, claim)
    else:
        _run(machine, claim)


def _run(machine: Machine, claim: Claim) -> None:
    station = claim.station
    group, clock = station.group, station.clock
    claim.state = RUNNING
    if clock:
        join_clock(clock, claim)
    else:
        arm(machine, claim.finish, FINISH, machine.now + claim.work)
    if group.preempts:
        append(station.running[claim.rank], claim)
    elif group.quantum:
        station.in_slice += 1
        arm(machine, claim.alarm, END_SLICE, machine.now + group.quantum)


def _halt(machine: Machine, claim: Claim) -> None:
    """Undo `_run`, and leave in the claim the work that remains."""
    station = claim.station
    group, clock = station.group, station.clock
    book_service(machine, claim)
    if clock:
        leave_clock(clock, claim)
    elif claim.finish.armed:
        claim.work = max(claim.finish.time - machine.now, 0.0)
        disarm(machine, claim.finish)
    if group.preempts:
        unlink(station.running[claim.rank], claim)
    elif group.quantum:
        station.in_slice -= 1
        disarm(machine, claim.alarm)


def _give_next_slice(machine: Machine, station: Station) -> None:
    claim = station.rotation.head
    if claim and station.in_slice < station.group.servers:
        book_waiting(machine, claim)
        unlink(station.rotation, claim)
        _run(machine, claim)


def _preempt_for(machine: Machine, newcomer: Claim) -> bool:
    """Free a server from the latest starter of the lowest rank. Under `lcfs` an equal rank yields too."""
    station = newcomer.station
    spared = newcomer.rank if station.group.by_priority else -1
    for rank in range(len(station.running) - 1, spared, -1):
        victim = station.running[rank].tail
        if victim:
            _halt(machine, victim)
            station.admitted -= 1
            station.used -= victim.amount
            wait_again(victim, True)
            return True
    return False
