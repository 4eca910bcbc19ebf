"""Fit the fork model's two factors to the job-by-job reference. `--write` replaces the shipped weights.

It takes some minutes, and measures nothing: `fork_accuracy` does, on other points.
"""

import json
import sys

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from benchmarks.fork_points import random_point
from benchmarks.timing import print_table
from qdsl.analytic.forks import calibration
from qdsl.analytic.forks.station import fork_station, keeping_features
from qdsl.analytic.forks.task import tasks_of

SEEDS = range(1200)
TASKS = 1_500_000
RIDGE = 0.02


def fit(rows, link):
    """Weights for response = base + scale * link(terms @ weights + offset), by relative error."""
    features, base, scale, offset, response, error = (np.array(column) for column in zip(*rows, strict=True))
    terms = np.array([calibration.terms(row) for row in features])

    def errors(weights):
        return (base + scale * link(terms @ weights + offset)) / response - 1

    def misfit(weights):
        return np.append(errors(weights) / np.hypot(0.01, error / response), RIDGE / 0.01 * 0.1 * weights)

    weights = least_squares(misfit, np.zeros(terms.shape[1]), loss="soft_l1", f_scale=3).x
    numbers = {"low": features.min(axis=0), "high": features.max(axis=0), "weights": weights}
    return {key: np.round(value, 4).tolist() for key, value in numbers.items()}, abs(errors(weights))


def calibrate(points):
    cancelling, keeping = [], []
    for point in points:
        tasks, load = tasks_of(point.time, point.members, point.join, point.keep), point.load
        station, truth = fork_station(tasks), point.measured[:2]
        if station.exact:
            continue
        if tasks.cancels:
            base = tasks.quiet.mean + station.shared_wait(load)
            cancelling.append((station.cancelling_features(load), base, station.stagger(load), 0, *truth))
        else:
            base, offset = tasks.quiet.mean + station.wait(load), np.log(station.scv) / 2
            keeping.append(
                (keeping_features(tasks, load, station.scv), base, station.spread(load), offset, *truth)
            )
    return {"cancelling": fit(cancelling, np.exp), "keeping": fit(keeping, expit)}


def refit():
    fits = calibrate(random_point(seed, TASKS) for seed in SEEDS)
    rows = [
        [name, len(errors), f"{np.median(errors):.1%}", f"{errors.max():.1%}"]
        for name, (_, errors) in fits.items()
    ]
    print_table(["Fit", "Points", "Median residual", "Worst"], rows)
    if "--write" in sys.argv:
        weights = {name: numbers for name, (numbers, _) in fits.items()}
        calibration.FILE.write_text(json.dumps(weights, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    refit()
