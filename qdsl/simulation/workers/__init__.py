"""Runs replications and the points of a sweep on many cores or machines."""

from qdsl.simulation.workers.pool import map_models

__all__ = ["map_models"]
