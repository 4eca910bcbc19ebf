"""What both back ends return: named metrics, each with the kind of promise that it makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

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


@dataclass(frozen=True)
class Result:
    """The answer for one model. `details` holds what is no single number, as JSON-ready data."""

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

    def __getitem__(self, name: str) -> float:
        return self.metrics[name].value
