"""A result as people read it: what answered, the tables, the bottleneck, the notes and the goals."""

from collections.abc import Iterator

from qdsl.ir import Arrivals, Const, Goal, Model, Users
from qdsl.output.blocks import Block, Line, counted, filled_table
from qdsl.output.metric_tables import busiest_first, metric_tables, utilization_name
from qdsl.output.quantities import MetricFormat, format_percent, format_quantity
from qdsl.results import Metric, Requirement, Result
from qdsl.units import TIME


def summarize(result: Result, explain: bool = False) -> list[Block]:
    model = result.ir
    assert model is not None, "a result is judged before it is shown"
    form = MetricFormat(model)
    if any(f"{workload.name}.throughput" in result for workload in model.workloads) or not any(
        name.endswith(".capacity") for name in result
    ):
        body = [*metric_tables(model, result, form), *bottleneck_lines(model, result, form)]
    else:
        body = _capacities(model, result, form)
    return [
        *heading(model, result),
        *body,
        *(_explanation(result) if explain else []),
        *note_lines(result.notes),
        *goal_lines(model, result, form),
    ]


def title_of(model: Model) -> str:
    return model.title or model.file


def note_lines(notes: tuple[str, ...]) -> list[Block]:
    return [Line(note, "note", "note:") for note in notes]


def heading(model: Model, result: Result) -> list[Block]:
    if result.method == "simulation":
        has_intervals = any(metric.low is not None for metric in result.metrics.values())
        promise = "simulated; ± is the 95% interval" if has_intervals else "simulated"
        lines = [Line(f"{title_of(model)}: {promise}", "title"), Line(describe_run(model, result), "caption")]
        if result.status != "complete":
            stopped = "Interrupted" if result.status == "interrupted" else "The precision was not reached"
            lines.append(Line(f"{stopped}: these are the results so far.", "unsure"))
        return [*lines]
    kinds = {metric.kind for metric in result.metrics.values()}
    if kinds <= {"exact"}:
        return [Line(f"{title_of(model)}: solved by {result.method}, exact", "title")]
    responses = [result.metrics.get(f"{workload.name}.response") for workload in model.workloads]
    means_exact = "exact" in kinds and all(metric.kind == "exact" for metric in responses if metric)
    promise = "exact except where marked" if means_exact else "approximate"
    marks = {"approximate": "~ marks an approximate value", "bound": "<= or >= marks a bound"}
    legend = [text for kind, text in marks.items() if kind in kinds]
    caption = "; ".join(legend if means_exact else [*legend, "the others are exact"]) + "."
    if typical := result.details.get("typical_error"):
        caption += f" {typical}"
    return [
        Line(f"{title_of(model)}: solved by {result.method}, {promise}", "title"),
        Line(caption, "caption"),
    ]


def describe_run(model: Model, result: Result) -> str:
    run = result.details
    facts = [counted(run["completions"], "job")] if "completions" in run else []
    if run.get("replications", 1) > 1:
        facts.append(counted(run["replications"], "replication"))
    if run.get("warmup"):
        facts.append(f"warm-up {format_quantity(run['warmup'], TIME, model.has_units)}")
    return ", ".join([*facts, f"seed {result.seed}", f"{result.engine} engine."])


def bottleneck_lines(model: Model, result: Result, form: MetricFormat) -> Iterator[Line]:
    """The busiest node, and beside it a pool that is busier still, since either may be the limit."""
    ranked = [place for place in busiest_first(model, result) if result.metrics.get(utilization_name(place))]
    nodes = [place for place in ranked if place.name in model.node_named]
    places = [place for place in dict.fromkeys(ranked[:1] + nodes[:1]) if result[utilization_name(place)] > 0]
    if not places:
        return
    named = []
    for place in places:
        busy = result.metrics[utilization_name(place)]
        share = form.cell(utilization_name(place), busy._replace(low=None, high=None))
        named.append(f"{place.name}, {share} busy{' at its busiest member' if place.members else ''}")
    yield Line(f"Bottleneck: {'; then '.join(named)}.")
    # Idle time is not all room to grow: peaks, wide jobs and pools keep some of it out of reach.
    spare = max(0, 1 - result[utilization_name(places[0])])
    idle = f"{places[0].name} is {format_percent(spare)} idle on average"
    yield Line(f"Headroom: {_growth(model, result, form) or idle}{_losses(model, result)}.")


