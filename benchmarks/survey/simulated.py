"""The simulated answer for a generated model, kept on disk by its text and seed."""

import hashlib
import json
import time
from pathlib import Path
from typing import NamedTuple

import qdsl
from benchmarks.survey.generator import Generated
from qdsl.errors import OverloadError
from qdsl.files.writing import replacing
from qdsl.results import Metric
from qdsl.simulation.options import Options
from qdsl.simulation.run import simulate

PRECISION = 0.01
MOST_VISITS = 5_000_000


class Simulated(NamedTuple):
    """`precision` is the worst that a mean response reached. `overload` says which queue kept growing."""

    metrics: dict[str, Metric]
    precision: float | None
    seconds: float
    overload: str = ""


def simulated(model: Generated, cache: Path | None, seed: int = 1) -> Simulated:
    path = cache_file(model, cache, seed) if cache else None
    if path and path.exists():
        stored = Simulated(**json.loads(path.read_text(encoding="utf-8")))
        return stored._replace(metrics={name: Metric(*each) for name, each in stored.metrics.items()})
    answer = _simulate(model, seed)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            json.dump(answer._asdict(), file)
    return answer


def cache_file(model: Generated, cache: Path, seed: int = 1) -> Path:
    key = f"{model.text}{seed} {PRECISION} {MOST_VISITS}"
    return cache / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"


def _simulate(model: Generated, seed: int) -> Simulated:
    """This calls the back end itself: `Model.simulate` would first ask theory about overload."""
    cap = round(MOST_VISITS / (model.visits + 1))  # a job's arrival costs about as much as a visit
    # Each model has streams of its own, so that the models' sampling errors are independent.
    options = Options(1000 * model.seed + seed, PRECISION, completions=cap, workers=1, engine="compiled")
    start = time.process_time()
    try:
        result = simulate(qdsl.parse(model.text).ir, options)
    except OverloadError as error:
        return Simulated({}, None, time.process_time() - start, str(error))
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return Simulated(dict(result.metrics), result.details.get("precision"), time.process_time() - start)
