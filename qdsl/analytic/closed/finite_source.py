"""`finite_source`: users who think, visit one node that may lose them, and think again. It is exact.

The node is FCFS with exponential service, and any patience is exponential. Only the mean of the think time
matters. With no waiting room this is Engset's model. It costs time linear in the users.
"""

from __future__ import annotations

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.shedding import birth_death, has_memoryless_patience, node_room
from qdsl.analytic.closed.users import Users
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.structure import Structure
from qdsl.limits import MVA_POPULATIONS


def misfit(structure: Structure, request: Request) -> str | None:
    if reason := structure.unsupported((Feature.CLOSED, Feature.QUEUE_LIMIT, Feature.PATIENCE)):
        return reason
    users, calls = Users(structure), structure.calls
    if len(structure.chains) > 1 or len(calls) != 1 or not users.think[0] or not users.exact:
        return "it is for one closed workload that thinks and visits one node"
    step, station = calls[0].step, calls[0].station
    once = isinstance(step, ir.Visit) and step.times == ir.Const(1.0) and calls[0].chain.steps == (step,)
    if not once or station.copies > 1 or not calls[0].chain.exact:
        return "it is for jobs that make a single visit to a single node"
    if not (station.discipline == "fcfs" and station.memoryless and has_memoryless_patience(station)):
        return f"{station.label} is not FCFS with exponential service and patience"
    return f"it is for at most {MVA_POPULATIONS:,} users" if users.counts[0] > MVA_POPULATIONS else None


def solve(structure: Structure, request: Request) -> Solution:
    users, (call,) = Users(structure), structure.calls
    count, think = users.counts[0], users.think[0]
    room = node_room(call.station, call.mean, count)
    outcome = birth_death(room, np.arange(count, -1, -1) / think).outcome(exact=True)
    return Solution([count / (think + outcome.present)], [outcome])
