"""What is to be fitted: a column of times, or the gaps between a column of arrivals."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qdsl import limits
from qdsl.errors import UsageError, located
from qdsl.files.columns import EPOCH_SIZED, Column, is_arrival
from qdsl.files.numbers import find_unit
from qdsl.files.samples import check_sample_count, choose_column, read_column
from qdsl.files.tables import Table
from qdsl.files.timestamps import parse_stamp
from qdsl.files.traces import TraceReader
from qdsl.ir.arithmetic import Floats
from qdsl.units import NUMBER, TIME, Dimension, Unit

_ARRIVAL_NAMES = re.compile(r"arriv(al|ed)s?(_?(time|at)s?)?|time_?stamps?|ts|epoch", re.IGNORECASE)
_RISING_NAMES = re.compile(r"t|time|start(ed)?(_?(time|at))?|when|date_?time", re.IGNORECASE)
_GAP_NAMES = re.compile(r"inter_?arrival|gap|iat\b", re.IGNORECASE)
_TICKS = (60.0, *(10.0**-digits for digits in range(10)))


class Measurements(NamedTuple):
    """`values` are in base units and in time order. `gaps`: they lie between arrivals.

    `verbatim` is how a model uses the file's own values in place of a fit.
    """

    values: Floats
    gaps: bool
    dimension: Dimension
    label: str
    verbatim: str
    notes: list[str]
    warnings: list[str]


def from_table(table: Table, name: str | None, kind: str | None, unit_name: str | None) -> Measurements:
    column = choose_column(table, name)
    label = f"{table.name}, column '{column.title}'" if column.title else table.name
    notes: list[str] = []
    suffix = column.name.rpartition("_")[2]
    if (
        unit_name is None
        and column.dimension is None
        and (unit := find_unit(suffix))
        and unit.dimension == TIME
    ):
        unit_name = suffix.lower()
        notes.append(f"The unit, {unit_name}, is taken from the column's name.")
    if unit_name is not None and column.dimension is not None:
        raise UsageError(f"column '{column.title}' gives its own unit, so --unit has no use")
    unit = _unit(unit_name)
    dimension = column.dimension or unit.dimension
    stamps = kind == "arrivals" or (kind is None and _holds_moments(table, column))
    values = np.empty(0) if stamps else read_column(table, column)
    if kind is None and _RISING_NAMES.fullmatch(column.name) and _is_rising(values):
        stamps = True
        notes.append("The column only rises, so it was read as arrivals; --kind times says otherwise.")
    if stamps:
        if dimension not in (TIME, NUMBER):
            raise located(f"column '{column.title}' has a unit that is not one of time", column.span)
        values = _arrivals(table, column)
        verbatim = f'trace = "{table.name}"' if is_arrival(column.title) else "a trace"
    else:
        verbatim = (
            f'empirical("{table.name}", "{column.name}")' if column.name else f'empirical("{table.name}")'
        )
        verbatim += f" * 1 {unit_name}" if unit_name else ""
    if dimension == NUMBER:
        notes.append("The numbers have no unit; --unit ms, or a header such as 'cpu (ms)', gives them one.")
    gaps = _GAP_NAMES.match(column.name) is not None
    notes = [*table.notes, *notes]
    return _finished(
        Measurements(values * unit.scale, gaps, dimension, label, verbatim, notes, []), stamps, kind
    )


def from_numbers(numbers: Iterable[float], kind: str | None, unit_name: str | None) -> Measurements:
    try:
        values = np.fromiter(numbers, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise UsageError("fit takes the path of a file, or a flat sequence of numbers") from None
    if not np.all((values >= 0) & (values <= limits.LARGEST_NUMBER)):
        raise UsageError(f"the samples must be numbers from 0 to {limits.LARGEST_NUMBER:g}")
    unit, stamps = _unit(unit_name), kind == "arrivals"
    if stamps and len(values):
        values = np.sort(values) - values.min()
    return _finished(Measurements(values * unit.scale, False, unit.dimension, "", "", [], []), stamps, kind)


def _unit(name: str | None) -> Unit:
    unit = Unit(1.0, NUMBER) if name is None else find_unit(str(name))
    if unit is None:
        raise UsageError(f"no unit is named {name!r}; the units of time are ns, us, ms, s, min, h and day")
    return unit


def _holds_moments(table: Table, column: Column) -> bool:
    if _ARRIVAL_NAMES.fullmatch(re.sub(r"_[mun]?s$", "", column.name)):
        return True
    if column.holds == "stamp":
        # Without a date, 0:01:30 may as well be a duration.
        stamps = [stamp for stamp in map(parse_stamp, table.first_cells(column)) if stamp]
        return stamps[0].day is not None or _is_rising(np.array([stamp.time for stamp in stamps]))
    return column.timestamps


def _is_rising(values: Floats) -> bool:
    return len(values) > 5 and bool(values[-1] > values[0] and np.all(np.diff(values) >= 0))


def _looks_like_moments(values: Floats) -> bool:
    return _is_rising(values) or (len(values) > 1 and values.min() > max(EPOCH_SIZED, 100 * np.ptp(values)))


def _arrivals(table: Table, column: Column) -> Floats:
    reader = TraceReader(table, (), arrival=column)
    check_sample_count(reader.rows, table)
    return np.concatenate([block[:, 0] for block in reader.blocks()])


def _finished(measured: Measurements, stamps: bool, kind: str | None) -> Measurements:
    if kind not in (None, "times", "arrivals"):
        raise UsageError(f"the kind is times or arrivals, not {kind!r}")
    if stamps:
        measured = measured._replace(values=_gaps(measured.values, measured.warnings), gaps=True)
    elif kind is None and _looks_like_moments(measured.values):
        measured.warnings.append("The values look like timestamps. If they are, add --kind arrivals.")
    what = "gaps between arrivals" if measured.gaps else "samples"
    if len(measured.values) < 2:
        raise UsageError(f"a fit needs at least 2 {what}, and there are {len(measured.values)}")
    if measured.values.mean() < limits.SMALLEST_NUMBER:
        raise UsageError(f"all the {what} are 0")
    return measured


def _gaps(arrivals: Floats, warnings: list[str]) -> Floats:
    """A clock that ticks slowly makes arrivals look like batches, so they are spread within each tick."""
    gaps = np.diff(arrivals)
    if not gaps.any() or np.mean(gaps == 0) < 0.02:
        return gaps
    for tick in _TICKS:
        if tick > gaps.mean() / 25 and np.allclose(gaps / tick, np.rint(gaps / tick), rtol=0, atol=1e-3):
            warnings.append(
                f"The clock is coarse: {np.mean(gaps == 0):.0%} of the arrivals share a timestamp with the "
                "one before. They were spread at random within each tick, which hides any shorter bursts."
            )
            return np.diff(np.sort(arrivals + tick * np.random.default_rng(0).random(len(arrivals))))
    return gaps
