"""The points of a study: a setting of params, with its result or the reason why it has none."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from qdsl import ir
from qdsl.answers.arguments import Percentiles, read_options, read_percentiles
from qdsl.answers.goals import named_metrics
from qdsl.errors import ModelError, NoMethodError, OverloadError, QdslError, UsageError
from qdsl.ir.metrics import MetricNames
from qdsl.language import NoJobs
from qdsl.results import Result
from qdsl.simulation.options import Options
from qdsl.studies.template import Template

Params: TypeAlias = Mapping[str, float | str]

# In seconds: how long solved points run here before workers are considered, and how slow each must be.
_PATIENCE = 2.0
_WORTH_SENDING = 0.02
_EFFORTS = {"fork_join": 40.0, "linearizer": 20.0, "conditional": 5.0, "schweitzer": 3.0, "shadow": 3.0}


class Point(NamedTuple):
    params: Params
    result: Result | None = None
    error: QdslError | None = None

    @property
    def status(self) -> str:
        """A result's own status, or `idle`, `overloaded`, `unsolved` or `invalid`."""
        if isinstance(self.error, NoJobs):
            return "idle"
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
    spread: Options | None = None  # the workers that were asked for, where points are solved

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
            for name in given:
                if name not in ("workers", "scheduler", "executor"):
                    raise UsageError(f"--{name} has no effect without --simulate")
            spread = read_options(model, flags) if given else None
            return cls(method, None, read_percentiles(percentile), spread=spread)
        if method is not None:
            raise UsageError("--method names an analytic method, so it cannot go with --simulate")
        for name in {"log", "timeline"}.intersection(given):
            raise UsageError(f"--{name} records one run; simulate the point that you want with --set")
        return cls(options=read_options(model, flags, percentile))

    def answer(self, model: ir.Model) -> Result:
        needed = named_metrics(model, self.wanted) if self.strict else self.wanted
        if needed and all(name.endswith(".capacity") for name in needed):  # it needs no stable load
            from qdsl.answers.capacity import capacity

            return capacity(model, self.options, method=self.method, simulate=self.options is not None)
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
    """Each point in order. Slow ones run side by side, and simulated ones all start from the same seed."""
    spread = question.options or question.spread
    started, done = time.monotonic(), 0
    while done < len(settings) and spread is None:
        model = _compile(template, settings[done])
        yield _point(settings[done], model if isinstance(model, QdslError) else _answer(question, model))
        done += 1
        elapsed = time.monotonic() - started
        if elapsed > _PATIENCE and elapsed / done > _WORTH_SENDING and len(settings) - done > done:
            spread = Options()
    if done == len(settings) or spread is None:
        return
    from qdsl.simulation.workers import map_models

    models = [_compile(template, params) for params in settings[done:]]
    task = question._replace(options=question.options and question.options.in_process(), spread=None)
    answers = map_models(
        partial(_answer, task), [each for each in models if isinstance(each, ir.Model)], spread
    )
    for params, model in zip(settings[done:], models, strict=True):
        yield _point(params, model if isinstance(model, QdslError) else next(answers))


def raise_if_unanswerable(points: Sequence[Point]) -> None:
    """Where no point has an answer, and overload is not the cause, the error is the study's own."""
    errors = {point.status: point.error for point in reversed(points)}
    if None in errors.values():
        return
    causes = ("unsolved",) if "overloaded" in errors else ("unsolved", "invalid", "idle")
    for cause in causes:
        if error := errors.get(cause):
            raise error


def effort(result: Result | None) -> float:
    """Roughly the milliseconds that an answer took. Unlike a clock, it is the same on every machine."""
    if result is None or result.ir is None:
        return 2.0
    model = result.ir
    steps = [step for workload in model.workloads for step in workload.all_steps()]
    populations = [each.source.count + 1 for each in model.workloads if isinstance(each.source, ir.Users)]
    cost = _EFFORTS.get(result.method, 1.0) * max(1.0, len(steps) / 5)
    if result.method == "mva":
        return cost * (1 + math.prod(populations) / 10_000)
    nested = (ir.Fork, ir.Parallel, ir.Hold) if populations else (ir.Hold,)
    cost *= 10 if any(isinstance(step, nested) for step in steps) else 1
    return cost + float(result.details.get("states", 0)) / 50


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
