"""A result's metrics as tables: workloads, their tails, nodes and pools, and where the time goes."""

import math
from collections.abc import Sequence

from qdsl.ir import Model, Node, Pool
from qdsl.output.blocks import Block, filled_table
from qdsl.output.quantities import MetricFormat, format_number, format_quantity
from qdsl.results import Result

_MOST_ROWS = 24
_MOST_RESIDENCES = 6
_WORKLOAD_COLUMNS = ("throughput", "response", "wait", "jobs", "loss", "late", "energy")
_PLACE_COLUMNS = (
    "utilization",
    "utilization.max",
    "jobs",
    "waiting",
    "throughput",
    "dropped",
    "abandoned",
    "power",
)
_HEADINGS = {"utilization.max": "busiest"}


def utilization_name(place: Node | Pool) -> str:
    return f"{place.name}.utilization{'.max' if place.members else ''}"


def busiest_first(model: Model, result: Result) -> list[Node | Pool]:
    def utilization(place: Node | Pool) -> float:
        metric = result.metrics.get(utilization_name(place))
        return round(metric.value, 12) if metric else -1.0

    places: list[Node | Pool] = [*model.nodes, *model.pools]
    return sorted(places, key=utilization, reverse=True)


def job_kinds(model: Model) -> list[str]:
    """Each workload, followed by its classes, as metrics name them."""
    return [
        name
        for workload in model.workloads
        for name in (
            workload.name,
            *(f"{workload.name}.{each.name}" for each in workload.classes if each.name),
        )
    ]


def metric_tables(model: Model, result: Result, form: MetricFormat) -> list[Block]:
    tables = _Tables(model, result, form)
    return [*tables.workloads(), *tables.tails(), *tables.places(), *tables.residences()]


def _left_out(shown: int, total: int, which: str) -> str:
    return f"The {shown} {which} of {total:,}; --json has them all." if total > shown else ""


class _Tables:
    def __init__(self, model: Model, result: Result, form: MetricFormat) -> None:
        self.model, self.result, self.form = model, result, form
        self.kinds = job_kinds(model)
        self.shown_kinds = self.kinds[: 2 * _MOST_ROWS]

    def workloads(self) -> list[Block]:
        columns = [column for column in _WORKLOAD_COLUMNS if column != "loss" or self._loses_jobs()]
        rows = [[kind, *self._cells(kind, columns)] for kind in self.shown_kinds]
        return filled_table(
            ["workload", *columns], rows, footer=_left_out(len(rows), len(self.kinds), "first")
        )

    def tails(self) -> list[Block]:
        suffixes = {name.partition(".response.")[2] for name in self.result if ".response.p" in name}
        levels = [suffix for suffix in suffixes if suffix[1:].replace(".", "").replace("e-", "").isdigit()]
        columns = ["sd", *sorted(levels, key=lambda suffix: float(suffix[1:]))]
        blocks: list[Block] = []
        for time in (
            ("response", "wait")
            if any(".wait." in goal.metric for goal in self.model.goals)
            else ("response",)
        ):
            rows = [[kind, *self._cells(f"{kind}.{time}", columns)] for kind in self.shown_kinds]
            blocks += filled_table([time, *columns], rows)
        return blocks

    def places(self) -> list[Block]:
        busiest = {place.name for place in busiest_first(self.model, self.result)[:_MOST_ROWS]}
        blocks: list[Block] = []
        sections: list[tuple[str, str, Sequence[Node | Pool]]]
        sections = [("node", "servers", self.model.nodes), ("pool", "size", self.model.pools)]
        for noun, measure, places in sections:
            rows = [
                [place.name + (f"[{place.members}]" if place.members else ""), _size(place), *cells]
                for place in places
                if place.name in busiest and any(cells := self._cells(place.name, _PLACE_COLUMNS))
            ]
            cut = len(busiest) == _MOST_ROWS
            header = [noun, measure, *(_HEADINGS.get(column, column) for column in _PLACE_COLUMNS)]
            blocks += filled_table(
                header, rows, footer=_left_out(len(rows), len(places), "busiest") if cut else ""
            )
        return blocks

    def residences(self) -> list[Block]:
        """For each workload, its time at the nodes where most of anyone's time goes."""
        workloads = [workload.name for workload in self.model.workloads[:_MOST_ROWS]]
        shares: dict[str, float] = {}
        for workload in workloads:
            names = ((node.name, f"{node.name}.{workload}.residence") for node in self.model.nodes)
            times = {node: self.result[name] for node, name in names if name in self.result}
            total = sum(times.values()) or 1.0
            for node, time in times.items():
                shares[node] = max(shares.get(node, 0.0), time / total)
        if len(shares) < 2:
            return []
        longest = set(sorted(shares, key=shares.__getitem__, reverse=True)[:_MOST_RESIDENCES])
        nodes = [node.name for node in self.model.nodes if node.name in longest]
        rows = [[name, *(self._cell(f"{node}.{name}.residence") for node in nodes)] for name in workloads]
        footer = _left_out(len(nodes), len(shares), "slowest nodes")
        if any(f"{name}.response" in self.result and f"{name}.wait" not in self.result for name in workloads):
            footer += " Where a job forks, the times of its tasks are added up."
        return filled_table(["time at", *nodes], rows, footer=footer.strip())

    def _loses_jobs(self) -> bool:
        return any(
            f"{kind}.loss.dropped" in self.result
            or (f"{kind}.loss" in self.result and self.result[f"{kind}.loss"])
            for kind in self.shown_kinds
        )

    def _cell(self, name: str) -> str:
        return self.form.cell(name, self.result.metrics.get(name))

    def _cells(self, owner: str, columns: Sequence[str]) -> list[str]:
        return [self._cell(f"{owner}.{column}") for column in columns]


def _size(place: Node | Pool) -> str:
    if isinstance(place, Pool):
        return format_quantity(place.size, place.dimension)
    return format_number(place.servers, 6) if math.isfinite(place.servers) else "delay"
