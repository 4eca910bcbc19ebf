"""The outcome of a search as users get it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qdsl.answers.arguments import Percentiles
from qdsl.errors import UsageError
from qdsl.output.blocks import Block, Line
from qdsl.output.json_form import result_json
from qdsl.output.quantities import format_quantity
from qdsl.output.result_view import Result, warning_lines
from qdsl.output.summary import note_lines, summarize
from qdsl.output.sweep_table import describe_params
from qdsl.studies.optimize import optimum as study
from qdsl.studies.points import Question
from qdsl.studies.template import Template

if TYPE_CHECKING:
    from qdsl.simulation.options import OnProgress

FLAGS = ("minimize", "maximize", "simulate", "method", "percentile", "progress")


class Optimum(Result, study.Optimum):
    """The result at the best `params`; where `feasible` is false, at the nearest miss."""

    def _blocks(self) -> list[Block]:
        return optimum_blocks(self) + warning_lines(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        return result_json(self) | {
            "params": dict(self.params),
            "feasible": self.feasible,
            "objective": {"text": self.expression, "direction": self.direction, "value": self.objective},
            "search": {"proven": self.proven, "evaluations": self.evaluations, "text": self.search},
        }


def optimum_blocks(optimum: Optimum) -> list[Block]:
    model = optimum.ir
    assert model is not None
    where = describe_params(model, optimum.params)
    if optimum.feasible:
        lines = [Line(f"{'Best' if optimum.proven else 'Best found'}: {where}", "title")]
    elif optimum.metrics:
        lines = [
            Line(
                f"No point {'' if optimum.proven else 'tried '}meets the goals. Nearest miss: {where}", "bad"
            )
        ]
    else:
        lines = [Line(f"No point tried has a steady state, {where} among them.", "bad")]
    if optimum.objective is not None and optimum.expression.strip() not in optimum.params:
        value = format_quantity(optimum.objective, optimum.dimension, model.has_units, digits=4)
        lines.append(Line(f"There, {optimum.expression} is {value}.", "caption"))
    stopped = "Interrupted. " if optimum.status == "interrupted" else ""
    lines.append(Line(stopped + optimum.search, "caption"))
    return [*lines, *(summarize(optimum) if optimum.metrics else note_lines(optimum.notes))]


def run_optimize(
    template: Template,
    ranges: Mapping[str, object],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    simulate: bool = False,
    method: str | None = None,
    percentile: Percentiles = None,
    progress: OnProgress | None = None,
    **flags: Any,
) -> Optimum:
    question = Question.of(template.model, method, simulate, percentile, flags)
    if question.spread:
        raise UsageError("a search solves one point at a time, so only one with --simulate can use workers")
    found = study.optimize(
        template, ranges, question, minimize=minimize, maximize=maximize, progress=progress
    )
    return Optimum(**vars(found))
