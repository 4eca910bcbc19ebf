"""PDQ's calls, on qdsl's solvers: change `import pdq` to `from qdsl import pdq`.

As in PDQ, there is one model at a time, and `Init` starts the next. Where PDQ would print a message
and exit, these calls raise a `QdslError`.
"""

from __future__ import annotations

import logging
import math
from types import SimpleNamespace

from qdsl import __version__, limits
from qdsl.errors import UsageError
from qdsl.interop.pdq import constants as _pdq
from qdsl.interop.pdq.circuit import KINDS, Circuit, Demand, Stream, amount, text
from qdsl.interop.pdq.constants import *  # noqa: F403
from qdsl.interop.pdq.export import model_text
from qdsl.interop.pdq.records import Record, job_record, node_record
from qdsl.interop.pdq.report import SCHEDULES, report
from qdsl.interop.pdq.solution import Solution, Totals, Usage, solve_circuit

version = f"Version 6.2 on qdsl {__version__}"
cvar = SimpleNamespace(version=version)

# Scripts assign to these what the Create calls return. Nothing here reads them.
nodes = 0
streams = 0

_circuit = Circuit()
_solution: Solution | None = None
_debug = False


def Init(name: str) -> None:
    """Forget the model so far, and start one of this name."""
    global _circuit, _solution, nodes, streams
    _circuit, _solution, nodes, streams = Circuit(text(name)), None, 0, 0


def CreateOpen(name: str, rate: float) -> int:
    """Add a TRANS workload with Poisson arrivals, and return the number of workloads."""
    global streams
    streams = _circuit.add_stream(name, _pdq.TRANS, amount(rate, "an arrival rate"))
    return streams


def CreateClosed(name: str, kind: int, population: float, think: float = 0.0) -> int:
    """Add a TERM or a BATCH workload, and return the number of workloads. A batch job never thinks."""
    global streams
    if kind not in (_pdq.TERM, _pdq.BATCH):
        raise UsageError(f"a closed workload is TERM or BATCH, not {kind!r}")
    if not (users := amount(population, "a population", limits.USERS)):
        raise UsageError(f"workload {name!r} has a population of 0")
    streams = _circuit.add_stream(
        name, kind, users, amount(think, "a think time") if kind == _pdq.TERM else 0.0
    )
    return streams


def CreateNode(name: str, device: int, sched: int) -> int:
    """Add a node, and return the number of nodes. Under MSQ, `device` is the number of servers."""
    global nodes
    if sched not in list(SCHEDULES):
        raise UsageError(f"a node is scheduled by FCFS, PSHR, LCFS, ISRV or MSQ, not {sched!r}")
    if sched == _pdq.MSQ:
        count = amount(device, "the number of servers", limits.COUNT)
        if not count or not count.is_integer():
            raise UsageError(f"the number of servers must be whole and above 0, not {device!r}")
        device = int(count)
        servers: float = device
    elif device in (_pdq.CEN, _pdq.DLY, _pdq.MEM, _pdq.MSQ, _pdq.MSO, _pdq.MSC):
        servers = math.inf if device == _pdq.DLY or sched == _pdq.ISRV else 1
    else:
        raise UsageError(f"a node is CEN or DLY, not {device!r}; for several servers, call CreateMultiNode")
    nodes = _circuit.add_node(name, device, sched, servers)
    return nodes


def CreateMultiNode(servers: int, name: str, device: int = _pdq.CEN, sched: int = _pdq.FCFS) -> int:
    """Add a node whose servers share one queue. As in PDQ 6.2, `device` and `sched` change nothing."""
    return CreateNode(name, servers, _pdq.MSQ)


def SetDemand(node: str, work: str, demand: float) -> None:
    """Set the service that one job needs at a node, over all its visits."""
    _circuit.demands[_circuit.node(node), _circuit.stream(work)] = Demand(1.0, amount(demand, "a demand"))


