"""What kind of run a model and the flags call for."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from qdsl import ir
from qdsl.errors import UsageError
from qdsl.simulation.options import DEFAULT_PRECISION, Options

_LEAST_PERIODS = 4
_LONGEST_COMMON_PERIOD = 100  # times the longest single one


class Length(NamedTuple):
    """How long one replication runs. `jobs` are measured ones, and `time` includes the warm-up.

    With no `warmup`, it is detected. The replication hands back at most `batches` batches.
    """

    jobs: float = math.inf
    time: float = math.inf
    warmup: float | None = None
    batches: int = 128


class Plan(NamedTuple):
    """A `steady` run measures the long run. Any other plays a trace or a schedule through, from its start."""

    steady: bool
    length: Length
    precision: float | None
    replications: int | None
    period: float | None = None
    notes: tuple[str, ...] = ()


def traces(model: ir.Model) -> list[ir.Trace]:
    return [workload.source for workload in model.workloads if isinstance(workload.source, ir.Trace)]


def user_count(model: ir.Model) -> int:
    return sum(workload.source.count for workload in model.workloads if isinstance(workload.source, ir.Users))


def plan_run(model: ir.Model, options: Options) -> Plan:
    rates = [workload.source.rate for workload in model.workloads if isinstance(workload.source, ir.Arrivals)]
    values = [*rates, *(node.speed for node in model.nodes)]
    periods = [value.period for value in values if isinstance(value, ir.Schedule)]
    length = Length(options.completions or math.inf, options.time or math.inf, options.warmup)
    played = Plan(
        False, length._replace(warmup=options.warmup or 0.0), options.precision, options.replications
    )
    if traces(model):
        once = options.precision is not None and (options.replications or 1) == 1
        notes = ("--precision has no effect on a single run of a trace: add --replications.",) if once else ()
        precision = None if once else options.precision
        return played._replace(precision=precision, replications=options.replications or 1, notes=notes)
    if None in periods:
        if options.time is None:
            raise UsageError(
                "a schedule with no period has no steady state, so the run needs an end: "
                "give --time, or give the schedule a period"
            )
        return played
    unlimited = options.completions is None and options.time is None
    steady = Plan(
        True, length, options.precision or (DEFAULT_PRECISION if unlimited else None), options.replications
    )
    if not periods:
        return steady
    period, notes_on_period = _common_period([period for period in periods if period is not None])
    if length.time < _LEAST_PERIODS * period:
        note = f"--time is under {_LEAST_PERIODS} periods, so it is played from an empty start."
        return played._replace(period=period, notes=(note,))
    return _in_whole_periods(steady._replace(period=period, notes=notes_on_period), period)


def _in_whole_periods(plan: Plan, period: float) -> Plan:
    _, time, warmup, _ = plan.length
    if time < math.inf:
        time = period * math.floor(time / period + 1e-9)
    if warmup is not None:
        warmup = period * math.ceil(warmup / period - 1e-9)
        if warmup >= time:
            raise UsageError(
                "--warmup, in whole periods of the schedule, leaves no period of --time to measure"
            )
    moved = not math.isclose(time, plan.length.time) or not math.isclose(warmup or 0, plan.length.warmup or 0)
    notes = ("The run and its warm-up were rounded to whole periods of the schedule.",) if moved else ()
    return plan._replace(length=plan.length._replace(time=time, warmup=warmup), notes=plan.notes + notes)


def _common_period(periods: list[float]) -> tuple[float, tuple[str, ...]]:
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(10**4) for period in periods]
    multiple = math.lcm(*(ratio.denominator for ratio in ratios))
    if multiple <= _LONGEST_COMMON_PERIOD:
        return longest * multiple, ()
    return longest, ("The schedules' periods have no short common multiple, so batches follow the longest.",)
