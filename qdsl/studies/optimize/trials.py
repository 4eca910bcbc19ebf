"""The points that a search has tried, each answered once and ranked against the others."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from qdsl import ir
from qdsl.answers.goals import meets
from qdsl.errors import NoMethodError, QdslError, UsageError
from qdsl.ir.values import parts
from qdsl.language import Objective
from qdsl.results import Result
from qdsl.simulation.options import OnProgress, Progress
from qdsl.studies.points import Point, Question, answer_points, effort
from qdsl.studies.template import Template
from qdsl.studies.values import Range

Position: TypeAlias = tuple[float, ...]


class Trial(NamedTuple):
    """`miss` is 0 where every goal holds, and infinite where there is no answer. A lower `cost` is better."""

    miss: float
    cost: float
    position: Position
    point: Point

    @property
    def rank(self) -> tuple[float, float]:
        return self.miss, self.cost


class Trials:
    """`sign` is 1 to minimize the objective and -1 to maximize it."""

    def __init__(
        self,
        template: Template,
        ranges: Sequence[Range],
        objective: Objective,
        sign: int,
        question: Question,
        progress: OnProgress | None,
    ) -> None:
        self.ranges = ranges
        self.simulated = question.options is not None
        self.tried: dict[Position, Trial] = {}
        self.best: Trial | None = None
        self.effort = 0.0
        self._template, self._objective, self._sign = template, objective, sign
        self._question, self._progress = question, progress
        self._names = [each.param.name for each in ranges]
        self._mentioned = {part.name for part in parts(objective.value) if isinstance(part, ir.JobValue)}

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.miss == 0

    def at(self, position: Position) -> Trial:
        self.run([position])
        return self.tried[position]

    def run(self, positions: Iterable[Position]) -> None:
        fresh = [position for position in dict.fromkeys(positions) if position not in self.tried]
        if not fresh:
            return
        points = answer_points(self._template, [self._params(position) for position in fresh], self._question)
        for position, point in zip(fresh, points, strict=True):
            if point.status == "interrupted":
                raise KeyboardInterrupt
            self.effort += effort(point.result)
            trial = self._judge(position, point)
            if self.best is None or trial.rank < self.best.rank:
                self.best = trial
            # Thousands of whole results would fill the memory, and only the best is shown.
            kept = point.result and Result(
                point.result.model, point.result.method, {}, status=point.result.status
            )
            self.tried[position] = trial._replace(point=point._replace(result=kept))
            if self._progress:
                self._progress(Progress("running", None, len(self.tried)))

    def could_win(self, position: Position) -> bool:
        """False only where the objective needs no answer, and is no better than the best point's."""
        if self.best is None or self.best.miss > 0:
            return True
        cost = self.known_cost(position)
        return cost is None or cost < self.best.cost

    def known_cost(self, position: Position) -> float | None:
        """The cost of a point without answering it; None where the objective names a metric."""
        if self._objective.metrics:
            return None
        params = dict(zip(self._names, position, strict=True))
        if not params.keys() >= self._mentioned:
            self.effort += effort(None) / 4
            try:
                params = _values(self._template.compile(params))
            except QdslError:
                return math.inf
        return self._cost(params, {})

    def _params(self, position: Position) -> dict[str, float]:
        return dict(zip(self._names, position, strict=True))

    def _cost(self, params: dict[str, float], metrics: dict[str, float]) -> float:
        value = self._objective.evaluate(params, metrics)
        return self._sign * value if math.isfinite(value) else math.inf

    def _judge(self, position: Position, point: Point) -> Trial:
        result = point.result
        if result is None or result.ir is None:
            return Trial(math.inf, math.inf, position, point)
        for name in self._objective.metrics:
            if name not in result:
                error: QdslError = NoMethodError(
                    f"the objective needs {name}, which {result.method} does not give here"
                )
                return Trial(math.inf, math.inf, position, Point(point.params, None, error))
        cost = self._cost(_values(result.ir), {name: result[name] for name in self._objective.metrics})
        if cost == math.inf:
            error = UsageError("the objective is not a finite number there")
            return Trial(math.inf, math.inf, position, Point(point.params, None, error))
        return Trial(sum(_miss(goal, result) for goal in result.ir.goals), cost, position, point)


def _values(model: ir.Model) -> dict[str, float]:
    return {param.name: param.value for param in model.params if param.value is not None}


def _miss(goal: ir.Goal, result: Result) -> float:
    """How far the worse end of a metric's interval lies past the limit, as a share of the limit."""
    metric = result.metrics.get(goal.metric)
    if metric is None:  # a goal that was not refused lacks its metric only where that is infinite
        return 0.0 if meets(goal, math.inf) else 1e300
    ends = [
        end for end in (metric.value, metric.low, metric.high) if end is not None and not meets(goal, end)
    ]
    return max((1e-12 + abs(end - goal.limit) / (abs(goal.limit) or 1.0) for end in ends), default=0.0)
