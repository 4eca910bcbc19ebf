"""What both back ends return: named metrics, each with the kind of promise that it makes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from qdsl.errors import UsageError
from qdsl.ir import Model
from qdsl.ir.metrics import MetricNames

Kind: TypeAlias = Literal["exact", "approximate", "bound", "estimate"]
Status: TypeAlias = Literal["complete", "imprecise", "interrupted"]


class Metric(NamedTuple):
    """A finite value. An estimate carries its 95% interval, and a bound its side."""

    value: float
    kind: Kind
    low: float | None = None
    high: float | None = None
    side: Literal["upper", "lower"] | None = None


class Requirement(NamedTuple):
    """The verdict on a `require` line. It is not `decided` when the interval spans the limit."""

    text: str
    metric: str
    holds: bool
    decided: bool = True


class MissingMetric(UsageError, KeyError):
    """A result was asked for a metric that it does not hold."""

    __str__ = UsageError.__str__


@dataclass(frozen=True)
class Result:
    """The answer for one model. `details` holds what is no single number, as JSON-ready data.

    `ir` is the model that was answered. A back end leaves it, and `requirements`, to `answers`.
    """

    model: str
    method: str
    metrics: Mapping[str, Metric]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    status: Status = "complete"
    engine: str | None = None
    seed: int | None = None
    ir: Model | None = field(default=None, compare=False, repr=False)

    @property
    def holds(self) -> bool:
        """Whether every `require` holds."""
        return all(requirement.holds for requirement in self.requirements)

    def get(self, name: str) -> float | None:
        """A metric's value, or None where this result leaves it out."""
        return self.metrics[name].value if name in self.metrics else None

    def __contains__(self, name: object) -> bool:
        return name in self.metrics

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def __getitem__(self, name: str) -> float:
        if name not in self.metrics and self.ir is not None:
            try:
                name = MetricNames(self.ir).resolve(str(name)).name
            except UsageError as error:
                raise MissingMetric(str(error)) from None
        if name not in self.metrics:
            raise MissingMetric(f"this result, by {self.method}, has no {name}")
        return self.metrics[name].value
