"""The family that a model belongs to, and the errors that were measured on random models of that family.

`python -m benchmarks.accuracy --write` writes the figures, beside this file.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure
from qdsl.results import Result

FILE = Path(__file__).with_name("accuracy.json")
TARGET_MEDIAN = 0.02
TARGET_P95 = 0.12
LEAST_MODELS = 10
HIGHEST_LOAD = 0.95

# A model belongs with the first of these that it has.
_TRAITS = {
    "multiserver jobs": {Feature.USING},
    "forks": {Feature.FORK, Feature.PARALLEL},
    "pools": {Feature.POOL},
    "priorities": {Feature.PRIORITY},
    "queue limits or patience": {Feature.QUEUE_LIMIT, Feature.PATIENCE},
    "load balancing": {Feature.BALANCE},
    "limited sharing or varying speed": {Feature.ROUND_ROBIN, Feature.CONCURRENCY, Feature.LOAD_DEPENDENT},
}


def family_of(structure: Structure) -> str:
    """A plural phrase, such as "open models with pools". Mixed models count as closed ones."""
    if any(call.second == math.inf for call in structure.calls):
        return "models with times of infinite variance"
    if any(chain.shares_draws for chain in structure.chains):
        return "models where one draw sets several of a job's times"
    features = structure.features.keys()
    kind = "closed or mixed" if Feature.CLOSED in features else "open"
    for trait, marks in _TRAITS.items():
        if not features.isdisjoint(marks):
            return f"{kind} models with {trait}"
    if kind == "open" and Feature.RENEWAL in features:
        return "open models with general arrivals"
    return f"plain {kind} models"


def with_measured_error(result: Result, structure: Structure) -> Result:
    """Add what is known of the error of a result whose method `solve` chose."""
    family = family_of(structure)
    figures = measurements()["families"].get(family)
    if figures is None or figures["models"] < LEAST_MODELS or result.method not in figures["methods"]:
        note = f"The error of {result.method} on {family} has not been measured: check it by simulation."
        return replace(result, notes=(*result.notes, note))
    usual, worst = _rounded_up(figures["p95"]), _rounded_up(figures["worst"])
    sentence = f"On {family}, mean responses were usually within {usual}, at worst {worst}"
    if _highest_load(result, structure) > HIGHEST_LOAD:
        sentence += f", at loads up to {HIGHEST_LOAD:.0%}, which this model passes"
    numbers = {key: figures[key] for key in ("models", "median", "p95", "worst")}
    details = {**result.details, "typical_error": f"{sentence}.", "accuracy": {"family": family, **numbers}}
    notes = result.notes
    if not meets_targets(figures):
        notes += (
            f"On {family}, solve misses its accuracy target (half of the errors within "
            f"{TARGET_MEDIAN:.0%}, 95% within {TARGET_P95:.0%}): simulate before a close decision.",
        )
    if station := next(filter(_drops_returning_jobs, structure.stations), None):
        notes += (
            f"Jobs come back to the limited queue of {station.label}. Those that come straight back find "
            "room more often than solve assumes, so loss can be far too high: check it by simulation.",
        )
    return replace(result, details=details, notes=notes)


def _drops_returning_jobs(station: Station) -> bool:
    """By separate steps or a loop, that is: `times` is modelled."""
    if Feature.QUEUE_LIMIT not in station.features:
        return False
    looped = any(isinstance(step, ir.Repeat | ir.Route) for call in station.calls for step in call.within)
    return looped or len({call.chain for call in station.calls}) < len(station.calls)


def meets_targets(figures: Mapping[str, Any]) -> bool:
    return bool(figures["median"] <= TARGET_MEDIAN and figures["p95"] <= TARGET_P95)


@cache
def measurements() -> Mapping[str, Any]:
    content: dict[str, Any] = json.loads(FILE.read_text(encoding="utf-8"))
    return content


def _highest_load(result: Result, structure: Structure) -> float:
    return max((result.get(f"{node.name}.utilization") or 0.0 for node in structure.model.nodes), default=0.0)


def _rounded_up(error: float) -> str:
    return f"{max(1, math.ceil(round(100 * error, 6)))}%"
