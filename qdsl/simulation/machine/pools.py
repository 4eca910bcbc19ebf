"""Pools: amounts held across other steps, and swapped out from holders that are at a `wait`."""

from qdsl.simulation.machine.booking import ASLEEP, HELD, IDLE, SWAPPED_OUT, WAITING, book_hold
from qdsl.simulation.machine.lines import append, start_waiting, stop_waiting, unlink, wait_again
from qdsl.simulation.machine.records import Claim, Machine, Station, Task
from qdsl.simulation.machine.tasks import make_ready


def enter_pool(machine: Machine, claim: Claim) -> bool:
    """Grant or queue a claim whose station and amount are set. False means that it is dropped."""
    claim.since = machine.now
    claim.started = False
    claim.rank = 0
    if _may_pass(claim):
        _grant(machine, claim)
    elif not start_waiting(machine, claim):
        return False
    claim.station.jobs += 1
    return True


def leave_pool(machine: Machine, claim: Claim) -> None:
    pool = claim.station
    if claim.state == WAITING:
        stop_waiting(machine, claim)
    elif claim.state == SWAPPED_OUT:
        book_hold(machine, claim)
    else:
        _give_up(machine, claim)
    claim.state = IDLE
    pool.jobs -= 1
    _grant_waiting(machine, pool)


def offer_holds(machine: Machine, task: Task) -> None:
    """The task is at a `wait`, so others may take what it holds of pools that swap."""
    claim = task.hold
    while claim:
        pool = claim.station
        if pool.group.swaps:
            claim.state = ASLEEP
            pool.sleeping += claim.amount
            append(pool.sleepers, claim)
            _grant_waiting(machine, pool)
        claim = claim.outer


def wake_holds(task: Task) -> None:
    claim = task.hold
    while claim:
        if claim.state == ASLEEP:
            _wake(claim)
        claim = claim.outer


def swap_in(machine: Machine, task: Task) -> bool:
    """Take back what was swapped out, outermost first. False means that the task has to queue."""
    while True:
        outermost = claim = task.hold
        while claim:
            if claim.state == SWAPPED_OUT:
                outermost = claim
            claim = claim.outer
        if not outermost or outermost.state != SWAPPED_OUT:
            return True
        book_hold(machine, outermost)
        if not _may_pass(outermost):
            wait_again(outermost, False)
            return False
        _grant(machine, outermost)


def _fits(claim: Claim) -> bool:
    pool = claim.station
    return pool.used - pool.sleeping + claim.amount <= pool.group.room


def _may_pass(claim: Claim) -> bool:
    pool = claim.station
    return (pool.queued == 0 or pool.group.first_fit) and _fits(claim)


def _grant(machine: Machine, claim: Claim) -> None:
    pool = claim.station
    sleeper = pool.sleepers.head
    while sleeper and pool.used + claim.amount > pool.group.room:
        _give_up(machine, sleeper)
        sleeper.state = SWAPPED_OUT
        sleeper = pool.sleepers.head
    pool.admitted += 1
    pool.used += claim.amount
    claim.started = True
    claim.state = HELD


def _give_up(machine: Machine, claim: Claim) -> None:
    pool = claim.station
    book_hold(machine, claim)
    if claim.state == ASLEEP:
        _wake(claim)
    pool.admitted -= 1
    pool.used = pool.used - claim.amount if pool.admitted else 0.0


def _wake(claim: Claim) -> None:
    pool = claim.station
    unlink(pool.sleepers, claim)
    pool.sleeping = pool.sleeping - claim.amount if pool.sleepers.head else 0.0
    claim.state = HELD


def _grant_waiting(machine: Machine, pool: Station) -> None:
    claim = pool.waiting[0].head
    while claim:
        following = claim.next
        if _fits(claim):
            stop_waiting(machine, claim)
            _grant(machine, claim)
            make_ready(machine, claim.task)
        elif not pool.group.first_fit or pool.used - pool.sleeping >= pool.group.servers:
            return
        claim = following
