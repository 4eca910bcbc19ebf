"""The report's charts as plain data: response against load, the spread of responses, and utilization."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from qdsl import ir
from qdsl.output.metric_tables import busiest_first, utilization_name
from qdsl.output.quantities import MetricFormat, format_number, format_percent, format_quantity
from qdsl.output.report.axes import Axis, linear_axis, path, time_axis
from qdsl.results import Metric, Result
from qdsl.studies.load_curve import LoadCurve
from qdsl.units import NUMBER, RATE, TIME

MOST_BARS = 24
_TAIL_SHARE = 0.002


class Stroke(NamedTuple):
    """A line, or with the style `area` or `band` a shape. The style sheet draws each `style`."""

    style: str
    points: str
    label: str = ""


class Dot(NamedTuple):
    style: str
    x: float
    y: float
    tip: str
    label: str = ""


class Chart(NamedTuple):
    title: str
    across: Axis
    up: Axis
    strokes: Sequence[Stroke]
    dots: Sequence[Dot] = ()
    caption: str = ""


class Bar(NamedTuple):
    name: str
    percent: float
    text: str
    tone: str


def utilization_bars(model: ir.Model, result: Result, form: MetricFormat) -> list[Bar]:
    bars = []
    for place in busiest_first(model, result):
        if metric := result.metrics.get(name := utilization_name(place)):
            label = f"{place.name} (busiest of {place.members:,})" if place.members else place.name
            tone = "bad" if metric.value >= 0.9 else "unsure" if metric.value >= 0.75 else "plain"
            bars.append(Bar(label, round(100 * min(metric.value, 1), 2), form.cell(name, metric), tone))
    return bars


def load_chart(model: ir.Model, curve: LoadCurve, result: Result, form: MetricFormat) -> Chart:
    name, units = f"{curve.workload}.response", model.has_units
    now = result.metrics.get(name)
    goals = [goal for goal in model.goals if goal.metric == name]
    widest = max(curve.today, curve.points[-1][0], 0 if curve.closed else curve.knee or 0)
    across = linear_axis(
        *(("users", widest, NUMBER) if curve.closed else ("arrivals", widest, RATE)), units, curve.closed
    )
    up = linear_axis("mean response", _tallest(curve, now, goals), TIME, units)
    simulated = [(load, metric) for load, metric in curve.points if metric.kind == "estimate"]
    strokes = _bounds(curve, across, up, form)
    for goal in goals:
        strokes.append(
            Stroke("goal", path([(0, goal.limit), (across.high, goal.limit)], across, up), goal.text)
        )
    if simulated:
        highs = [(load, metric.high or metric.value) for load, metric in simulated]
        lows = [(load, metric.low or metric.value) for load, metric in reversed(simulated)]
        strokes.append(Stroke("band", path(highs + lows, across, up), "95% interval"))
    exact = all(metric.kind == "exact" for _, metric in curve.points)
    kind = "short simulations" if simulated else "exact" if exact else "approximate"
    line = path([(load, metric.value) for load, metric in curve.points], across, up)
    strokes.append(Stroke("curve", line, f"response ({kind})"))

    def dot(style: str, load: float, metric: Metric) -> Dot:
        where = f"{format_number(load)} users" if curve.closed else format_quantity(load, RATE, units)
        tip = f"{form.cell(name, metric)} at {where}"
        return Dot(
            style, across.at(load), 100 - up.at(metric.value), tip, f"today: {tip}" * (style == "today")
        )

    dots = [dot("point", load, metric) for load, metric in curve.points if metric.value <= up.high]
    dots += [dot("today", curve.today, now)] if now else []
    return Chart(curve.workload, across, up, strokes, dots, _what_grows(model, curve))


def distribution_chart(workload: str, model: ir.Model, result: Result, form: MetricFormat) -> Chart | None:
    histogram = result.details.get("response_histogram", {}).get(workload)
    total = sum(histogram["counts"]) if histogram else 0
    if not total:
        return None
    bins = [
        (*edges, count / total)
        for edges, count in zip(pairwise(histogram["edges"]), histogram["counts"], strict=True)
    ]
    instant = sum(share for low, _, share in bins if low <= 0)
    bins = [each for each in bins if 0 < each[0] < each[1]]
    # A few very quick jobs would stretch a logarithmic axis over many empty decades.
    quickest = 0.0
    while len(bins) > 1 and quickest + bins[0][2] < _TAIL_SHARE:
        quickest += bins.pop(0)[2]
    if not bins:
        return None
    across = time_axis("response", bins[0][0], bins[-1][1], model.has_units)
    # The bins differ in width, so each is drawn as the share that a step of 10% in time holds there.
    steps = [
        (edge, 100 * share / math.log(high / low, 1.1)) for low, high, share in bins for edge in (low, high)
    ]
    up = linear_axis("% of jobs in each 10% step of time", max(height for _, height in steps), NUMBER, False)
    strokes = [Stroke("area", path([(bins[0][0], 0), *steps, (bins[-1][1], 0)], across, up))]
    for suffix, style in (("p50", "bound"), ("p90", "goal"), ("p99", "limit")):
        if metric := result.metrics.get(name := f"{workload}.response.{suffix}"):
            line = path([(metric.value, 0), (metric.value, up.high)], across, up)
            strokes.append(Stroke(style, line, f"{suffix}: {form.cell(name, metric)}"))
    caption = (
        f"{total:,} completed jobs."
        + f" {format_percent(instant)} took no time, and are not drawn." * (instant > 0)
    )
    return Chart(workload, across, up, strokes, caption=caption)


def _tallest(curve: LoadCurve, now: Metric | None, goals: Sequence[ir.Goal]) -> float:
    """Near capacity the response has no limit, so the axis stops where the knee is plain."""
    values = [metric.value for _, metric in curve.points]
    reach = (1.15 if curve.closed else 0.905) * (curve.knee or math.inf)
    shown = [metric.value for load, metric in curve.points if load <= reach]
    shown.append(min(max(values), 3 * min(values)))
    tallest = max([*shown, 1.25 * now.value if now else 0.0])
    return max([tallest, *(1.1 * goal.limit for goal in goals if 0 < goal.limit < 5 * tallest)])


def _bounds(curve: LoadCurve, across: Axis, up: Axis, form: MetricFormat) -> list[Stroke]:
    strokes = []
    if (floor := curve.floor) is not None:
        label = f"no queueing: {form.value(f'{curve.workload}.response', floor)}"
        strokes.append(Stroke("bound", path([(0, floor), (across.high, floor)], across, up), label))
    if curve.capacity and curve.capacity.value > 0:
        rate = curve.capacity.value
        # By Little's law, users / capacity - think is the least response that so many users can get.
        ends = [
            (rate * (curve.think + time), time) if curve.closed else (rate, time) for time in (0, up.high)
        ]
        label = f"capacity: {form.cell(f'{curve.workload}.capacity', curve.capacity)}"
        strokes.append(
            Stroke("limit", path(ends, across, up), f"bound set by {label}" if curve.closed else label)
        )
    return strokes


def _what_grows(model: ir.Model, curve: LoadCurve) -> str:
    opened = sum(not isinstance(workload.source, ir.Users) for workload in model.workloads)
    if not curve.closed and opened > 1:
        return "All open workloads grow together."
    return "The other workloads stay as they are." if len(model.workloads) > 1 else ""
