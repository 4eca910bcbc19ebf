"""Work clocks, for stations whose jobs progress at a rate that changes.

All jobs in service progress alike, so one clock counts the work that each has received, and a job ends
when the clock reaches its tag. A change of rate then moves one timer, however many jobs there are.
"""

from qdsl.simulation.machine.records import Claim, Group, Machine, Station, WorkClock
from qdsl.simulation.machine.timers import FINISH, arm, disarm


def catch_up(machine: Machine, clock: WorkClock) -> None:
    elapsed = machine.now - clock.updated
    clock.updated = machine.now
    clock.work += elapsed * clock.rate
    clock.lag += elapsed * (1.0 - clock.share)
    clock.energy += elapsed * clock.power


def join_clock(clock: WorkClock, claim: Claim) -> None:
    claim.lag_mark = clock.lag
    claim.energy_mark = clock.energy
    claim.finish.key = clock.work + claim.work
    clock.finishes.add(claim.finish)
    clock.jobs += 1


def leave_clock(clock: WorkClock, claim: Claim) -> None:
    claim.work = max(claim.finish.key - clock.work, 0.0)
    clock.finishes.remove(claim.finish)
    clock.jobs -= 1


def retime(machine: Machine, station: Station, clock: WorkClock) -> None:
    """Take the rates that the station's state now gives, and time the next finish."""
    disarm(machine, clock.timer)
    if clock.jobs == 0:
        # Starting from zero in each busy period keeps the tags' digits.
        clock.work = clock.lag = clock.energy = clock.rate = clock.power = 0.0
        clock.share = 1.0
        return
    group = station.group
    share = min(1.0, group.servers / station.admitted) if group.shares else 1.0
    clock.share = clock.rate = share
    pace = group.pace
    if pace:
        row = station.jobs - 1 if pace.by_jobs else 0
        while len(pace.speeds) <= row:
            pace.speeds.append(pace.stream.draw(None))
            pace.powers.append(pace.stream.draw(None))
        clock.rate = share * pace.speeds[row]
        clock.power = share * pace.powers[row]
    first = clock.finishes.first()
    clock.timer.claim = first.claim
    work_left = first.key - clock.work
    if work_left <= 0:
        arm(machine, clock.timer, FINISH, machine.now)
    elif clock.rate > 0:
        arm(machine, clock.timer, FINISH, machine.now + work_left / clock.rate)


def change_pace(machine: Machine, group: Group) -> None:
    group.pace = group.paces[int(group.pace_changes.draw(None))]
    for station in group.members:
        clock = station.clock
        if clock:
            catch_up(machine, clock)
            retime(machine, station, clock)
