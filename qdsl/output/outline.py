"""What `check` shows: a model's parts, its params, and the distribution that each time resolved to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qdsl import ir
from qdsl.ir.describe import describe_time
from qdsl.ir.steps import Located, walk
from qdsl.output.blocks import Block, Line, Table, counted
from qdsl.output.json_form import FORMAT, diagnostic_messages
from qdsl.output.quantities import format_setting
from qdsl.output.summary import title_of

_MOST_ROWS = 200


class _Time(NamedTuple):
    line: int | None
    owner: str
    use: str
    distribution: str


def outline_blocks(model: ir.Model) -> list[Block]:
    parts = {"workload": model.workloads, "node": model.nodes, "pool": model.pools, "goal": model.goals}
    counts = ", ".join(counted(len(items), noun) for noun, items in parts.items() if items)
    params = [
        [param.name, format_setting(param.value, param.dimension, model.has_units, 6)]
        for param in model.params
        if param.value is not None
    ]
    times = [[str(time.line or ""), *time[1:]] for time in _times(model)]
    blocks: list[Block] = [Line(f"{title_of(model)}: no errors", "title"), Line(f"{counts}.", "caption")]
    for header, rows, keys in (
        (["param", "value"], params, 1),
        (["line", "in", "time", "distribution"], times, 4),
    ):
        if rows:
            footer = f"The first {_MOST_ROWS} of {len(rows):,}; --json has them all." * (
                len(rows) > _MOST_ROWS
            )
            blocks.append(Table(header, rows[:_MOST_ROWS], keys, footer))
    return blocks


def outline_json(model: ir.Model) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "model": model.title,
        "notes": diagnostic_messages(model, "note"),
        "warnings": diagnostic_messages(model, "warning"),
        "params": {param.name: param.value for param in model.params},
        "workloads": [workload.name for workload in model.workloads],
        "nodes": [node.name for node in model.nodes],
        "pools": [pool.name for pool in model.pools],
        "goals": [goal.text for goal in model.goals],
        "times": [time._asdict() for time in _times(model)],
    }


def _times(model: ir.Model) -> list[_Time]:
    times = (
        _Time(where.span.line if where.span else None, owner, use, describe_time(value, model.has_units))
        for where, owner, use, value in _timed_places(model)
    )
    return list(dict.fromkeys(times))  # named steps stand in the model once for each use


def _timed_places(model: ir.Model) -> Iterator[tuple[Located, str, str, ir.Value]]:
    places: list[ir.Node | ir.Pool] = [*model.nodes, *model.pools]
    yield from ((place, place.name, "patience", place.patience) for place in places if place.patience)
    for workload in model.workloads:
        match source := workload.source:
            case ir.Users():
                yield source, workload.name, "think", source.think
            case ir.Interarrival():
                yield source, workload.name, "interarrival", source.time
            case ir.Arrivals(rate=ir.Const(rate)):
                yield source, workload.name, "interarrival", ir.Draw("exponential", (ir.Const(1 / rate),))
        for job_class in workload.classes:
            owner = f"{workload.name}.{job_class.name}" if job_class.name else workload.name
            for step in walk(job_class.steps):
                match step:
                    case ir.Visit():
                        yield step, owner, f"visit {step.node}", step.time
                    case ir.Fork():
                        yield step, owner, f"fork {step.group}", step.time
                    case ir.Wait():
                        yield step, owner, "wait", step.time
