"""The records of `GetNode` and `GetJob`. Scripts read them by key or by attribute."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from qdsl.errors import UsageError
from qdsl.interop.pdq.circuit import Circuit, Node, Stream
from qdsl.interop.pdq.constants import BATCH, CLOSED, OPEN, TERM, TRANS
from qdsl.interop.pdq.solution import Solution, Totals, Usage


class Record(Mapping[str, Any]):
    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the record has no field {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        raise UsageError("a record is a copy, and cannot change the model; use SetDemand, or Init and Create")

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return repr(self.__dict__)


def node_record(circuit: Circuit, node: Node, solution: Solution | None) -> Record:
    """Each list has an entry for each stream. Results are 0 until the model is solved."""
    demands = [circuit.demand(node, stream) for stream in circuit.streams]
    solved = solution.usage if solution else {}
    usage = [solved.get((node, stream), Usage()) for stream in circuit.streams]
    return Record(
        devname=node.name,
        devtype=node.device,
        sched=node.sched,
        servers=node.servers,
        visits=[demand.visits for demand in demands],
        service=[demand.service for demand in demands],
        demand=[demand.total for demand in demands],
        resit=[each.residence for each in usage],
        utiliz=[each.utilization for each in usage],
        qsize=[each.jobs for each in usage],
    )


def job_record(stream: Stream, solution: Solution | None) -> Record:
    """Of `term`, `batch` and `trans`, only the stream's own kind is filled in."""
    totals = solution.totals.get(stream, Totals()) if solution else Totals()
    system = Record(
        response=totals.response,
        thruput=totals.throughput,
        residency=totals.jobs,
        maxN=totals.optimal_load,
        maxTP=totals.most_throughput,
        minRT=totals.least_response,
        Nopt=totals.optimal_load,
        RTT=totals.response + stream.think,
        minRTT=totals.least_response + stream.think,
    )

    def part(kind: int, **numbers: float) -> Record:
        own = kind == stream.kind
        return Record(
            name=stream.name if own else "", sys=system, **(numbers if own else dict.fromkeys(numbers, 0.0))
        )

    trans = part(TRANS, arrival_rate=stream.load, saturation_rate=totals.most_throughput)
    return Record(
        should_be_class=stream.kind,
        network=OPEN if stream.kind == TRANS else CLOSED,
        term=part(TERM, pop=stream.load, think=stream.think),
        batch=part(BATCH, pop=stream.load),
        trans=trans,
        JobClass=str(stream.kind),
        TransName=trans.name,
        TransSysResponse=totals.response,
    )
