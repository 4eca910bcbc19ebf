"""Run a search, and say what it did and how far its answer can be trusted."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from qdsl.errors import UsageError
from qdsl.language import parse_objective
from qdsl.results import Result
from qdsl.simulation.options import OnProgress
from qdsl.studies.optimize import search
from qdsl.studies.optimize.trials import Trials
from qdsl.studies.points import Question, raise_if_unanswerable
from qdsl.studies.template import Template, find_params
from qdsl.studies.values import search_range
from qdsl.units import NUMBER, Dimension


@dataclass(frozen=True, kw_only=True)
class Optimum(Result):
    """The result at the best point, or at the nearest miss where none is `feasible`.

    `proven`: every point that could be better was tried. `search` says in words what was done.
    """

    params: Mapping[str, float]
    feasible: bool
    proven: bool
    evaluations: int
    search: str
    direction: str
    expression: str
    objective: float | None
    dimension: Dimension = NUMBER


def optimize(
    template: Template,
    ranges: Mapping[str, object],
    question: Question,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    progress: OnProgress | None = None,
) -> Optimum:
    """After Ctrl-C, the best point so far is the answer."""
    expression = minimize if maximize is None else maximize
    if not isinstance(expression, str) or not (minimize is None or maximize is None):
        raise UsageError("give one of --minimize and --maximize, with an expression over metrics and params")
    if not ranges:
        raise UsageError("name a param to search over, and its range")
    params = find_params(template.model, ranges)
    bounds = [search_range(param, given) for param, given in zip(params, ranges.values(), strict=True)]
    template = template.widened({each.param.name: each.high for each in bounds})
    objective = parse_objective(expression, template.model)
    sign = 1 if maximize is None else -1
    question = question._replace(wanted=tuple(objective.metrics), strict=True)
    trials = Trials(template, bounds, objective, sign, question, progress)
    interrupted = exhausted = False
    try:
        exhausted = _search(trials)
    except KeyboardInterrupt:
        if trials.best is None:
            raise
        interrupted = True
    best = trials.best
    assert best is not None
    points = [trial.point for trial in trials.tried.values()]
    raise_if_unanswerable(points)
    shown = best.point
    if shown.result is None:
        shown = next((point for point in points if point.status == "overloaded"), shown)
    result = shown.result or Result(
        template.model.title,
        "simulation" if trials.simulated else question.method or "",
        {},
        notes=(f"There, {shown.reason}",),
        ir=template.model,
    )
    proven = exhausted and not any(
        trial.point.status == "unsolved" and trials.could_win(trial.position)
        for trial in trials.tried.values()
    )
    return Optimum(
        **vars(replace(result, status="interrupted") if interrupted else result),
        params={name: value for name, value in shown.params.items() if not isinstance(value, str)},
        feasible=trials.feasible,
        proven=proven,
        evaluations=len(points),
        search=_account(trials, proven, exhausted),
        direction="minimize" if sign > 0 else "maximize",
        expression=expression,
        objective=sign * best.cost if math.isfinite(best.cost) else None,
        dimension=objective.dimension,
    )


def _search(trials: Trials) -> bool:
    """Return whether every point that could be better was tried."""
    axes = len(trials.ranges)
    count = (9 if axes == 1 else 16) if trials.simulated else (65 if axes == 1 else 125)
    search.scan(trials, count)
    search.refine(trials, count)
    if search.rule_out(trials):
        return True
    if not trials.feasible and not trials.simulated:
        # The points that meet the goals may lie in a narrow band between those of the first scan.
        count *= 16
        search.scan(trials, count)
        search.refine(trials, count)
    if axes > 1 and not trials.simulated:
        search.evolve(trials)
        search.refine(trials, count)
    return False


def _account(trials: Trials, proven: bool, exhausted: bool) -> str:
    statuses = Counter(trial.point.status for trial in trials.tried.values())
    unanswered = [
        f"{statuses[status]:,} {status}"
        for status in ("idle", "overloaded", "invalid", "unsolved")
        if statuses[status]
    ]
    count = len(trials.tried)
    tried = f"{'Simulated' if trials.simulated else 'Solved'} at {count:,} point{'s' * (count != 1)}"
    tried += f" ({', '.join(unanswered)})" if unanswered else ""
    if proven:
        scope = "every one that could be better" if trials.feasible else "all that the ranges hold"
        claim = f"{tried}, {'among them ' * trials.feasible}{scope}."
    else:
        lurking = "A better point" if trials.feasible else "A point that meets the goals"
        claim = f"{tried}: a scan of the ranges, then a search around its best points. "
        claim += f"{lurking} may lie among those not tried."
        if exhausted:
            claim = f"{tried}. {lurking} may lie among the unsolved ones; --simulate can answer those."
    return claim + (" A goal holds only where its whole 95% interval does." if trials.simulated else "")
