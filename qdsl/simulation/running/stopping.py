"""The ways in which a run reaches its end. Each depends on the model, the flags and the seed alone.

An engine's state cannot move between processes. So a long run begins as one replication. Once that shows
how long a warm-up and a batch must be, the rest is independent replications, judged in order.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import count

from qdsl.simulation.running.plan import Length, Plan, traces
from qdsl.simulation.running.precision import BUDGET, PATIENCE, Judge, Verdict
from qdsl.simulation.running.replication import Replication
from qdsl.simulation.running.session import Session
from qdsl.simulation.statistics.batches import Series, regrouped

_PILOT_WORK = 1_000_000
_PROBE_WORK = 1_000
_WORTH_SPLITTING = 5  # times the length of the first replication
_BATCHES_EACH = 8
_BYTES_A_ROW = 20

# A schedule that is played through takes these replications, and more while they are cheap and help.
_LEAST_PLAYS = 10
_MOST_CHEAP_PLAYS = 200
_MOST_PLAYS = 20_000


def run_to_end(session: Session, plan: Plan, targets: Sequence[str]) -> None:
    """Fill the session. `targets` are the metrics to be precise, where they are not the usual ones."""
    work = _probe(session, plan)
    assert session.places is not None
    judge = Judge(session.places, plan.precision, plan.steady, targets)
    if not plan.steady and plan.replications is None:
        _play_until_precise(session, plan, Judge(session.places, plan.precision or 0.02, steady=False), work)
    elif not plan.steady or ((plan.replications or 1) > 1 and plan.precision is None):
        session.expect(work)
        _replicate_evenly(session, plan.length, plan.replications or 1)
    elif (plan.replications or 1) > 1:
        _replicate_until_precise(session, plan, judge)
    else:
        session.expect(work if plan.precision is None else 0.0)
        _converge(session, plan, judge)


def _probe(session: Session, plan: Plan) -> float:
    """Guess the work up to the plan's limits from the first few jobs. It picks an engine and workers."""
    probe = session.start(0, plan.length, recorded=False)
    engine, jobs, work = probe.engine, 0, 0.0
    session.clear()
    if plan.steady and plan.length.jobs == plan.length.time == math.inf:
        return math.inf
    while work < _PROBE_WORK and jobs < plan.length.jobs:
        halt = engine.advance(probe.start + plan.length.time, int(min(jobs + 1, plan.length.jobs - jobs)))
        tally = engine.collect()
        jobs += len(tally.jobs.end)
        work += max(float(tally.account_visits.sum()), len(tally.jobs.end))
        if halt != "jobs":
            break
    rows = sum(os.path.getsize(trace.path) for trace in traces(session.model)) / _BYTES_A_ROW or math.inf
    each = min(plan.length.time / max(engine.now - probe.start, 1e-300), rows / max(jobs, 1))
    return max(work, 1) * min(each * (plan.replications or 1), plan.length.jobs / max(jobs, 1))


def _shares(length: Length, replications: int) -> Iterator[tuple[int, Length]]:
    batches = math.ceil(length.batches / 2 / replications) if replications > 1 else length.batches
    for index in range(replications):
        jobs = (length.jobs + index) // replications if length.jobs < math.inf else math.inf
        yield index, length._replace(jobs=jobs, batches=batches)


def _replicate_evenly(session: Session, length: Length, replications: int) -> None:
    if replications == 1:
        session.keep(session.start(0, length).run())
        return
    for _ in session.replicate(_shares(length, replications)):
        pass


def _judge_pooled(session: Session, judge: Judge) -> Verdict:
    pooled = session.pooled
    return judge.judge(pooled.series.even(), pooled.work, pooled.settled)


def _play_until_precise(session: Session, plan: Plan, judge: Judge, work_each: float) -> None:
    session.expect(work_each * _LEAST_PLAYS)
    if plan.length.jobs < math.inf:
        _replicate_evenly(session, plan.length, int(min(_LEAST_PLAYS, plan.length.jobs)))
        return
    most_plays, most_work = (_MOST_PLAYS, BUDGET) if plan.precision else (_MOST_CHEAP_PLAYS, _PILOT_WORK)
    pooled, due = session.pooled, float(_LEAST_PLAYS)
    with closing(session.replicate((index, plan.length) for index in range(most_plays))) as plays:
        for _ in plays:
            if pooled.replications >= due:
                growth = _judge_pooled(session, judge).growth
                if growth <= 1 or pooled.work >= most_work or pooled.series.jobs == 0:
                    return
                due = pooled.replications * min(max(growth, 1.1), 2)
                session.expect(min(pooled.work * growth, most_work))


