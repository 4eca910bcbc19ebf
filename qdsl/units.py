"""Dimensions, and the units that models and data files may name."""

from typing import NamedTuple


class Dimension(NamedTuple):
    """The powers of seconds, bytes and watts in a quantity."""

    time: float = 0
    size: float = 0
    power: float = 0


class Unit(NamedTuple):
    """A unit is `scale` base units of its dimension."""

    scale: float
    dimension: Dimension


NUMBER = Dimension()
TIME = Dimension(time=1)
RATE = Dimension(time=-1)
SIZE = Dimension(size=1)
POWER = Dimension(power=1)
ENERGY = Dimension(time=1, power=1)

_SPELLINGS = {
    TIME: {
        "ns nsec nanosecond nanoseconds": 1e-9,
        "us \u00b5s \u03bcs usec microsecond microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "day days": 86400.0,
    },
    SIZE: {
        "B byte bytes": 1.0,
        "kB": 1e3,
        "MB": 1e6,
        "GB": 1e9,
        "TB": 1e12,
        "KiB": 2.0**10,
        "MiB": 2.0**20,
        "GiB": 2.0**30,
        "TiB": 2.0**40,
    },
    POWER: {"W": 1.0, "kW": 1e3},
    ENERGY: {"J": 1.0, "kJ": 1e3, "Wh": 3600.0, "kWh": 3.6e6},
}

UNITS = {
    name: Unit(scale, dimension)
    for dimension, scales in _SPELLINGS.items()
    for names, scale in scales.items()
    for name in names.split()
}
