"""Timers, and the order of events at one instant."""

from qdsl.simulation.machine.records import Machine, Timer

# A kind's tens digit is its phase. At one instant, lower phases fire first.
FINISH, WAKE = 0, 1
CHANGE_PACE = 10
ABANDON = 20
REFRESH = 30
MOVE = 40
ARRIVE, STOP_THINKING = 50, 51
END_SLICE = 60

# Each phase sorts as if it came some 64 rounding errors later, so 0.1 + 0.2 and 0.3 are one instant.
_PHASE_WIDTH = 2.0**-46


def instant_key(time: float, phase: float) -> float:
    return time + phase * (abs(time) * _PHASE_WIDTH + 1e-300)


def arm(machine: Machine, timer: Timer, kind: int, time: float) -> None:
    timer.kind = kind
    timer.time = time
    timer.key = time if kind < CHANGE_PACE else instant_key(time, kind // 10)
    timer.armed = True
    machine.calendar.add(timer)


def disarm(machine: Machine, timer: Timer) -> None:
    if timer.armed:
        timer.armed = False
        machine.calendar.remove(timer)


def others_go_first(machine: Machine) -> bool:
    """Whether this instant holds events that come before a job's move to its next station."""
    return machine.calendar.has_before(instant_key(machine.now, MOVE // 10 + 0.5))
