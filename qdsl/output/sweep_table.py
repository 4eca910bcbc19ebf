"""A sweep as a table for people, as rows for CSV and pandas, and as JSON."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

from qdsl.files.writing import csv_text
from qdsl.ir import Model, Param
from qdsl.output.blocks import Block, Line, Table, counted
from qdsl.output.json_form import FORMAT, answer_json
from qdsl.output.metric_tables import utilization_name
from qdsl.output.quantities import MetricFormat, format_setting, plainest_rate_unit
from qdsl.output.summary import note_lines, title_of
from qdsl.studies.points import Point
from qdsl.studies.sweep import Sweep

_USUAL_WORKLOADS = 4
_MOST_NOTES = 5


def format_param(model: Model, param: Param, value: float | str, per: str | None = None) -> str:
    if isinstance(value, str):
        return value
    return format_setting(value, param.dimension, model.has_units, 10, per)


def describe_params(model: Model, values: Mapping[str, float | str]) -> str:
    params = {param.name: param for param in model.params}
    return ", ".join(f"{name} = {format_param(model, params[name], value)}" for name, value in values.items())


def all_metrics(sweep: Sweep) -> list[str]:
    return list(
        dict.fromkeys(name for point in sweep.points if point.result for name in point.result.metrics)
    )


def headline_metrics(sweep: Sweep) -> list[str]:
    """What was asked for; else throughputs, responses, the goals' metrics and the busiest node."""
    if sweep.show:
        return list(sweep.show)
    results = [point.result for point in sweep.points if point.result]
    workloads = sweep.ir.workloads[:_USUAL_WORKLOADS]
    names = [f"{workload.name}.{metric}" for workload in workloads for metric in ("throughput", "response")]
    losses = [f"{workload.name}.loss" for workload in workloads]
    names += [name for name in losses if any(name in result and result[name] for result in results)]
    names += [goal.metric for goal in sweep.ir.goals]
    utilizations = [utilization_name(node) for node in sweep.ir.nodes]
    peaks = {
        name: max((result[name] for result in results if name in result), default=-1) for name in utilizations
    }
    names += sorted(peaks, key=peaks.__getitem__, reverse=True)[:1]
    given = set(all_metrics(sweep))
    return [name for name in dict.fromkeys(names) if name in given]


def sweep_blocks(sweep: Sweep) -> list[Block]:
    results = [point.result for point in sweep.points if point.result]
    names = headline_metrics(sweep)
    methods = ", ".join(dict.fromkeys(result.method for result in results if result.method))
    kinds = {result.metrics[name].kind for result in results for name in names if name in result}
    promises = {
        "estimate": "± is the 95% interval",
        "approximate": "~ is approximate",
        "bound": "<= or >= is a bound",
    }
    promise = (
        "exact" if kinds == {"exact"} else ", ".join(promises[kind] for kind in promises if kind in kinds)
    )
    title = f"{title_of(sweep.ir)}: {counted(len(sweep.points), 'point')}{' by ' * bool(methods)}{methods}"
    blocks: list[Block] = [Line(f"{title}; {promise}" if promise else title, "title")]
    if sweep.status == "interrupted":
        blocks.append(Line("Interrupted: these are the points so far.", "unsure"))
    return [*blocks, _table(sweep, names), *note_lines(tuple(_notes(sweep, names)))]


def _table(sweep: Sweep, names: Sequence[str]) -> Table:
    form = MetricFormat(sweep.ir)
    marks = [_mark(point) for point in sweep.points]
    marked = any(marks)
    units = {
        param: plainest_rate_unit({point.params[param.name] for point in sweep.points})
        for param in sweep.params
    }
    rows = [
        [
            *(format_param(sweep.ir, param, point.params[param.name], unit) for param, unit in units.items()),
            *(_cell(form, point, name) for name in names),
            *[mark] * marked,
        ]
        for point, mark in zip(sweep.points, marks, strict=True)
    ]
    header = [
        *(param.name for param in sweep.params),
        *names,
        *["goals" if sweep.ir.goals else "status"] * marked,
    ]
    return Table(header, rows, keys=len(sweep.params))


def _cell(form: MetricFormat, point: Point, name: str) -> str:
    if point.result is None or name not in point.result:
        return "-"
    # A member of a group that grows with the params may be unknown to the model as written.
    form = MetricFormat(point.result.ir) if "[" in name and point.result.ir else form
    return form.cell(name, point.result.metrics[name])


