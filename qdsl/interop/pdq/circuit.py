"""The queueing circuit that a PDQ script builds, call by call."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qdsl import limits
from qdsl.errors import UsageError
from qdsl.interop.drafts import Names
from qdsl.interop.pdq.constants import BATCH, TERM, TRANS
from qdsl.ir.naming import did_you_mean

KINDS = {TERM: "TERM", TRANS: "TRANS", BATCH: "BATCH"}


class Node(NamedTuple):
    """`legal` is the name in the language. A delay has infinite `servers`."""

    name: str
    legal: str
    device: int
    sched: int
    servers: float


class Stream(NamedTuple):
    """`load` is the arrival rate of a TRANS stream, and the population of the others."""

    name: str
    legal: str
    kind: int
    load: float
    think: float = 0.0


class Demand(NamedTuple):
    visits: float = 0.0
    service: float = 0.0

    @property
    def total(self) -> float:
        return self.visits * self.service


@dataclass
class Circuit:
    """As in PDQ, a name that is used twice means its first bearer. `demands` is by node and stream."""

    title: str = ""
    comment: str = ""
    work_unit: str | None = None
    time_unit: str = "Sec"
    by_visits: bool = False
    nodes: list[Node] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    demands: dict[tuple[Node, Stream], Demand] = field(default_factory=dict)
    _names: Names = field(default_factory=Names)
    _node_named: dict[str, Node] = field(default_factory=dict)
    _stream_named: dict[str, Stream] = field(default_factory=dict)

    def add_node(self, name: str, device: int, sched: int, servers: float) -> int:
        self.nodes.append(Node(text(name), self._names.claim(name, "node"), device, sched, servers))
        self._node_named.setdefault(name, self.nodes[-1])
        return len(self.nodes)

    def add_stream(self, name: str, kind: int, load: float, think: float = 0.0) -> int:
        if text(name) in self._stream_named:
            raise UsageError(f"there is already a workload named {name!r}; Init starts a new model")
        self.streams.append(Stream(name, self._names.claim(name, "work"), kind, load, think))
        self._stream_named[name] = self.streams[-1]
        return len(self.streams)

    def node(self, name: str) -> Node:
        if text(name) not in self._node_named:
            raise _unknown("node", name, self._node_named)
        return self._node_named[name]

    def stream(self, name: str) -> Stream:
        if text(name) not in self._stream_named:
            raise _unknown("workload", name, self._stream_named)
        return self._stream_named[name]

    def demand(self, node: Node, stream: Stream) -> Demand:
        return self.demands.get((node, stream), Demand())

    def route(self, stream: Stream) -> list[tuple[Node, Demand]]:
        """The nodes at which the stream spends time."""
        return [(node, demand) for node in self.nodes if (demand := self.demand(node, stream)).total]

    def check_complete(self) -> None:
        if not self.streams:
            raise UsageError("the model has no workload: call CreateOpen or CreateClosed")
        if not self.nodes:
            raise UsageError("the model has no node: call CreateNode")
        for stream in self.streams:
            if not self.route(stream):
                raise UsageError(f"workload {stream.name!r} has no demand: call SetDemand or SetVisits")


def text(value: object) -> str:
    if not isinstance(value, str):
        raise UsageError(f"expected a name or a text, not {value!r}")
    return value


def amount(value: Any, what: str, most: float = limits.LARGEST_NUMBER) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (number == 0 or limits.SMALLEST_NUMBER <= number <= most):
        raise UsageError(f"{what} must be a number from 0 to {most:g}, not {value!r}")
    return number


def _unknown(kind: str, name: str, known: Iterable[str]) -> UsageError:
    hint = did_you_mean(name, known)
    return UsageError(f"no {kind} is named {name!r}" + (f"; {hint}" if hint else ""))
