"""The machine's state. Every field starts at zero, so that blank memory is a blank record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, dataclass_transform

_Record = TypeVar("_Record")


@dataclass_transform(eq_default=False)
def record(cls: type[_Record]) -> type[_Record]:
    return dataclass(slots=True, eq=False, repr=False)(cls)


def link() -> Any:
    """A reference that is set before it is read, or never read."""
    return field(default=None)


def items() -> Any:
    return field(default_factory=list)


class Stream(Protocol):
    """The successive values of one place in the model."""

    @property
    def draw(self) -> Callable[[Task | None], float]: ...


class Calendar(Protocol):
    """The armed timers, in order of key and then of adding."""

    def add(self, timer: Timer) -> None: ...

    def remove(self, timer: Timer) -> None: ...

    def has_before(self, key: float) -> bool: ...

    def step(self) -> None:
        """Take out the first timer and fire it."""


class Tags(Protocol):
    """The finishes of the jobs on a work clock, in order of key and then of adding."""

    def add(self, timer: Timer) -> None: ...

    def remove(self, timer: Timer) -> None: ...

    def first(self) -> Timer: ...


@record
class Timer:
    """Its kind tells which of its references it is about."""

    kind: int = 0
    armed: bool = False
    time: float = 0.0
    key: float = 0.0
    order: int = 0
    claim: Claim = link()
    task: Task = link()
    group: Group = link()
    source: Source = link()
    event: Any = None


@record
class Line:
    head: Claim | None = None
    tail: Claim | None = None


@record
class Claim:
    """A task's stay at a node, or its hold on a pool. Time before `since` is already booked."""

    state: int = 0
    task: Task = link()
    station: Station = link()
    account: Account = link()
    amount: float = 0.0
    work: float = 0.0
    since: float = 0.0
    started: bool = False
    rank: int = 0
    previous: Claim | None = None
    next: Claim | None = None
    finish: Timer = link()
    alarm: Timer = link()
    lag_mark: float = 0.0
    energy_mark: float = 0.0
    power: float = 0.0
    speed_level: int = 0
    outer: Claim | None = None


@record
class Task:
    """A job, or one branch of a job that has forked: a cursor into the program."""

    cursor: Instruction = link()
    job_class: JobClass = link()
    visit: Claim = link()
    timer: Timer = link()
    is_job: bool = False
    ready: bool = False
    number: int = 0
    arrival: float = 0.0
    wait: float = 0.0
    hold: Claim | None = None
    parent: Task | None = None
    position: int = 0
    member: int = 0
    needed: int = 0
    keep: bool = False
    stuck: bool = False
    children: list[Task] = items()
    repeats: list[float] = items()
    values: Any = ()


@record
class Account:
    """One workload's use of one station."""

    station: Station = link()
    jobs_area: float = 0.0
    busy_area: float = 0.0
    visits: float = 0.0
    energy: float = 0.0


@record
class Station:
    """One queue with its servers, or one pool."""

    group: Group = link()
    index: int = 0
    jobs: int = 0
    seen_jobs: int = 0
    admitted: int = 0
    used: float = 0.0
    queued: int = 0
    places_taken: int = 0
    waiting: list[Line] = items()
    waiting_area: float = 0.0
    dropped: float = 0.0
    abandoned: float = 0.0
    # Who can be preempted, by rank; who is between slices; which holders are at a `wait`.
    running: list[Line] = items()
    rotation: Line = link()
    in_slice: int = 0
    sleepers: Line = link()
    sleeping: float = 0.0
    pinned: float = 0.0
    clock: WorkClock | None = None


@record
class WorkClock:
    """Virtual time: what one job in service has received since the station began, and at what rates."""

    updated: float = 0.0
    work: float = 0.0
    lag: float = 0.0
    energy: float = 0.0
    rate: float = 0.0
    share: float = 0.0
    power: float = 0.0
    jobs: int = 0
    finishes: Tags = link()
    timer: Timer = link()


@record
class Pace:
    """Speed and power at 1, 2, ... jobs, read in pairs from `stream` as far as they are needed."""

    stream: Stream = link()
    by_jobs: bool = False
    speeds: list[float] = items()
    powers: list[float] = items()


@record
class Group:
    """The settings that the members of a node or pool share. A lone node is a group of one."""

    members: list[Station] = items()
    is_pool: bool = False
    servers: float = 0.0
    room: float = 0.0
    places: float = 0.0
    patience: Stream | None = None
    shares: bool = False
    by_priority: bool = False
    preempts: bool = False
    quantum: float = 0.0
    first_fit: bool = False
    swaps: bool = False
    speed: float = 0.0
    power: float = 0.0
    metered: bool = False
    random_speeds: Stream | None = None
    pace: Pace | None = None
    paces: list[Pace] = items()
    pace_changes: Stream = link()
    balance: int = 0
    uniforms: Stream = link()
    turn: int = 0
    refreshes: Stream | None = None


@record
class Instruction:
    """One step of the flat program. `steps.py` says what each operation reads."""

    operation: int = 0
    sees_stations: bool = False
    next: Instruction = link()
    stream: Stream = link()
    targets: list[Instruction] = items()
    account: Account | None = None
    accounts: list[Account] = items()
    members: Stream | None = None
    forked: bool = False
    amounts: Stream | None = None
    join: int = 0
    keep: bool = False


@record
class JobClass:
    index: int = 0
    rank: int = 0
    source: Source = link()
    entry: Instruction = link()
    area: float = 0.0
    present: float = 0.0


@record
class Source:
    """`times` gives an open source's arrival times, or a closed one's think times."""

    closed: bool = False
    users: int = 0
    is_trace: bool = False
    times: Stream = link()
    classes: list[JobClass] = items()
    class_choices: Stream | None = None
    values: Any = ()


@record
class Machine:
    """One replication. `ended` holds six numbers for each job, in the order of `tally.Jobs`."""

    calendar: Calendar = link()
    now: float = 0.0
    collected: float = 0.0
    before_moves: bool = False
    events: int = 0
    timers_added: int = 0
    jobs_begun: int = 0
    jobs_ended: int = 0
    has_trace: bool = False
    trace_left: int = 0
    ready: list[Task] = items()
    ended: list[float] = items()
    spare_tasks: list[Task] = items()
    spare_claims: list[Claim] = items()
    tasks: list[Task] = items()
    sources: list[Source] = items()
    classes: list[JobClass] = items()
    groups: list[Group] = items()
    stations: list[Station] = items()
    accounts: list[Account] = items()
    level_areas: list[float] = items()
    readings: list[float] = items()


# The only places where a running machine takes memory; the compiled engine replaces them.


def blank_task(machine: Machine) -> Task:
    return Task()


def blank_claim(machine: Machine) -> Claim:
    return Claim()


def blank_timer(machine: Machine) -> Timer:
    return Timer()
