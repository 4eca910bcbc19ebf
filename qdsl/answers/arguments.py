"""Flags as people give them, with or without units, turned into numbers in base units."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from qdsl.errors import UsageError
from qdsl.ir import Model
from qdsl.ir.naming import did_you_mean
from qdsl.language import parse_quantity
from qdsl.units import NUMBER, TIME, Dimension

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from qdsl.simulation.options import Options

Quantity: TypeAlias = float | str
Percentiles: TypeAlias = Quantity | Iterable[Quantity] | None


class SimulationKeywords(TypedDict, total=False):
    """The flags of `qdsl simulate`. `executor` stands in place of `workers` or `scheduler`."""

    seed: int | str | None
    precision: Quantity | None
    completions: Quantity | None
    time: Quantity | None
    warmup: Quantity | None
    replications: int | str | None
    workers: int | str | None
    engine: str | None
    scheduler: str | None
    executor: Executor | None
    log: str | os.PathLike[str] | None
    timeline: str | os.PathLike[str] | None
    interval: Quantity | None


_TIMES = ("time", "warmup", "interval")
_NUMBERS = ("seed", "precision", "completions", "replications", "workers")


def read_options(model: Model, keywords: Mapping[str, Any], percentile: Percentiles = None) -> Options:
    from qdsl.simulation.options import Options

    known = SimulationKeywords.__optional_keys__
    given: dict[str, Any] = {}
    for name, value in keywords.items():
        if name not in known:
            raise UsageError(f"there is no option named '{name}'\n{did_you_mean(name, sorted(known))}")
        if isinstance(value, str) and name in _TIMES + _NUMBERS:
            value = _quantity(f"--{name}", value, TIME if name in _TIMES and model.has_units else NUMBER)
        if value is not None:
            given[name] = value
    return Options(**given, percentiles=read_percentiles(percentile))


def read_percentiles(percentile: Percentiles) -> tuple[float, ...]:
    """Levels from 0 to 100. As text, `99.9`, `p99.9` and `99.9%` are the same, and commas part several."""
    if percentile is None:
        return ()
    given = (
        percentile if isinstance(percentile, Iterable) and not isinstance(percentile, str) else [percentile]
    )
    return tuple(
        _level(part) for level in given for part in (level.split(",") if isinstance(level, str) else [level])
    )


def _level(given: object) -> float:
    level = 0.0
    if isinstance(given, str):
        try:
            level = float(given.strip().lower().removeprefix("p").removesuffix("%"))
        except ValueError:
            level = 0.0
    elif isinstance(given, Real):
        level = float(given)
    if not 0 < level < 100:
        raise UsageError(f"--percentile must be a number above 0 and below 100, such as 99.9, not {given!r}")
    return level


def _quantity(flag: str, text: str, dimension: Dimension) -> float:
    if text.isdecimal() and len(text) < 40:
        return int(text)  # a seed has more digits than a float keeps
    try:
        value, found = parse_quantity(text)
    except UsageError:
        raise UsageError(
            f"{flag} takes {'a time' if dimension == TIME else 'a number'}, not {text!r}"
        ) from None
    if found in (NUMBER, dimension):
        return value
    if dimension == TIME:
        raise UsageError(f"{flag} takes a time, such as 10min, not {text!r}")
    why = ", since the model has no units" if flag[2:] in _TIMES else ""
    raise UsageError(f"{flag} takes a bare number{why}, not {text!r}")
