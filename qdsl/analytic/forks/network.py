"""Forks and parallel branches as parts of a network: their stations, and the time that they take.

Cancelling ties the stations together, since the work that is left at one depends on the waits at the
others. A method solves the stations, calls `settle`, and goes on until that changes nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.forks.crowds import Crowd, Crowds, Cut, own_station, tasks_for
from qdsl.analytic.forks.cuts import blend, find_cuts
from qdsl.analytic.forks.durations import duration_of
from qdsl.analytic.forks.joins import own_response
from qdsl.analytic.forks.losses import losses_only
from qdsl.analytic.forks.rivals import SHARING, is_ordinary
from qdsl.analytic.forks.siblings import sibling_waits
from qdsl.analytic.forks.station import ForkStation
from qdsl.analytic.forks.task import Tasks
from qdsl.analytic.forks.timing import Timing
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.open.network import StationModel
from qdsl.analytic.overload import FULL
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.passage import Passage, Walk, delay
from qdsl.analytic.solve import refusal
from qdsl.analytic.stations.dispatch import solve_station
from qdsl.analytic.stations.traffic import Traffic
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats

# A station whose work cancelling may yet reduce is solved at no more than this load.
HIGHEST_LOAD = 0.999
# Changes below these are the noise of numerical integration, which an iteration must not chase.
_SAME_TIMES = 1e-4
_SAME_CUTS = 1.5e-3
# A round costs some milliseconds for each forked call.
_FEWEST_ROUNDS = 20
_BUDGET = 600
# A wait that an iteration has driven this far is running away, and its square would soon overflow.
_ENDLESS = 1e60


class Forks:
    def __init__(self, structure: Structure, plain_model: StationModel = solve_station) -> None:
        self.structure, self._plain_model = structure, plain_model
        self.crowds = Crowds(structure)
        self.crowds.cuts = find_cuts(Timing(self.crowds, None))
        self._exact: dict[Call, bool] = {}
        self._timing = Timing(self.crowds, None)
        self._steps: dict[Call, tuple[float, float]] = {}
        self._joins: dict[int, tuple[Floats, Passage]] = {}
        self._rounds = 0
        self._loose = [
            call
            for call in self.crowds.cuts
            if call.in_cancelled_branch or not (call.station.servers == math.inf or own_station(call.station))
        ]

    def models(self, station: Station) -> bool:
        """Whether a station needs `station_model`. To another, branches are jobs like any."""
        return not all(is_ordinary(call) for call in station.calls if call.forked)

    def alone(self, step: ir.Step) -> ForkStation | None:
        """The model of a fork's group, if no other step uses that."""
        calls = self.structure.calls_of(step)
        return own_station(calls[0].station) if len(calls) == 1 and len(calls[0].station.calls) == 1 else None

    def work(self, call: Call) -> tuple[float, float]:
        """The first two moments of the work that an arrival brings, net of cancelling."""
        cut = self.crowds.cuts.get(call, Cut())
        return call.mean * cut.work, call.second * cut.square

    def station_model(self, traffic: Traffic) -> list[Outcome]:
        """The outcomes at any station. `wait` and `service` are those of a visit that is not cancelled."""
        station = traffic.station
        if own := own_station(station):
            return self._own_group(own, traffic)
        crowd = self.crowds.record(station, traffic.rates, traffic.scv)
        if not self.models(station):
            return self._plain_model(traffic)
        if station.servers == math.inf and Feature.LOAD_DEPENDENT not in station.features:
            return [
                self._cut(call, served(0.0, call.mean, not call.in_cancelled_branch))
                for call in station.calls
            ]
        extras = [sum(extra) for extra in sibling_waits(self.structure, crowd)]
        cancelled = any(call.cancellable for call in station.calls)
        outcomes = self._net_outcomes(traffic, crowd)
        exact = not cancelled and not any(extras)
        return [
            self._cut(call, _lengthened(outcome, extra)._replace(exact=exact and outcome.exact))
            for call, outcome, extra in zip(station.calls, outcomes, extras, strict=True)
        ]

    def join(self, step: ir.Fork | ir.Parallel, walk: Walk) -> Passage:
        calls = self.structure.calls_of(step)
        if isinstance(step, ir.Parallel):
            fate = losses_only(step, walk)
            return fate.then(self._timed(step, walk)) if fate.done else fate
        if calls and (own := own_station(calls[0].station)) and calls[0] in self._exact:
            outcome = walk.outcomes[calls[0].index]
            response = own_response(own, self.crowds.at(calls[0].station), outcome.wait)
            return delay(response, self._exact[calls[0]])
        return self._timed(step, walk)

    def timing(self, walk: Walk) -> Timing:
        if self._timing.outcomes != walk.outcomes:
            self._rounds += 1
            size = sum(call.forked for call in self.structure.calls)
            if self._rounds > _FEWEST_ROUNDS and self._rounds * size > _BUDGET:
                raise refusal(self.structure.model, "the times of tasks and branches did not converge")
            self._timing = Timing(self.crowds, list(walk.outcomes))
        return self._timing

    @property
    def _slack(self) -> float:
        """An iteration that is slow to converge is let off with fewer digits."""
        return min(1.2 ** max(0, self._rounds - _FEWEST_ROUNDS // 2), 10.0)

    def settle(self, walk: Walk) -> float:
        """Bring what cancelling saves up to date with the waits, and return how far off it was."""
        if not self._loose or not all(
            math.isfinite(walk.outcomes[call.index].wait) for call in self.crowds.cuts
        ):
            return 0.0
        cuts, found = self.crowds.cuts, find_cuts(self.timing(walk))
        change = max(
            abs(new - old) for call in self._loose for new, old in zip(found[call], cuts[call], strict=True)
        )
        if change < _SAME_CUTS * self._slack:
            return 0.0
        for call in self._loose:
            miss = found[call].work - cuts[call].work
            # Less work means shorter waits, and so less cancelling: a step that overshoots is shortened.
            last, step = self._steps.get(call, (0.0, 1.0))
            step = step * max(0.1, last / (last - miss)) if miss * last < 0 else min(1.0, step * 1.3)
            self._steps[call] = miss, step
            cuts[call] = blend(cuts[call], found[call], step)
        return change

    def _timed(self, step: ir.Step, walk: Walk) -> Passage:
        """A step's time by the laws of its parts, which are worked out again only when those have moved."""
        calls = [call for inner in ir.steps.walk((step,)) for call in self.structure.calls_of(inner)]
        times = np.array([walk.outcomes[call.index][:2] for call in calls])
        if not np.isfinite(times).all():
            return delay(math.inf, False)
        if times.max(initial=0.0) > _ENDLESS:
            raise refusal(
                self.structure.model, "the queue of tasks or branches at a node may grow without end"
            )
        if not all(call.station.is_pool or call.station in self.crowds for call in calls):
            return delay(0.0, False)  # a first pass, before the stations have been solved
        last = self._joins.get(id(step))
        if last is None or abs(times - last[0]).sum() > _SAME_TIMES * self._slack**2 * times.sum():
            duration = self.timing(walk).step(step)
            exact = duration.exact and not any(chain.shares_draws for chain in self.structure.chains)
            last = self._joins[id(step)] = times, delay(duration.mean, exact)
        return last[1]

    def _own_group(self, own: ForkStation, traffic: Traffic) -> list[Outcome]:
        station, tasks = traffic.station, own.tasks
        load = sum(traffic.rates) * own.interval
        work = tasks.work(load)
        for call in station.calls:
            if tasks.cancels and call.mean:
                square = (1 + own.scv) * work**2 / call.second
                self.crowds.cuts[call] = Cut(1.0, tasks.share, work / call.mean, square)
            self._exact[call] = traffic.poisson and own.exact
        crowd = self.crowds.record(station, traffic.rates, traffic.scv)
        wait = own.wait(load, traffic.scv) if load < FULL else math.inf
        if traffic.scv != 1 and 0 < wait < math.inf:
            # The single queue's model knows how much smooth or bursty arrivals matter at this load.
            single = (
                crowd.load * work * (traffic.scv + crowd.scv) / (2 * (1 - crowd.load))
                if crowd.load < 1
                else 0.0
            )
            wait *= self._net_outcomes(traffic, crowd)[0].wait / single if single else 1.0
        exact = traffic.poisson and (not tasks.cancels or (tasks.join == 1 and own.exact))
        return [self._cut(call, served(wait, call.mean, exact), load) for call in station.calls]

    def _net_outcomes(self, traffic: Traffic, crowd: Crowd) -> list[Outcome]:
        """Solve the station as one without forks, whose visits bring the net work."""
        station, cuts = traffic.station, [self.crowds.cuts.get(call, Cut()) for call in traffic.station.calls]
        calls = [_net_call(call, cut) for call, cut in zip(station.calls, cuts, strict=True)]
        plain = replace(station, features=station.features - {Feature.FORK}, calls=calls)
        loose = any(call.cancellable for call in station.calls) and not plain.features
        scale = HIGHEST_LOAD / crowd.load if loose and crowd.load > HIGHEST_LOAD else 1.0
        rates = [rate * cut.started * scale for rate, cut in zip(traffic.rates, cuts, strict=True)]
        outcomes = solve_station(traffic._replace(station=plain, rates=rates))
        pulled = crowd.pulled_together
        return [
            outcome if net is call and pulled == 1 else _uncut(call, net, outcome, pulled)
            for call, net, outcome in zip(station.calls, calls, outcomes, strict=True)
        ]

    def _cut(self, call: Call, outcome: Outcome, load: float = 0.0) -> Outcome:
        if (cut := self.crowds.cuts.get(call)) is None or not call.cancellable:
            return outcome
        busy = outcome.service * cut.work
        waited = cut.work if call.station.discipline in SHARING else cut.waited
        outcome = outcome._replace(
            present=outcome.wait * waited + busy,
            busy=busy,
            queued=outcome.queued * waited,
            cancelled=1 - cut.done,
        )
        if call.in_cancelled_branch:
            return outcome
        tasks, station = tasks_for(call), call.station
        alike = station.copies == tasks.members and station.features == {Feature.FORK}
        in_step = station.servers == math.inf or (own_station(station) and tasks.steady_work)
        exact = alike and (call.exponential or bool(in_step and tasks.quiet.exact))
        time_at = partial(_time_at_speeds, call, tasks, load)
        return outcome._replace(exact=outcome.exact and exact, exact_work=exact, time_at=time_at)


def _net_call(call: Call, cut: Cut) -> Call:
    if not call.cancellable or not call.mean or min(cut.started, cut.work) <= 0:
        return call
    mean = call.mean * cut.work / cut.started
    second = max(call.second * cut.square / cut.started, mean**2)
    time = ir.Draw("gamma", (ir.Const(mean), ir.Const(max(1e-3, math.sqrt(second / mean**2 - 1)))))
    return replace(call, time=time, mean=mean, second=second, exponential=False)


def _uncut(call: Call, net: Call, outcome: Outcome, pulled: float) -> Outcome:
    """What a visit would meet that runs to its end, from what the net one does."""
    scale = call.mean / net.mean if net.mean else 1.0
    sharing = call.station.discipline in SHARING
    wait, service = outcome.wait * pulled * (scale if sharing else 1.0), outcome.service * scale
    queued = outcome.queued * wait / outcome.wait if 0 < outcome.wait < math.inf else outcome.queued
    return outcome._replace(wait=wait, service=service, present=wait + service, busy=service, queued=queued)


def _lengthened(outcome: Outcome, extra: float) -> Outcome:
    queued = outcome.queued + (extra if outcome.queued else 0.0)
    return outcome._replace(wait=outcome.wait + extra, present=outcome.present + extra, queued=queued)


def _time_at_speeds(call: Call, tasks: Tasks, load: float, speeds: Floats) -> Floats:
    """The mean time that a task runs at each speed: slow ones are cancelled more often."""
    assert isinstance(call.step, ir.Fork)
    if len(speeds) == 1:
        return 1 / speeds
    work = duration_of(call.step.time)
    few = np.unique(speeds) if len(speeds) <= 16 else np.geomspace(speeds.min(), speeds.max(), 16)
    times = [tasks.work(load, work.scaled(1 / speed)) * speed for speed in few]
    return np.asarray(np.interp(speeds, few, times) / speeds)
