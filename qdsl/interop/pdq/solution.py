"""A circuit solved by the analytic back end, and PDQ's measures of it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, cast

from qdsl import ir
from qdsl.analytic.solve import solve
from qdsl.errors import NoMethodError, UsageError
from qdsl.interop.pdq import constants
from qdsl.interop.pdq.circuit import Circuit, Node, Stream
from qdsl.interop.pdq.constants import APPROX, APPROXMVA, TRANS

METHODS = {
    getattr(constants, name): name
    for name in ("EXACT", "APPROX", "CANON", "EXACTMVA", "APPROXMVA", "STREAMING", "APPROXMSO")
}
# A stream with no arrivals still has a response time: that of a job too rare to delay another.
_NEGLIGIBLE_LOAD = 1e-18


class Totals(NamedTuple):
    """A stream's measures over the whole circuit."""

    response: float = 0.0
    throughput: float = 0.0
    jobs: float = 0.0
    least_response: float = 0.0
    most_throughput: float = 0.0
    optimal_load: float = 0.0


class Usage(NamedTuple):
    """A stream's measures at a node. At a delay, utilization is the mean number of jobs, as in PDQ."""

    residence: float = 0.0
    jobs: float = 0.0
    in_service: float = 0.0
    utilization: float = 0.0


class Solution(NamedTuple):
    """`circuit` is a copy of the circuit as it was solved. `method` is the constant that was asked for."""

    circuit: Circuit
    method: int
    solver: str
    totals: dict[Stream, Totals]
    usage: dict[tuple[Node, Stream], Usage]


def solve_circuit(circuit: Circuit, method: int) -> Solution:
    """Solve as a product-form network, whatever the disciplines, as PDQ does."""
    if method not in list(METHODS):
        raise UsageError(f"Solve takes EXACT, APPROX or CANON, not {method!r}")
    circuit.check_complete()
    closed = any(stream.kind != TRANS for stream in circuit.streams)
    solver = "open" if not closed else "schweitzer" if method in (APPROX, APPROXMVA) else "mva"
    if solver == "mva":
        check_whole_populations(circuit, "the exact method")
    try:
        result = solve(_model(circuit), method=solver, tails=False)
    except NoMethodError as error:
        advice = "; Solve(APPROX) takes any size" if solver == "mva" else ""
        raise NoMethodError(str(error).partition("\n")[0] + advice) from None
    totals, usage = {}, {}
    for stream in circuit.streams:
        throughput = stream.load if stream.kind == TRANS else result[f"{stream.legal}.throughput"]
        totals[stream] = _totals(circuit, stream, result[f"{stream.legal}.response"], throughput)
        for node, demand in circuit.route(stream):
            residence, busy = result[f"{node.legal}.{stream.legal}.residence"], throughput * demand.total
            servers = node.servers if node.servers < math.inf else 1
            usage[node, stream] = Usage(residence, throughput * residence, busy, busy / servers)
    copy = replace(circuit, nodes=circuit.nodes[:], streams=circuit.streams[:], demands=dict(circuit.demands))
    return Solution(copy, method, solver, totals, usage)


def check_whole_populations(circuit: Circuit, needed_by: str) -> None:
    for stream in circuit.streams:
        if stream.kind != TRANS and not math.isclose(stream.load, round(stream.load)):
            raise UsageError(
                f"workload {stream.name!r} has a population of {stream.load:g}, and {needed_by} needs a "
                "whole number; only Solve(APPROX) takes fractions"
            )


def _model(circuit: Circuit) -> ir.Model:
    nodes = tuple(
        ir.Node(node.legal, servers=node.servers, discipline="ps" if node.servers < math.inf else "fcfs")
        for node in circuit.nodes
    )
    workloads = []
    for stream in circuit.streams:
        route = circuit.route(stream)
        steps = tuple(ir.Visit(node.legal, _exponential(demand.total)) for node, demand in route)
        source: ir.Source
        if stream.kind == TRANS:
            rare = _NEGLIGIBLE_LOAD / sum(demand.total for _, demand in route)
            source = ir.Arrivals(ir.Const(stream.load or rare))
        else:
            # Schweitzer's equations hold for a fraction of a user too, and PDQ's scripts rely on it.
            whole = round(stream.load)
            users = whole if math.isclose(stream.load, whole) else cast(int, stream.load)
            source = ir.Users(users, _exponential(stream.think))
        workloads.append(ir.Workload(stream.legal, source, (ir.JobClass(None, steps),)))
    return ir.Model(nodes, tuple(workloads), title=circuit.title)


def _exponential(mean: float) -> ir.Value:
    return ir.Draw("exponential", (ir.Const(mean),)) if mean else ir.Const(0.0)


def _totals(circuit: Circuit, stream: Stream, response: float, throughput: float) -> Totals:
    """The bounds are those of the stream alone. At a delay, each user has a server of their own."""
    route = circuit.route(stream)
    users = math.inf if stream.kind == TRANS else stream.load
    least = sum(demand.total for _, demand in route)
    most = min((users if node.servers == math.inf else node.servers) / demand.total for node, demand in route)
    optimal = 0.0 if stream.kind == TRANS else (least + stream.think) * most
    return Totals(response, throughput, throughput * response, least, most, optimal)
