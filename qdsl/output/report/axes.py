"""Axes with round ticks. Positions are percentages, so a chart fits any width and its text keeps its size."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from qdsl.output.quantities import format_number, format_quantity, unit_for
from qdsl.units import TIME, Dimension


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    marks: list[tuple[float, str]]
    logarithmic: bool = False

    def at(self, value: float) -> float:
        """A value's place from 0 to 100. One far outside is brought near, where it is still out of sight."""
        if self.logarithmic:
            share = math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return round(100 * min(max(share, -50.0), 50.0), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.at(value), label) for value, label in self.marks]


def linear_axis(name: str, most: float, dimension: Dimension, has_units: bool, whole: bool = False) -> Axis:
    """From 0 to a round number at or above `most`."""
    most = most or 1.0
    unit, scale = unit_for(most, dimension, has_units)
    decade = 10.0 ** math.floor(math.log10(most / scale / 5))
    step = next(decade * size for size in (1, 2, 5, 10) if most / scale <= 6 * decade * size)
    step = max(step, 1.0) if whole else step
    count = math.ceil(most / scale / step * (1 - 1e-9))
    marks = [(index * step * scale, format_number(index * step)) for index in range(count + 1)]
    unit = f"per {unit[1:]}" if unit.startswith("/") else unit
    return Axis(f"{name} ({unit})" if unit else name, 0.0, count * step * scale, marks)


def time_axis(name: str, low: float, high: float, has_units: bool) -> Axis:
    """A logarithmic axis with at most six ticks."""
    low, high = (low / 1.5, high * 1.5) if high < 2 * low else (low, high)
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for sizes in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        values = [size * 10.0**decade for decade in decades for size in sizes]
        if len(values := [value for value in values if low <= value <= high]) <= 6:
            break
    marks = [
        (value, format_quantity(value, TIME, has_units))
        for value in values[:: math.ceil(len(values) / 6) or 1]
    ]
    return Axis(f"{name} (logarithmic scale)", low, high, marks, logarithmic=True)


def path(points: Iterable[tuple[float, float]], across: Axis, up: Axis) -> str:
    """The points of an SVG polyline in a box of 100 by 100."""
    return " ".join(f"{across.at(x):g},{100 - up.at(y):g}" for x, y in points)