def _mark(point: Point) -> str:
    if point.result is None or point.status != "complete":
        return point.status
    verdicts = point.result.requirements
    goals = len(point.result.ir.goals) if point.result.ir else 0
    if any(verdict.decided and not verdict.holds for verdict in verdicts):
        return "FAIL"
    if len(verdicts) < goals:
        return "unknown"
    if all(verdict.decided for verdict in verdicts):
        return "ok" if goals else ""
    return "ok?" if point.result.holds else "FAIL?"


def _notes(sweep: Sweep, names: Sequence[str]) -> Iterator[str]:
    for status in ("overloaded", "invalid", "unsolved"):
        if points := [point for point in sweep.points if point.status == status]:
            where = describe_params(sweep.ir, points[0].params)
            yield f"{counted(len(points), 'point')} {status}. At {where}: {points[0].reason}"
    results = [point.result for point in sweep.points if point.result and not point.error]
    for name in names:
        if results and not any(name in result for result in results):
            yield f"No point gives {name}{'' if results[0].engine else '; --simulate may'}."
    # Notes that differ only in their numbers are shown once, with the first point that has them.
    counts = Counter(note for result in results for note in result.notes + result.warnings)
    firsts: dict[str, str] = {}
    for point in sweep.points:
        for note in point.result.notes + point.result.warnings if point.result else ():
            if (wording := re.sub(r"[\d.,]+", "", note)) not in firsts:
                where = describe_params(sweep.ir, point.params)
                firsts[wording] = note if counts[note] == len(results) else f"At {where}: {note}"
    yield from list(firsts.values())[:_MOST_NOTES]


def sweep_rows(sweep: Sweep) -> tuple[list[str], list[dict[str, Any]]]:
    """Columns and rows in base units. A metric that is not exact everywhere has columns that say so."""
    names = list(sweep.show) or all_metrics(sweep)
    rows = [_row(point, names, bool(sweep.ir.goals)) for point in sweep.points]
    used = {column for row in rows for column in row}
    for name in (name for name in names if f"{name}.kind" in used):
        for row in (row for row in rows if name in row):
            row.setdefault(f"{name}.kind", "exact")
    metrics = [
        name + suffix
        for name in names
        for suffix in ("", ".low", ".high", ".kind")
        if not suffix or name + suffix in used
    ]
    facts = [_free(column, sweep.points[0]) for column in ("status", "holds", "method", "message")]
    return [
        *(param.name for param in sweep.params),
        *metrics,
        *(fact for fact in facts if fact in used),
    ], rows


def _row(point: Point, names: Sequence[str], has_goals: bool) -> dict[str, Any]:
    row: dict[str, Any] = {**point.params, _free("status", point): point.status}
    result = point.result
    if result is None:
        return (
            row
            | {_free("message", point): point.reason}
            | ({_free("holds", point): False} if has_goals else {})
        )
    if result.method:
        row[_free("method", point)] = result.method
    if (
        result.ir
        and result.ir.goals
        and (not result.holds or len(result.requirements) == len(result.ir.goals))
    ):
        row[_free("holds", point)] = result.holds
    for name in names:
        if metric := result.metrics.get(name):
            row[name] = metric.value
            if metric.low is not None:
                row[f"{name}.low"], row[f"{name}.high"] = metric.low, metric.high
            elif metric.kind != "exact":
                row[f"{name}.kind"] = f"{metric.side} bound" if metric.side else metric.kind
    return row


def _free(column: str, point: Point) -> str:
    """A column's name, moved aside where a param has it."""
    return f"point.{column}" if column in point.params else column


def write_csv(sweep: Sweep, file: IO[str]) -> None:
    columns, rows = sweep_rows(sweep)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(csv_text, columns))
    for row in rows:
        cells = (row.get(column) for column in columns)
        writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in cells)


def sweep_json(sweep: Sweep) -> dict[str, Any]:
    points = [
        {"params": dict(point.params), **answer_json(point.result), "status": point.status}
        if point.result
        else {"params": dict(point.params), "status": point.status, "message": point.reason, "metrics": {}}
        for point in sweep.points
    ]
    return {"format": FORMAT, "model": sweep.ir.title, "status": sweep.status, "points": points}
