"""Solve a model by the best method that fits, or by the one that is named."""

from __future__ import annotations

import shlex
from collections.abc import Iterable

from qdsl import ir
from qdsl.analytic.assembly import assemble, bottlenecks
from qdsl.analytic.features import ONLY_SIMULATED
from qdsl.analytic.headroom import plain_capacities
from qdsl.analytic.heavy_work import heavy_work_reason, lost_response_reason
from qdsl.analytic.lockstep import lockstep_reason
from qdsl.analytic.method import Method, Request
from qdsl.analytic.methods import METHODS
from qdsl.analytic.overload import check_structure, ends_in_time, kept_work_reason
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure
from qdsl.analytic.tails import are_wanted
from qdsl.errors import NoMethodError, UsageError, printable
from qdsl.results import Result


def solve(
    model: ir.Model, *, method: str | None = None, percentiles: Iterable[float] = (), tails: bool = True
) -> Result:
    """Every metric that the method can give. Without `tails`, no percentiles, spreads or capacities."""
    named = None if method is None else method_named(method)
    structure = Structure(model)
    check_structure(structure)
    if reason := unsolvable(structure):
        raise refusal(model, reason)
    request = Request(tuple(percentiles), named is not None, tails)
    taken, passed = _choose(structure, request, named)
    solution = taken.solve(structure, request)
    walk = Walk(structure, solution.outcomes, solution.join)
    metrics = assemble(structure, solution, walk)
    metrics.update(solution.metrics)
    if reason := lost_response_reason(structure, metrics) or kept_work_reason(structure, metrics):
        raise refusal(model, reason)
    if tails:
        metrics.update(plain_capacities(structure))
    if are_wanted(structure, request):
        from qdsl.analytic.tails.metrics import tail_metrics

        metrics.update(tail_metrics(structure, solution, walk, request, metrics))
    explain = [{"method": name, "reason": reason} for name, reason in passed]
    details = {
        "explain": [*explain, {"method": taken.name, "reason": "", "taken": True}],
        "bottleneck": bottlenecks(structure, metrics),
        **solution.details,
    }
    result = Result(model.title, taken.name, metrics, notes=tuple(solution.notes), details=details)
    responses = (metrics.get(f"{chain.name}.response") for chain in structure.chains)
    if named is None and any(response and response.kind == "approximate" for response in responses):
        from qdsl.analytic.accuracy import with_measured_error

        return with_measured_error(result, structure)
    return result


def fitting_methods(model: ir.Model) -> list[str]:
    """The names of the methods that fit and are affordable, best first."""
    structure = Structure(model)
    if unsolvable(structure):
        return []
    return [method.name for method in METHODS if method.misfit(structure, Request()) is None]


def method_named(name: str) -> Method:
    for method in METHODS:
        if method.name == name.lower():
            return method
    names = ", ".join(method.name for method in METHODS)
    raise UsageError(f"no method is named '{printable(name)}'; the methods are {names}")


def unsolvable(structure: Structure) -> str | None:
    """Why no method at all fits, if none does."""
    for feature in ONLY_SIMULATED:
        if feature in structure.features:
            return f"no analytic method handles {feature.value} ({structure.features[feature]})"
    reason = lockstep_reason(structure.chains, structure.stations) or heavy_work_reason(structure)
    return reason and f"no analytic method fits this model: {reason}"


def check_fit(structure: Structure, method: Method, request: Request) -> None:
    """Refuse a method that was named and does not fit."""
    if reason := method.misfit(structure, request):
        others = fitting_methods(structure.model)
        advice = f"\n  methods that fit: {', '.join(others)}" if others else ""
        raise refusal(structure.model, f"method '{method.name}' does not fit: {reason}{advice}")


def refusal(model: ir.Model, reason: str) -> NoMethodError:
    """The error for a model that only simulation can answer, with the command to run."""
    file = "FILE" if model.file.startswith("<") else shlex.quote(printable(model.file))
    traced = all(isinstance(workload.source, ir.Trace) for workload in model.workloads)
    flags = " --time T" if ends_in_time(model) and not traced else ""
    return NoMethodError(f"{reason}\n  simulate it instead: qdsl simulate {file}{flags}")


def _choose(
    structure: Structure, request: Request, named: Method | None
) -> tuple[Method, list[tuple[str, str]]]:
    """The method to take, and why each better one was passed over."""
    if named:
        check_fit(structure, named, request)
        return named, []
    passed: list[tuple[str, str]] = []
    for method in METHODS:
        if method.automatic:
            if (reason := method.misfit(structure, request)) is None:
                return method, passed
            passed.append((method.name, reason))
    relevant = {m.name for m in METHODS if not m.needs or structure.features.keys() & m.needs}
    reasons = "".join(f"\n  {name}: {reason}" for name, reason in passed if name in relevant)
    raise refusal(structure.model, f"no analytic method fits this model{reasons}")
