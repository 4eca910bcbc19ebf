"""What a method is asked, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from qdsl import ir
    from qdsl.analytic.features import Feature
    from qdsl.analytic.passage import Passage, Walk
    from qdsl.analytic.structure import Structure
    from qdsl.ir.arithmetic import Floats
    from qdsl.results import Metric

Join: TypeAlias = "Callable[[ir.Fork | ir.Parallel, Walk], Passage]"


class Request(NamedTuple):
    """A method that is `forced` by name may spend more than one that is chosen."""

    percentiles: tuple[float, ...] = ()
    forced: bool = False
    tails: bool = True


class Outcome(NamedTuple):
    """What becomes of the arrivals of one call.

    `wait` and `service` are means over the visits that complete. The three losses are chances.
    `present`, `busy` and `queued` are mean times per arrival, lost ones included: at the station, with
    a server, and not in service. A hold's outcome covers only the queueing for its pool.
    `delayed` is the chance of having to wait, and `power` what a busy server draws on average when
    its speed depends on jobs, where a model knows them. Where visits are cancelled, `exact_work` says that
    `busy` is exact all the same, and `time_at` gives the relative time that a visit runs at each speed.
    Where only the first of several visits in a row can be dropped, `first_dropped` is its chance.
    """

    wait: float
    service: float
    exact: bool
    present: float
    busy: float
    queued: float
    dropped: float = 0.0
    abandoned: float = 0.0
    cancelled: float = 0.0
    delayed: float | None = None
    power: float | None = None
    exact_work: bool = False
    time_at: Callable[[Floats], Floats] | None = None
    first_dropped: float | None = None

    @property
    def completed(self) -> float:
        return max(0.0, 1.0 - self.dropped - self.abandoned - self.cancelled)


def served(
    wait: float, service: float, exact: bool, *, sharing: bool = False, delayed: float | None = None
) -> Outcome:
    """The outcome where no visit is lost. Jobs that are `sharing` wait, but stand in no queue."""
    return Outcome(wait, service, exact, wait + service, service, 0.0 if sharing else wait, delayed=delayed)


@dataclass
class Solution:
    """A method's answer: one outcome for each call, and the rate at which each chain starts jobs.

    `exact_rates` is about the rates of closed chains; open ones are given. `join` says how long a fork
    or parallel step takes. `metrics` are added to those that the outcomes give, and overrule them.
    `poisson` holds the indices of the stations that no flow reaches but through product-form ones.
    """

    rates: Sequence[float]
    outcomes: Sequence[Outcome]
    exact_rates: bool = True
    join: Join | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    poisson: Collection[int] = ()


class Method(NamedTuple):
    """A row of the table. Its module defines `misfit` and `solve`, and is imported when first asked.

    A model with none of the features that a method `needs` is passed over without that import. A
    method that is not `automatic` is taken only by name.
    """

    name: str
    module: str
    needs: tuple[Feature, ...] = ()
    automatic: bool = True

    def misfit(self, structure: Structure, request: Request) -> str | None:
        """Why the method does not fit, or costs too much, as a clause; None if it fits."""
        if self.needs and not request.forced and structure.features.keys().isdisjoint(self.needs):
            return f"it is for models with {' or '.join(feature.value for feature in self.needs)}"
        reason: str | None = import_module(f"qdsl.analytic.{self.module}").misfit(structure, request)
        return reason

    def solve(self, structure: Structure, request: Request) -> Solution:
        solution: Solution = import_module(f"qdsl.analytic.{self.module}").solve(structure, request)
        return solution
