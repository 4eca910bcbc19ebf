"""Run a report's study, and write its page."""

from __future__ import annotations

import os
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from qdsl import ir
from qdsl.errors import UsageError, printable
from qdsl.files.writing import replacing
from qdsl.output.blocks import Line, Table, Tone
from qdsl.output.metric_tables import metric_tables
from qdsl.output.quantities import MetricFormat, format_setting
from qdsl.output.report import charts, diagram
from qdsl.output.summary import bottleneck_lines, describe_run, goal_lines
from qdsl.results import Result
from qdsl.simulation.options import OnProgress, Options
from qdsl.studies.report import MOST_CURVES, Findings, study
from qdsl.studies.template import Template

_MOST_PARAMS = 60
_MOST_MESSAGES = 20
_MOST_CHARACTERS = 1_000_000
_MOST_HEADLINES = 3
_HEADLINES = {
    "response": "mean response",
    "response.p99": "p99 response",
    "throughput": "throughput",
    "capacity": "capacity",
    "loss": "lost",
}
_KINDS = {
    "exact": "An unmarked value is exact for the model as written.",
    "approximate": "A value marked ~ is an approximation; qdsl compare measures it against simulation.",
    "bound": "A value marked <= or >= is a bound.",
    "estimate": "Values are estimates: the true one lies within ± of each, with 95% confidence.",
}


class _Interrupted(Exception):
    """Leaves the draft behind, so that a report cut short replaces no earlier one."""


def write_report(
    template: Template,
    output: str | os.PathLike[str],
    options: Options,
    progress: OnProgress | None,
    *,
    method: str | None,
    simulate: bool,
) -> Result:
    """The file is opened first, so that a bad path is known before a long run."""
    _check_output(template.model, output, options)
    if simulate and method is not None:
        raise UsageError("--method names an analytic method, so it cannot go with --simulate or its flags")
    try:
        with replacing(output) as file:
            findings = study(template.model, options, progress, method=method, simulate=simulate)
            if findings.result.status == "interrupted":
                raise _Interrupted
            file.write(render(template, findings))
    except _Interrupted:
        pass
    return findings.result


def render(template: Template, findings: Findings) -> str:
    model, result = template.model, findings.result
    form = MetricFormat(model)
    bars = charts.utilization_bars(model, result, form)
    workloads = model.workloads[:MOST_CURVES]
    spreads = [charts.distribution_chart(workload.name, model, result, form) for workload in workloads]
    text = template.syntax.text
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=model.title
        or ("Untitled model" if model.file.startswith("<") else os.path.basename(model.file)),
        version=version("qdsl"),
        method=_method(model, result),
        imprecise=result.status == "imprecise",
        headlines=_headlines(model, findings, form),
        verdicts=list(bottleneck_lines(model, result, form)),
        goals=goal_lines(model, result, form),
        failed=sum(not requirement.holds for requirement in result.requirements),
        undecided=sum(not requirement.decided for requirement in result.requirements),
        lanes=diagram.lanes(model, result, form),
        workloads=len(model.workloads),
        kinds=sum(len(workload.classes) for workload in model.workloads),
        tables=metric_tables(model, result, form),
        bars=bars[: charts.MOST_BARS],
        places=len(bars),
        curves=[
            charts.load_chart(model, curve, result, form)
            for curve in findings.curves
            if len(curve.points) > 1
        ],
        no_curves=findings.no_curves or "The model has no answer at other loads.",
        spreads=[chart for chart in spreads if chart],
        caveats=_caveats(model, result),
        passed_over=[entry for entry in result.details.get("explain", ()) if not entry.get("taken")],
        params=_params(template),
        lines=text[:_MOST_CHARACTERS].expandtabs(4).rstrip().split("\n"),
        text_is_cut=len(text) > _MOST_CHARACTERS,
    )


def _as_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _check_output(model: ir.Model, output: object, options: Options) -> None:
    if not isinstance(output, str | os.PathLike) or output == "-":
        raise UsageError("a report needs a file to write: --output FILE.html")
    traces = [workload.source.path for workload in model.workloads if isinstance(workload.source, ir.Trace)]
    name = os.fspath(output)
    for other in filter(None, (model.file, *traces, options.log, options.timeline)):
        if "\0" not in name and os.path.realpath(other) == os.path.realpath(name):
            raise UsageError(
                f"the report would overwrite '{printable(name)}', which this run uses; choose another name"
            )


def _method(model: ir.Model, result: Result) -> Mapping[str, str]:
    if result.method == "simulation":
        return {"name": "Simulated", "detail": describe_run(model, result)}
    responses = [result.metrics.get(f"{workload.name}.response") for workload in model.workloads]
    exact = all(metric and metric.kind == "exact" for metric in responses)
    detail = (
        f"Mean responses are {'exact' if exact else 'approximate'}. {result.details.get('typical_error', '')}"
    )
    return {"name": f"Solved by {result.method}", "detail": detail.strip()}


def _headlines(
    model: ir.Model, findings: Findings, form: MetricFormat
) -> list[tuple[str, list[tuple[str, str]]]]:
    capacities = {f"{curve.workload}.capacity": curve.capacity for curve in findings.curves if curve.capacity}
    metrics, rows = {**capacities, **findings.result.metrics}, []
    for workload in model.workloads[:_MOST_HEADLINES]:
        figures = []
        for suffix, label in _HEADLINES.items():
            metric = metrics.get(name := f"{workload.name}.{suffix}")
            if metric and (metric.value or suffix != "loss"):
                figures.append((label, form.cell(name, metric)))
        rows.append((workload.name, figures))
    return rows


def _caveats(model: ir.Model, result: Result) -> list[Line]:
    kinds = {metric.kind for metric in result.metrics.values()}
    lines = [Line(text) for kind, text in _KINDS.items() if kind in kinds]
    lines += [Line(note, "note", "Note") for note in result.notes]
    lines += [Line(warning, "unsure", "Warning") for warning in result.warnings]
    for found in model.diagnostics[:_MOST_MESSAGES]:
        place = f" (line {found.span.line})" if found.span else ""
        tone: Tone = "unsure" if found.severity == "warning" else "note"
        lines.append(Line(found.message + place, tone, found.severity.capitalize()))
    return lines


def _params(template: Template) -> list[Table]:
    """Those that were set for this run come first, since the text does not show their values."""
    model, changed = template.model, template.overrides
    rows = [
        [
            param.name,
            str(changed[param.name])
            if param.value is None
            else format_setting(param.value, param.dimension, model.has_units, 6),
            "set for this run" * (param.name in changed),
        ]
        for param in sorted(model.params, key=lambda param: param.name not in changed)
        if param.value is not None or param.name in changed
    ]
    footer = f"The first {_MOST_PARAMS} of {len(rows):,}." * (len(rows) > _MOST_PARAMS)
    width = 3 if changed else 2
    return [
        Table(["param", "value", ""][:width], [row[:width] for row in rows[:_MOST_PARAMS]], 3, footer)
    ] * bool(rows)
