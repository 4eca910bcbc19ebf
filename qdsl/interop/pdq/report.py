"""A solution in the sections, rows and columns of PDQ 6.2's report, so that what reads one reads both."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from qdsl.errors import printable
from qdsl.interop.pdq.circuit import Circuit, Stream
from qdsl.interop.pdq.constants import BATCH, FCFS, ISRV, LCFS, MSQ, PSHR, TERM, TRANS
from qdsl.interop.pdq.solution import METHODS, Solution, Totals

SCHEDULES = {ISRV: "ISRV", FCFS: "FCFS", PSHR: "PSHR", LCFS: "LCFS", MSQ: "MSQ"}

_MARGIN = " " * 15
_RULE = _MARGIN + "=" * 42
_CLASSES = {TERM: "Closed", BATCH: "Batch", TRANS: "Open"}
_WORK_UNITS = {TERM: "Users", BATCH: "Jobs", TRANS: "Trans"}


def report(solution: Solution, labels: Circuit, version: str) -> str:
    """The numbers are the solution's. The comment and the units are as `labels` has them now."""
    circuit = solution.circuit
    work, per = labels.work_unit or _WORK_UNITS[circuit.streams[-1].kind], labels.time_unit
    stamps = {"on": time.ctime(), "for": circuit.title, "PDQ": version}
    approximate = "        (Schweitzer, converged)" if solution.solver == "schweitzer" else ""
    lines = [
        *("", f"{' ' * 24}PRETTY DAMN QUICK REPORT", _RULE),
        *(f"{_MARGIN}***  {word:<4} {text:<26}   ***" for word, text in stamps.items()),
        *(_RULE, ""),
        *((*f"COMMENT: {labels.comment}".splitlines(), "") if labels.comment else ()),
        *(_RULE, _banner("    PDQ Model INPUTS"), _RULE, "", "WORKLOAD Parameters:", ""),
        *_demands(circuit),
        *(
            "",
            "Queueing Circuit Totals",
            f"Streams: {len(circuit.streams):3}",
            f"Nodes:   {len(circuit.nodes):3}",
            "",
        ),
        *_streams(solution, per),
        *("", "", _RULE, _banner("   PDQ Model OUTPUTS"), _RULE, ""),
        *(f"Solution Method: {METHODS[solution.method]}{approximate}", ""),
        *(_banner("   SYSTEM Performance"), ""),
        *_heading("{:<21} {:>10}    {}", "Metric", "Value", "Unit"),
        *(line for stream, totals in solution.totals.items() for line in _system(stream, totals, work, per)),
        *("", _banner("   RESOURCE Performance"), ""),
        *_heading("{:<14}  {:<10}   {:<10}   {:>10}   {}", "Metric", "Resource", "Work", "Value", "Unit"),
        *(line for stream in circuit.streams for line in _resources(solution, stream, work, per)),
    ]
    return "\n".join(printable(line).rstrip() for line in lines) + "\n"


def _banner(title: str) -> str:
    return f"{_MARGIN}********{title:<26}********"


def _heading(layout: str, *titles: str) -> tuple[str, str]:
    return layout.format(*titles), layout.format(*("-" * len(title) for title in titles))


def _demands(circuit: Circuit) -> Iterator[str]:
    measures = ("Visits", "Service", "Demand") if circuit.by_visits else ("Demand",)
    layout = "{:<4} {:<5} {:<10} {:<10} {:<5}" + " {:>10}" * len(measures)
    yield from _heading(layout, "Node", "Sched", "Resource", "Workload", "Class", *measures)
    for stream in circuit.streams:
        for node in circuit.nodes:
            demand = circuit.demand(node, stream)
            values = [f"{value:.4f}" for value in (*demand, demand.total)][-len(measures) :]
            kinds = f"{node.servers:3.0f}", SCHEDULES[node.sched]
            yield layout.format(*kinds, node.name, stream.name, _CLASSES[stream.kind], *values)


def _streams(solution: Solution, per: str) -> Iterator[str]:
    previous = None
    for stream, totals in solution.totals.items():
        layout, titles = "{:<10}   {:>6}    {:>10}", ["Job", "MPL", "Demand"]
        values = [f"{stream.load:.2f}", f"{totals.least_response:.4f}"]
        if stream.kind == TERM:
            layout, titles = layout + "   {:>9}", ["Client", "Number", "Demand", "Thinktime"]
            values.append(f"{stream.think:.2f}")
        elif stream.kind == TRANS:
            layout, titles = "{:<10}   {:>10}  {:>10}", ["Arrivals", f"per {per}", "Demand"]
            values[0] = f"{stream.load:.4f}"
        if stream.kind != previous:
            yield from ([""] if previous else [])
            yield from _heading(layout, *titles)
        previous = stream.kind
        yield layout.format(stream.name, *values)


def _system(stream: Stream, totals: Totals, work: str, per: str) -> Iterator[str]:
    def row(label: str, value: float, unit: str = "") -> str:
        return f"{label:<21} {value:10.4f}    {unit}"

    yield f'Workload: "{stream.name}"'
    yield row("Number in system" if stream.kind == TRANS else "Mean concurrency", totals.jobs, work)
    yield row("Mean throughput", totals.throughput, f"{work}/{per}")
    yield row("Response time", totals.response, per)
    if stream.kind == TERM:
        yield row("Round trip time", totals.response + stream.think, per)
    yield row("Stretch factor", totals.response / totals.least_response)
    yield from ("", "Bounds Analysis:")
    yield row("Max throughput", totals.most_throughput, f"{work}/{per}")
    yield row("Min response", totals.least_response, per)
    if stream.kind != TRANS:
        yield row("Max Demand" if stream.kind == TERM else "Max demand", 1 / totals.most_throughput, per)
        yield row("Tot demand", totals.least_response, per)
    if stream.kind == TERM:
        yield row("Think time", stream.think, per)
        yield row("Optimal clients", totals.optimal_load, "Clients")
    elif stream.kind == BATCH:
        yield row("Optimal jobs", totals.optimal_load, "Jobs")
    yield ""


def _resources(solution: Solution, stream: Stream, work: str, per: str) -> Iterator[str]:
    circuit, throughput = solution.circuit, solution.totals[stream].throughput
    for node, demand in circuit.route(stream):
        usage = solution.usage[node, stream]
        waiting = max(0.0, usage.residence - demand.total) if node.servers < math.inf else 0.0
        rows = [
            ("Capacity", node.servers, "Servers"),
            ("Throughput", throughput * demand.visits, f"{'Visits' if circuit.by_visits else work}/{per}"),
            ("In service", usage.in_service, work),
            ("Utilization", 100 * usage.utilization, "Percent"),
            ("Queue length", usage.jobs, work),
            ("Waiting line", throughput * waiting, work),
            ("Waiting time", waiting, per),
            ("Residence time", usage.residence, per),
            *([("Waiting time", waiting, per)] if circuit.by_visits else []),
        ]
        for label, value, unit in rows:
            digits = 0 if label == "Capacity" else 4
            yield f"{label:<14}  {node.name:<10}   {stream.name:<10}   {value:10.{digits}f}   {unit}"
        yield ""