def _losses(model: Model, result: Result) -> str:
    loss, name = max(
        (result.get(f"{workload.name}.loss") or 0, workload.name) for workload in model.workloads
    )
    return f", but {name} already loses {format_percent(loss)} of its jobs" if loss >= 0.001 else ""


def _growth(model: Model, result: Result, form: MetricFormat) -> str:
    """Room to grow, by a capacity that leaves no other workload out."""
    closed = [workload for workload in model.workloads if isinstance(workload.source, Users)]
    growing = [workload.name for workload in closed or model.workloads]
    rates = [(result.get(f"{name}.throughput"), result.get(f"{name}.capacity"), name) for name in growing]
    loads = [(now / most, name) for now, most, name in rates if now and most]
    if len(closed) > 1 or len(loads) < len(growing):
        return ""
    load, name = max(loads)
    limit = form.cell(f"{name}.capacity", result.metrics[f"{name}.capacity"])
    if load > 0.9995:
        return f"none; {name} runs at its capacity of {limit}"
    growth = format_percent(1 / load - 1)
    if len(growing) > 1:
        return f"all workloads can grow together by {growth}"
    return f"{name} can grow by {growth}, to its capacity of {limit}"


def _capacities(model: Model, result: Result, form: MetricFormat) -> list[Block]:
    rows = []
    for workload in model.workloads:
        name, source = f"{workload.name}.capacity", workload.source
        limit = result.metrics.get(name)
        offered = load = ""
        if limit and isinstance(source, Arrivals) and isinstance(source.rate, Const):
            offered = form.value(name, source.rate.value)
            load = format_percent(source.rate.value / limit.value) if limit.value else ""
        bottleneck = result.details.get("bottleneck", {}).get(workload.name, "")
        rows.append([workload.name, form.cell(name, limit), offered, load, bottleneck])
    return filled_table(["workload", "capacity", "arrivals", "load", "bottleneck"], rows)


def _explanation(result: Result) -> Iterator[Line]:
    yield Line("Methods, from the most accurate:", "title")
    for entry in result.details.get("explain", ()):
        if entry.get("taken"):
            yield Line(
                f"{entry['method']}: {entry['reason'] or 'it fits, and is affordable'}", "caption", "taken"
            )
        else:
            yield Line(f"{entry['method']}: {entry['reason']}", "caption", "no")


def goal_lines(model: Model, result: Result, form: MetricFormat) -> list[Block]:
    goals = {goal.text: goal for goal in model.goals}
    return [_goal_line(goals[verdict.text], verdict, result, form) for verdict in result.requirements]


def _goal_line(goal: Goal, verdict: Requirement, result: Result, form: MetricFormat) -> Line:
    metric = result.metrics.get(goal.metric)
    found = (
        "infinite" if metric is None else form.cell(goal.metric, metric, _digits_apart(goal, metric, form))
    )
    label = ("ok" if verdict.holds else "FAIL") + ("" if verdict.decided else "?")
    return Line(
        f"{goal.text} (is {found})",
        "unsure" if not verdict.decided else "good" if verdict.holds else "bad",
        label,
    )


def _digits_apart(goal: Goal, metric: Metric, form: MetricFormat) -> int:
    """Enough digits that a value does not read as the limit which it just meets or misses."""
    for digits in range(3, 9 if metric.low is None else 4):
        if form.value(goal.metric, metric.value, digits) != form.value(goal.metric, goal.limit, digits):
            return digits
    return 3
