"""Lines of claims, and the waiting room that nodes and pools have in common."""

import math

from qdsl.simulation.machine.booking import WAITING, book_waiting
from qdsl.simulation.machine.records import Claim, Line, Machine
from qdsl.simulation.machine.timers import ABANDON, arm, disarm


def append(line: Line, claim: Claim) -> None:
    tail = line.tail
    claim.previous = tail
    claim.next = None
    if tail:
        tail.next = claim
    else:
        line.head = claim
    line.tail = claim


def prepend(line: Line, claim: Claim) -> None:
    head = line.head
    claim.previous = None
    claim.next = head
    if head:
        head.previous = claim
    else:
        line.tail = claim
    line.head = claim


def unlink(line: Line, claim: Claim) -> None:
    previous, following = claim.previous, claim.next
    if previous:
        previous.next = following
    else:
        line.head = following
    if following:
        following.previous = previous
    else:
        line.tail = previous


def start_waiting(machine: Machine, claim: Claim) -> bool:
    """Queue a newcomer, or count it as dropped and return False."""
    station = claim.station
    group = station.group
    if station.places_taken >= group.places:
        station.dropped += 1
        return False
    station.places_taken += 1
    station.queued += 1
    claim.state = WAITING
    append(station.waiting[claim.rank], claim)
    if group.patience:
        patience = group.patience.draw(claim.task)
        if patience < math.inf:
            arm(machine, claim.alarm, ABANDON, machine.now + patience)
    return True


def wait_again(claim: Claim, at_front: bool) -> None:
    """Queue a claim that was preempted or swapped out: it takes no place and never abandons."""
    station = claim.station
    station.queued += 1
    claim.state = WAITING
    if at_front:
        prepend(station.waiting[claim.rank], claim)
    else:
        append(station.waiting[claim.rank], claim)


def stop_waiting(machine: Machine, claim: Claim) -> None:
    station = claim.station
    book_waiting(machine, claim)
    unlink(station.waiting[claim.rank], claim)
    station.queued -= 1
    if not claim.started:
        station.places_taken -= 1
        if station.group.patience:
            disarm(machine, claim.alarm)
