"""`markov`: small closed and mixed models, exactly, from the chain of all their states.

It covers `fcfs`, `priority`, `preemptive`, `ps` and `lcfs` nodes, speeds that depend on jobs and limited
sharing, where every time is made of exponential stages. A state holds the order of each queue and how
far each job has come in its steps. The states are counted first; time and memory grow about in step with
them. An open workload is cut off at a number of jobs that it is shown all but never to reach.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.users import NO_USERS, Users
from qdsl.analytic.features import Feature
from qdsl.analytic.markov.counting import count_states
from qdsl.analytic.markov.phases import Phases
from qdsl.analytic.markov.places import Place, places_of
from qdsl.analytic.method import Outcome, Request, Solution
from qdsl.analytic.structure import Structure
from qdsl.errors import OverloadError
from qdsl.ir.arithmetic import Floats
from qdsl.limits import MARKOV_STATES, MARKOV_STATES_FORCED

_SUPPORTED = (Feature.CLOSED, Feature.OPEN, Feature.PRIORITY, Feature.LOAD_DEPENDENT, Feature.CONCURRENCY)
# The share of an open workload's arrivals that the cut may turn away.
_TURNED_AWAY = 1e-10
_ATTEMPTS = 3


class _Steady(NamedTuple):
    """By call: the visits that end per unit of time, and the jobs present, being served and waiting."""

    visits: Floats
    usage: Floats
    states: int


def misfit(structure: Structure, request: Request) -> str | None:
    """Whether a chain has one steady state, within the cut, shows only in solving it; `solve` reuses that."""
    steady = _steady_state(structure, request.forced)
    return steady if isinstance(steady, str) else None


def solve(structure: Structure, request: Request) -> Solution:
    steady = _steady_state(structure, request.forced)
    assert not isinstance(steady, str)
    users, outcomes = Users(structure), []
    cycles = np.append(users.pauses(), 0.0)
    for call, visits, usage in zip(structure.calls, steady.visits, steady.usage, strict=True):
        if visits == 0 and users.weight(call.chain):
            raise _starved(structure, steady)
        # A class with no share of the jobs has no place in the chain.
        present, busy, queued = usage / visits if visits else (math.inf, call.mean, math.inf)
        lost = queued if call.station.discipline != "ps" else max(0.0, present - busy)
        outcomes.append(Outcome(lost, busy, True, present, busy, queued))
        if visits:
            cycles[users.of_chain[call.chain.index]] += users.weight(call.chain) * call.count * present
    rates = users.chain_rates(users.counts / cycles[:-1])
    return Solution(rates, outcomes, details={"states": steady.states})


def _starved(structure: Structure, steady: _Steady) -> OverloadError:
    stuck = structure.calls[int(np.argmax(steady.usage[:, 0] * (steady.visits == 0)))]
    station = stuck.station
    cause = f"other jobs keep {station.label} busy all the time"
    if Feature.PRIORITY not in station.features:
        cause = f"{station.label} comes to a stop"
    return OverloadError(f"workload '{stuck.chain.workload.name}' is never served: {cause}")


@lru_cache(maxsize=1)
def _steady_state(structure: Structure, forced: bool) -> _Steady | str:
    if reason := _obstacle(structure):
        return reason
    unrolled = Phases(structure)
    if unrolled.obstacle:
        return unrolled.obstacle
    workloads = structure.model.workloads
    if {phase.workload for phase in unrolled.phases} != set(range(len(workloads))):
        return "a closed workload's cycle takes no time"
    places = places_of(unrolled.phases)
    populations = [
        each.source.count if isinstance(each.source, ir.Users) else _first_cut(structure, each)
        for each in workloads
    ]
    budget = MARKOV_STATES_FORCED if forced else MARKOV_STATES
    for _ in range(_ATTEMPTS):
        if (states := count_states(places, populations, budget)) > budget:
            count = f"{states:,.0f}" if states < 1e12 else f"{states:.0e}"
            return f"its chain has {count} states or more, and the budget is {budget:,}"
        steady, cuts = _solve_chain(structure, places, populations)
        if cuts == populations:
            return steady
        populations = cuts
    return "the queues of its open workloads grow too long for a finite chain"


def _obstacle(structure: Structure) -> str | None:
    if Feature.CLOSED not in structure.features:
        return NO_USERS
    if reason := structure.unsupported(_SUPPORTED):
        return reason
    for chain in structure.chains:
        if chain.shares_draws or not chain.exact:
            return f"the times of '{chain.name}' are not independent exponential stages"
    for station in structure.stations:
        if station.discipline == "lcfs" and 1 < station.servers < math.inf:
            return f"it cannot handle lcfs with several servers ({station.label})"
    return None


def _first_cut(structure: Structure, workload: ir.Workload) -> int:
    """The jobs that an open workload would all but never reach, were there no closed ones."""
    load, serving = 0.1, 0.0
    for station in structure.stations:
        if own := [call for call in station.calls if call.chain.workload is workload]:
            work = sum(call.chain.rate * call.count * call.mean for call in station.calls)
            load = max(load, work / station.copies / station.servers)
            serving += sum(call.chain.rate * call.count * call.mean for call in own)
    return math.ceil(2 * serving + 1.2 * math.log(_TURNED_AWAY) / math.log(min(load, 0.99)))


def _solve_chain(
    structure: Structure, places: list[Place], populations: list[int]
) -> tuple[_Steady | str, list[int]]:
    """The steady state, and the populations again with any cut that proved too low raised."""
    from qdsl.analytic.markov.chain import MarkovChain
    from qdsl.analytic.markov.stationary import stationary

    phases = places[0].phases
    chain = MarkovChain(places, phases, populations)
    points = math.prod(users + 1 for users in populations)
    flat = len(phases) - len(populations) <= 2 and len(chain.states[0]) <= 4 * points
    chances = stationary(chain.moves(), flat or len(chain.states[0]) <= 30 * max(populations))
    if isinstance(chances, str):
        return chances, populations
    flows, usage, marginals = chain.measure(chances)
    arrivals = np.zeros(len(phases))
    for phase, flow in zip(phases, flows, strict=True):
        arrivals[list(phase.next)] += flow * np.array(list(phase.next.values()))
    if not np.allclose(arrivals, flows, rtol=1e-7, atol=0):
        return (
            "some of its jobs are served too rarely for the chain to be solved to full precision",
            populations,
        )
    cuts = list(populations)
    for place, marginal in zip(places, marginals, strict=True):
        if (source := phases[place.own[0]]).is_source and marginal[0] > _TURNED_AWAY:
            decay = min(marginal[0] / max(marginal[1], 1e-300), 0.999)
            cuts[source.workload] += 2 + math.ceil(
                1.3 * math.log(_TURNED_AWAY / marginal[0]) / math.log(decay)
            )
    steady = _Steady(np.zeros(len(structure.calls)), np.zeros((len(structure.calls), 3)), len(chances))
    for phase, flow, used in zip(phases, flows, usage, strict=True):
        if phase.call:
            steady.visits[phase.call.index] += flow * phase.ends_visit
            steady.usage[phase.call.index] += used
    return steady, cuts
