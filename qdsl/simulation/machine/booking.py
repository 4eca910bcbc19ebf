"""Book a claim's time to its account. A claim is booked when its state changes, and at each tally."""

from qdsl.simulation.machine.records import Claim, Machine

# A claim's states. The last three are a pool's: held, held by a job at a `wait`, and given up.
IDLE, WAITING, RUNNING, BETWEEN_SLICES, HELD, ASLEEP, SWAPPED_OUT = range(7)


def book_waiting(machine: Machine, claim: Claim) -> None:
    elapsed = machine.now - claim.since
    claim.since = machine.now
    claim.account.jobs_area += elapsed
    claim.task.wait += elapsed
    if claim.state == WAITING:
        claim.station.waiting_area += elapsed


def book_service(machine: Machine, claim: Claim) -> None:
    """The station's work clock, if it has one, must be up to date."""
    account, station = claim.account, claim.station
    served = machine.now - claim.since
    claim.since = machine.now
    account.jobs_area += served
    clock = station.clock
    if clock:
        lag = clock.lag - claim.lag_mark
        served -= lag
        claim.task.wait += lag
        account.energy += (clock.energy - claim.energy_mark) * claim.amount
        claim.lag_mark = clock.lag
        claim.energy_mark = clock.energy
    busy = served * claim.amount
    account.busy_area += busy
    if station.group.metered:
        account.energy += busy * claim.power
        if claim.speed_level >= 0:
            machine.level_areas[claim.speed_level] += busy


def book_hold(machine: Machine, claim: Claim) -> None:
    elapsed = machine.now - claim.since
    claim.since = machine.now
    claim.account.jobs_area += elapsed
    if claim.state != SWAPPED_OUT:
        claim.account.busy_area += elapsed * claim.amount


def book(machine: Machine, claim: Claim) -> None:
    if claim.state >= HELD:
        book_hold(machine, claim)
    elif claim.state == RUNNING:
        book_service(machine, claim)
    elif claim.state != IDLE:
        book_waiting(machine, claim)
