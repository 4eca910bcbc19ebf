"""The method `tandem`: the (n, k) fork as k queues in a line, by the formulas of Badita, Jinan, Vamanan
and Parag, "Modeling Performance and Energy trade-offs in Online Data-Intensive Applications".

Queue i holds the jobs with i tasks done, and is taken as M/M/1 with the mean number of servers that can
work on it. Any number of speeds are merged into one by their mean task time, and are then weighed by count,
not by time, as published. It assumes Poisson arrivals, exponential work and cancelling, and costs O(k).
`fork_join` is more accurate.
"""

from __future__ import annotations

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Request, Solution, served
from qdsl.analytic.overload import FULL, overloaded
from qdsl.analytic.passage import delay
from qdsl.analytic.solve import refusal
from qdsl.analytic.structure import Structure
from qdsl.ir import moments


def misfit(structure: Structure, request: Request) -> str | None:
    if reason := structure.unsupported({Feature.OPEN, Feature.FORK}):
        return reason
    steps = [step for chain in structure.chains for step in chain.steps]
    if len(structure.chains) != 1 or len(steps) != 1 or not isinstance(fork := steps[0], ir.Fork):
        return "it is for one workload whose only step is a fork"
    [station] = structure.stations
    if station.servers != 1 or station.discipline != "fcfs":
        return f"it needs one FCFS server at each member ({station.label})"
    if fork.keep and fork.join < station.copies:
        return "it needs the tasks that are left to be cancelled, not kept"
    if moments.exponential_mean(fork.time) is None or structure.chains[0].shares_draws:
        return "it needs exponential task times"
    if isinstance(station.node.speed, ir.Schedule) or moments.atoms(station.node.speed) is None:
        return f"it needs a constant speed, or a mix of constant speeds ({station.label})"
    return None


def solve(structure: Structure, request: Request) -> Solution:
    [call] = structure.calls
    assert isinstance(call.step, ir.Fork)
    members, join, rate, task_rate = call.station.copies, call.step.join, call.chain.rate, 1 / call.mean
    if (load := rate * join / (members * task_rate)) >= FULL:
        if call.exponential or join == members:
            raise overloaded(structure, call.station, load, [rate * members])
        raise refusal(
            structure.model, f"method 'tandem' takes the load of {call.station.label} as {load:.0%}"
        )
    done = np.arange(join)
    running = members - done
    times = 1 / (running * task_rate - (join - done) * rate)
    loads = rate / (running * task_rate - (join - 1 - done) * rate)
    idle_before = np.append(1.0, np.cumprod(1 - loads)[:-1])
    work = float(running @ (loads * idle_before)) / (rate * members)
    present = float(running @ times) / members
    outcome = served(present - work, work, False)._replace(cancelled=1 - join / members, time_at=np.ones_like)
    return Solution([rate], [outcome], join=lambda step, walk: delay(float(times.sum()), exact=False))
