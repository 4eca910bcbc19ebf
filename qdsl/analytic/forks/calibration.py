"""The fitted parts of the fork model: quadratics in a few features, with weights kept beside this file.

`python -m benchmarks.fork_calibration --write` fits them. A feature is held within the range that the fit
saw, so nothing is extrapolated.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from qdsl.ir.arithmetic import Floats

FILE = Path(__file__).with_name("calibration.json")


def terms(features: Floats) -> Floats:
    """1, each feature, and the product of each two."""
    padded = np.append(1.0, features)
    return np.asarray(np.outer(padded, padded)[np.triu_indices(len(padded))])


def fitted(name: str, features: Sequence[float]) -> float:
    fit = _fits()[name]
    return float(terms(np.clip(features, fit["low"], fit["high"])) @ fit["weights"])


@cache
def _fits() -> dict[str, dict[str, Floats]]:
    fits = json.loads(FILE.read_text(encoding="utf-8"))
    return {name: {key: np.array(numbers) for key, numbers in fit.items()} for name, fit in fits.items()}
