"""Each analytic method that fits a model, beside a simulation of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.solve import fitting_methods
from qdsl.answers.analysis import solve
from qdsl.answers.simulated import simulate
from qdsl.errors import NoMethodError, OverloadError
from qdsl.results import Metric, Result
from qdsl.simulation.options import OnProgress, Options
from qdsl.studies.points import metric_names


class Difference(NamedTuple):
    """A method's value beside the simulated one.

    `error` is relative, and None where the simulated value is 0. `inside` says whether the value lies in
    the 95% interval (for a bound: does not cross it), and is None where there is no interval.
    """

    metric: Metric
    error: float | None
    inside: bool | None


@dataclass(frozen=True)
class Comparison:
    """`methods` is ranked, best first. `failures` says why a method that fits gave no answer."""

    ir: ir.Model
    simulation: Result
    methods: Mapping[str, Mapping[str, Difference]]
    failures: Mapping[str, str]
    show: tuple[str, ...]


def compare(
    model: ir.Model,
    options: Options,
    progress: OnProgress | None = None,
    *,
    method: str | None = None,
    show: str | Iterable[str] | None = None,
) -> Comparison:
    """The methods go first, so that a model which none of them fits is refused before the long run."""
    wanted = metric_names(model, show)
    names: list[str | None] = [method] if method else [*fitting_methods(model)]
    solved: list[Result] = []
    failures: dict[str, str] = {}
    # With no name, `solve` raises the error that says why nothing fits.
    for name in names or [None]:
        try:
            solved.append(
                solve(model, method=name, percentiles=options.percentiles, wanted=wanted, strict=False)
            )
        except (NoMethodError, OverloadError) as error:
            if len(failures) + 1 >= len(names):
                raise
            failures[str(name)] = str(error).partition("\n")[0]
    simulation = simulate(model, options, progress, wanted=wanted, strict=False)
    methods = {
        result.method: {
            name: _difference(metric, simulation.metrics[name])
            for name, metric in result.metrics.items()
            if name in simulation
        }
        for result in solved
    }
    return Comparison(model, simulation, methods, failures, wanted)


def _difference(solved: Metric, simulated: Metric) -> Difference:
    error = solved.value / simulated.value - 1 if simulated.value else None if solved.value else 0.0
    if simulated.low is None or simulated.high is None:
        return Difference(solved, error, None)
    rounding = 1e-9 * abs(simulated.value)
    not_below = solved.side == "lower" or solved.value >= simulated.low - rounding
    not_above = solved.side == "upper" or solved.value <= simulated.high + rounding
    return Difference(solved, error, not_below and not_above)
