"""A comparison of methods with simulation, as users get it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qdsl.output.blocks import Block, Line, filled_table
from qdsl.output.json_form import metric_json, result_json
from qdsl.output.metric_tables import busiest_first, job_kinds, utilization_name
from qdsl.output.quantities import MetricFormat
from qdsl.output.result_view import View, data_frame, warning_lines
from qdsl.output.summary import describe_run, note_lines, title_of
from qdsl.studies import compare as study

if TYPE_CHECKING:
    import pandas

_USUAL_KINDS = 8


class Comparison(View, study.Comparison):
    """`methods[method][metric]` holds a value, its `error`, and whether it lies `inside` the interval."""

    def _blocks(self) -> list[Block]:
        return comparison_blocks(self) + warning_lines(self.simulation.warnings)

    def to_dict(self) -> dict[str, Any]:
        methods = [
            {
                "method": method,
                "metrics": {
                    name: metric_json(each.metric) | {"error": each.error, "inside": each.inside}
                    for name, each in differences.items()
                },
            }
            for method, differences in self.methods.items()
        ]
        return result_json(self.simulation) | {"methods": methods, "failures": dict(self.failures)}

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each metric of each method."""
        rows = [
            {"metric": name, "method": method, "value": each.metric.value, "kind": each.metric.kind}
            | {"simulated": self.simulation[name], "error": each.error, "inside": each.inside}
            for method, differences in self.methods.items()
            for name, each in differences.items()
            if name in self.show or not self.show
        ]
        return data_frame(rows)


def comparison_blocks(comparison: Comparison) -> list[Block]:
    model, simulation = comparison.ir, comparison.simulation
    form = MetricFormat(model)
    rows = []
    for name in comparison.show or _headline_metrics(comparison):
        rows.append([name, "simulation", form.cell(name, simulation.metrics.get(name), 4) or "-", "", ""])
        for method, differences in comparison.methods.items():
            if each := differences.get(name):
                error = "" if each.error is None else f"{100 * each.error:+z,.1f}%"
                inside = {True: "yes", False: "no", None: ""}[each.inside]
                rows.append(["", method, form.cell(name, each.metric, 4), error, inside])
    footer = "± is the 95% interval, which misses even an exact value one time in twenty."
    failures = tuple(f"{method} gave no answer: {reason}" for method, reason in comparison.failures.items())
    return [
        Line(f"{title_of(model)}: {', '.join(comparison.methods)} beside simulation", "title"),
        Line(describe_run(model, simulation), "caption"),
        *filled_table(["metric", "method", "value", "error", "in interval"], rows, 2, footer),
        *note_lines(failures + simulation.notes),
    ]


def _headline_metrics(comparison: Comparison) -> list[str]:
    model, simulation = comparison.ir, comparison.simulation
    kinds = job_kinds(model)[:_USUAL_KINDS]
    suffixes = ("throughput", "response", "response.p99", "loss", "late", "energy")
    names = [f"{kind}.{suffix}" for kind in kinds for suffix in suffixes]
    names = [name for name in names if simulation.get(name)]
    names += [goal.metric for goal in model.goals]
    names += [utilization_name(place) for place in busiest_first(model, simulation)[:1]]
    return [
        name for name in dict.fromkeys(names) if any(name in each for each in comparison.methods.values())
    ]