def SetVisits(node: str, work: str, visits: float, service: float) -> None:
    """Set a demand as a number of visits and the service time of each."""
    demand = Demand(amount(visits, "a number of visits"), amount(service, "a service time"))
    _circuit.demands[_circuit.node(node), _circuit.stream(work)] = demand
    _circuit.by_visits = True


def SetWUnit(unit: str) -> None:
    """Name the unit of work in the report."""
    _circuit.work_unit = text(unit)


def SetTUnit(unit: str) -> None:
    """Name the unit of time in the report. No number is scaled."""
    _circuit.time_unit = text(unit)


def SetComment(comment: str) -> None:
    _circuit.comment = text(comment)


def GetComment() -> str:
    return _circuit.comment


def SetDebug(flag: int) -> None:
    """Have `Solve` log each node's results to the `qdsl.pdq` logger, at the level DEBUG."""
    global _debug
    _debug = bool(flag)


def Solve(method: int) -> None:
    """Solve by Schweitzer's approximation for APPROX, and else exactly. It may be called again."""
    global _solution
    _solution = None
    _solution = solve_circuit(_circuit, method)
    if _debug:
        for (node, stream), usage in _solution.usage.items():
            logging.getLogger(__name__).debug(
                "%s: %r at %r: %s", _solution.solver, stream.name, node.name, usage
            )


def Report() -> None:
    """Print the inputs and the results of the last `Solve`."""
    print(report(_solved(), _circuit, version))


def GetStreamsCount() -> int:
    return len(_circuit.streams)


def GetNodesCount() -> int:
    return len(_circuit.nodes)


def GetResponse(kind: int, work: str) -> float:
    """The mean response time, think time left out."""
    return _totals(kind, work).response


def GetThruput(kind: int, work: str) -> float:
    return _totals(kind, work).throughput


def GetThruMax(kind: int, work: str) -> float:
    """The throughput at which the workload, alone, would saturate its bottleneck."""
    return _totals(kind, work).most_throughput


def GetLoadOpt(kind: int, work: str) -> float:
    """The population at which the bounds on a closed workload's throughput cross, not rounded."""
    if _stream(kind, work).kind == _pdq.TRANS:
        raise UsageError(f"workload {work!r} is open, and has no optimal population")
    return _totals(kind, work).optimal_load


def GetResidenceTime(node: str, work: str, kind: int) -> float:
    """The time that a job spends at the node over all its visits, waiting included."""
    return _usage(node, work, kind).residence


def GetUtilization(node: str, work: str, kind: int) -> float:
    """The fraction of a server's time that the workload takes."""
    return _usage(node, work, kind).utilization


def GetQueueLength(node: str, work: str, kind: int) -> float:
    """The mean number of the workload's jobs at the node, those in service included."""
    return _usage(node, work, kind).jobs


def GetNode(index: int) -> Record | None:
    """The node at this index, from 0, or None if there is none."""
    return node_record(_circuit, _circuit.nodes[index], _solution) if 0 <= index < GetNodesCount() else None


def GetJob(index: int) -> Record | None:
    """The workload at this index, from 0, or None if there is none."""
    return job_record(_circuit.streams[index], _solution) if 0 <= index < GetStreamsCount() else None


def to_qdsl() -> str:
    """The model as text in qdsl's language."""
    return model_text(_circuit, approximate=_solution is not None and _solution.solver == "schweitzer")


def _solved() -> Solution:
    if _solution is None:
        raise UsageError("there are no results yet: call Solve first")
    return _solution


def _stream(kind: int, work: str) -> Stream:
    """PDQ keeps one set of results for a workload, whichever class a script asks under."""
    if kind not in list(KINDS):
        raise UsageError(f"a workload's class is TERM, BATCH or TRANS, not {kind!r}")
    stream = _circuit.stream(work)
    if stream not in _solved().totals:
        raise UsageError(f"workload {work!r} was created after Solve: call Solve again")
    return stream


def _totals(kind: int, work: str) -> Totals:
    return _solved().totals[_stream(kind, work)]


def _usage(node: str, work: str, kind: int) -> Usage:
    return _solved().usage.get((_circuit.node(node), _stream(kind, work)), Usage())
