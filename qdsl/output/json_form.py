"""Results as JSON, format 1: base units, and never NaN or Infinity."""

import json
import math
from collections.abc import Mapping
from typing import Any

from qdsl.ir import Model
from qdsl.results import Metric, Result

FORMAT = 1


def to_json(content: Mapping[str, Any]) -> str:
    """One line of strict JSON. A number that is not finite, such as a param set to `inf`, becomes null."""
    try:
        return json.dumps(content, allow_nan=False)
    except (ValueError, TypeError):
        return json.dumps(_plain(content), allow_nan=False)


def _plain(content: Any) -> Any:
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, Mapping):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(item) for item in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def metric_json(metric: Metric) -> dict[str, Any]:
    content: dict[str, Any] = {"value": metric.value, "kind": metric.kind}
    if metric.low is not None:
        content |= {"low": metric.low, "high": metric.high}
    if metric.side is not None:
        content["side"] = metric.side
    return content


def answer_json(result: Result) -> dict[str, Any]:
    """What a whole result and a point of a sweep have in common."""
    return {
        "method": result.method,
        "status": result.status,
        "notes": list(result.notes),
        "warnings": list(result.warnings),
        "metrics": {name: metric_json(metric) for name, metric in result.metrics.items()},
        "requirements": [requirement._asdict() for requirement in result.requirements],
    }


def result_json(result: Result) -> dict[str, Any]:
    content = {"format": FORMAT, "model": result.model, **answer_json(result)}
    if result.ir is not None:
        content["notes"] += diagnostic_messages(result.ir, "note")
        content["warnings"] += diagnostic_messages(result.ir, "warning")
    if result.engine is not None:
        content |= {"engine": result.engine, "seed": result.seed}
    return content | {"details": dict(result.details)}


def diagnostic_messages(model: Model, severity: str) -> list[str]:
    return [diagnostic.message for diagnostic in model.diagnostics if diagnostic.severity == severity]
