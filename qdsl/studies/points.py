"""The points of a study: a setting of params, with its result or the reason why it has none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from qdsl import ir
from qdsl.answers.arguments import Percentiles, read_options, read_percentiles
from qdsl.errors import ModelError, NoMethodError, OverloadError, QdslError, UsageError
from qdsl.ir.metrics import MetricNames
from qdsl.results import Result
from qdsl.studies.template import Template

if TYPE_CHECKING:
    from qdsl.simulation.options import Options

Params: TypeAlias = Mapping[str, float | str]


class Point(NamedTuple):
    params: Params
    result: Result | None = None
    error: QdslError | None = None

    @property
    def status(self) -> str:
        """A result's own status, or `overloaded`, `unsolved` or `invalid`."""
        if self.result is not None:
            return self.result.status
        if isinstance(self.error, OverloadError):
            return "overloaded"
        return "unsolved" if isinstance(self.error, NoMethodError) else "invalid"

    @property
    def reason(self) -> str:
        """The first line of the error."""
        if isinstance(self.error, ModelError):
            return self.error.diagnostics[0].message
        return str(self.error or "").partition("\n")[0]


class Question(NamedTuple):
    """How each point is answered: by simulation where there are `options`, and otherwise by theory."""

    method: str | None = None
    options: Options | None = None
    percentiles: tuple[float, ...] = ()
    wanted: tuple[str, ...] = ()
    tails: bool = False
    strict: bool = False

    @classmethod
    def of(
        cls,
        model: ir.Model,
        method: str | None,
        simulate: bool,
        percentile: Percentiles,
        flags: Mapping[str, Any],
    ) -> Question:
        given = [name for name, value in flags.items() if value is not None]
        if not simulate:
            if given:
                raise UsageError(f"--{given[0]} has no effect without --simulate")
            return cls(method, None, read_percentiles(percentile))
        if method is not None:
            raise UsageError("--method names an analytic method, so it cannot go with --simulate")
        for name in {"log", "timeline"}.intersection(given):
            raise UsageError(f"--{name} records one run; simulate the point that you want with --set")
        return cls(options=read_options(model, flags, percentile))

    def answer(self, model: ir.Model) -> Result:
        if self.options is not None:
            from qdsl.answers.simulated import simulate

            return simulate(model, self.options, wanted=self.wanted, strict=self.strict)
        from qdsl.answers.analysis import solve

        return solve(
            model,
            method=self.method,
            percentiles=self.percentiles,
            wanted=self.wanted,
            tails=self.tails,
            strict=self.strict,
        )


def metric_names(model: ir.Model, written: str | Iterable[str] | None) -> tuple[str, ...]:
    """Metrics as results spell them. Commas part several."""
    texts = [written] if isinstance(written, str) else written or ()
    names = MetricNames(model)
    return tuple(
        dict.fromkeys(names.resolve(part.strip()).name for text in texts for part in str(text).split(","))
    )


def answer_points(template: Template, settings: Sequence[Params], question: Question) -> Iterator[Point]:
    """Each point in order. Simulated ones run side by side, all from the same seed."""
    models: Iterable[ir.Model | QdslError] = (_compile(template, params) for params in settings)
    if question.options is None or len(settings) == 1:
        for params, model in zip(settings, models, strict=True):
            yield _point(params, model if isinstance(model, QdslError) else _answer(question, model))
        return
    from qdsl.simulation.workers import map_models

    models = list(models)
    task = partial(_answer, question._replace(options=question.options.in_process()))
    answers = map_models(task, [model for model in models if isinstance(model, ir.Model)], question.options)
    for params, model in zip(settings, models, strict=True):
        yield _point(params, model if isinstance(model, QdslError) else next(answers))


def raise_if_unanswerable(points: Sequence[Point]) -> None:
    """Where no point has an answer, and overload is not the cause, the error is the study's own."""
    statuses = {point.status for point in points}
    if statuses <= {"invalid"} or (
        "unsolved" in statuses and statuses <= {"invalid", "unsolved", "overloaded"}
    ):
        for point in points:
            if point.error and (point.status == "unsolved" or statuses == {"invalid"}):
                raise point.error


def _compile(template: Template, params: Params) -> ir.Model | QdslError:
    try:
        return template.compile(params)
    except QdslError as error:
        return error.with_traceback(None)


def _answer(question: Question, model: ir.Model) -> Result | QdslError:
    try:
        return question.answer(model)
    except (ModelError, OverloadError, NoMethodError) as error:
        return error.with_traceback(None)


def _point(params: Params, answer: Result | QdslError) -> Point:
    return Point(params, answer) if isinstance(answer, Result) else Point(params, None, answer)
