"""The event loop, and what each kind of timer does."""

import math

from qdsl.simulation.machine import timers
from qdsl.simulation.machine.balancing import refresh
from qdsl.simulation.machine.jobs import begin_job, lose, think
from qdsl.simulation.machine.nodes import end_slice, leave_node
from qdsl.simulation.machine.records import Machine, Stream, Timer, blank_timer
from qdsl.simulation.machine.sharing import change_pace
from qdsl.simulation.machine.steps import run_task
from qdsl.simulation.machine.tasks import new_task
from qdsl.simulation.machine.timers import arm, instant_key
from qdsl.simulation.tally import ABANDONED

REACHED_TIME, REACHED_JOBS, DRAINED, BUSY = range(4)

# A pause this often keeps progress and Ctrl-C alive while no job ends.
EVENTS_BETWEEN_PAUSES = 200_000


def start(machine: Machine) -> None:
    """Set the users thinking, and arm the first arrivals, refreshes and changes of speed."""
    for source in machine.sources:
        for _ in range(source.users):
            think(machine, new_task(machine), source)
        if not source.closed:
            timer = blank_timer(machine)
            timer.source = source
            _expect_arrival(machine, timer)
    for group in machine.groups:
        if len(group.paces) > 1:
            timer = blank_timer(machine)
            timer.group = group
            _arm_next(machine, timer, timers.CHANGE_PACE, group.pace_changes)
        if group.refreshes:
            timer = blank_timer(machine)
            timer.group = group
            _arm_next(machine, timer, timers.REFRESH, group.refreshes)


def advance(machine: Machine, until: float, jobs: int) -> int:
    """Fire timers up to the completions at `until`, and say why that stopped."""
    calendar = machine.calendar
    limit = instant_key(until, 0.5)
    last_job, last_event = machine.jobs_ended + jobs, machine.events + EVENTS_BETWEEN_PAUSES
    while not machine.has_trace or machine.trace_left:
        if machine.jobs_ended >= last_job:
            return REACHED_JOBS
        if machine.events >= last_event:
            return BUSY
        if calendar.has_before(limit):
            calendar.step()
        elif until == math.inf or (machine.has_trace and not calendar.has_before(math.inf)):
            return DRAINED
        else:
            machine.now = max(machine.now, until)
            return REACHED_TIME
    return DRAINED


def fire(machine: Machine, timer: Timer) -> None:
    kind = timer.kind
    timer.armed = False
    machine.now = timer.time
    machine.before_moves = kind < timers.MOVE
    machine.events += 1
    if kind == timers.FINISH:
        claim = timer.claim
        claim.account.visits += 1
        leave_node(machine, claim)
        run_task(machine, claim.task)
    elif kind == timers.ARRIVE:
        task = new_task(machine)
        begin_job(machine, task, timer.source)
        _expect_arrival(machine, timer)
        run_task(machine, task)
    elif kind == timers.STOP_THINKING:
        begin_job(machine, timer.task, timer.source)
        run_task(machine, timer.task)
    elif kind in (timers.WAKE, timers.MOVE):
        run_task(machine, timer.task)
    else:
        _fire_at_station(machine, timer)
    if len(machine.ready):
        _run_ready(machine)


def _fire_at_station(machine: Machine, timer: Timer) -> None:
    if timer.kind == timers.END_SLICE:
        end_slice(machine, timer.claim)
    elif timer.kind == timers.ABANDON:
        station = timer.claim.station
        station.abandoned += 1
        lose(machine, timer.claim.task, ABANDONED, station.index)
    elif timer.kind == timers.CHANGE_PACE:
        change_pace(machine, timer.group)
        _arm_next(machine, timer, timers.CHANGE_PACE, timer.group.pace_changes)
    elif timer.group.refreshes:
        refresh(timer.group)
        _arm_next(machine, timer, timers.REFRESH, timer.group.refreshes)


def _run_ready(machine: Machine) -> None:
    position = 0
    while position < len(machine.ready):
        task = machine.ready[position]
        position += 1
        # A task that was cancelled meanwhile is no longer ready.
        if task.ready:
            task.ready = False
            run_task(machine, task)
    machine.ready.clear()


def _expect_arrival(machine: Machine, timer: Timer) -> None:
    _arm_next(machine, timer, timers.ARRIVE, timer.source.times)
    if timer.armed and timer.source.is_trace:
        machine.trace_left += 1


def _arm_next(machine: Machine, timer: Timer, kind: int, times: Stream) -> None:
    time = times.draw(None)
    if time < math.inf:
        arm(machine, timer, kind, time)