def _pilot(session: Session, first: Replication, plan: Plan, judge: Judge, may_split: bool) -> float:
    """Run the first replication until it is enough, or shows that many more are needed. Give their jobs."""
    for _ in first.checkpoints(judged=may_split or plan.precision is not None):
        series = first.series
        verdict = judge.judge(series.even(), first.work, first.settled)
        growth = math.inf if plan.precision is None else verdict.growth
        if growth <= 1 or series.jobs >= plan.length.jobs:
            break
        needed = min(plan.length.jobs, max(series.jobs, 1) * growth)
        if first.work >= PATIENCE:
            first.check_growth()
        work_a_job = first.work / max(series.jobs, 1)
        session.expect(min(needed * work_a_job, BUDGET) if plan.precision else needed * work_a_job)
        is_ripe = may_split and verdict.trusted and first.work >= _PILOT_WORK
        if is_ripe and needed >= _WORTH_SPLITTING * series.jobs:
            return needed - series.jobs
        # Skip the checkpoints that are sure to fail, but not the one at which to split.
        _skip_ahead(series, min(needed / 2, _PILOT_WORK / work_a_job))
    return 0.0


def _skip_ahead(series: Series, jobs: float) -> None:
    while len(series.batches) >= 16 and 0 < series.jobs / len(series.batches) * series.most <= jobs:
        series.coarsen()


def _like(first: Replication, jobs: float, batches: int) -> Length:
    """The length of a replication that takes its warm-up, with a margin, from the first."""
    warmup = first.length.warmup
    if warmup is None:
        warmup = first.measured_from - first.start + first.series.duration / 32
        if period := first.setup.period:
            warmup = period * math.ceil(warmup / period - 1e-9)
    return Length(math.ceil(jobs), math.inf, warmup, batches)


def _converge(session: Session, plan: Plan, judge: Judge) -> None:
    first = session.start(0, plan.length)
    may_split = plan.replications is None and plan.length.time == math.inf
    left = _pilot(session, first, plan, judge, may_split)
    outcome, done = first.finish(), first.series.jobs
    if not left:
        session.keep(outcome)
        return
    multiple = min(max(round(left / done / 32), 1), _BATCHES_EACH)
    session.keep(outcome._replace(batches=regrouped(outcome.batches, _BATCHES_EACH // multiple)))
    each = _like(first, done * multiple, _BATCHES_EACH)
    pooled, due = session.pooled, done + left / 4
    with closing(session.replicate(_further(each, plan.length.jobs - done))) as replications:
        for _ in replications:
            if plan.precision is not None and (pooled.series.jobs >= due or pooled.work >= BUDGET):
                growth = _judge_pooled(session, judge).growth
                if growth <= 1:
                    return
                due = pooled.series.jobs * min(max(growth, 1.05), 1.5)
                session.expect(min(pooled.work * growth, BUDGET))


def _further(each: Length, jobs: float) -> Iterator[tuple[int, Length]]:
    """Replications from number 1 on, of about this length, that share the jobs."""
    if jobs == math.inf:
        return ((index, each) for index in count(1))
    shares = _shares(each._replace(jobs=jobs), math.ceil(jobs / each.jobs))
    return ((index + 1, each._replace(jobs=share.jobs)) for index, share in shares)


def _replicate_until_precise(session: Session, plan: Plan, judge: Judge) -> None:
    """A set number of replications, whose length a trial run finds. If too short, they start again."""
    replications = plan.replications or 1
    first = session.start(0, plan.length, recorded=False)
    left = _pilot(session, first, plan, judge, may_split=True)
    first.check_growth()
    done = max(first.series.jobs, 1)
    jobs, work_a_job = max(1.2 * (done + left), done * replications / 16), first.work / done
    warmup = _like(first, jobs, 1).warmup if plan.length.time == math.inf else plan.length.warmup
    while True:
        jobs = min(max(math.ceil(jobs), replications), plan.length.jobs)
        session.clear()
        session.expect(jobs * work_a_job)
        _replicate_evenly(session, plan.length._replace(jobs=jobs, warmup=warmup), replications)
        if session.pooled.series.jobs < jobs or jobs == plan.length.jobs:
            return  # a limit came first
        growth = _judge_pooled(session, judge).growth
        if growth <= 1:
            return
        jobs *= min(max(1.2 * growth, 1.5), 20)
