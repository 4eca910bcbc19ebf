"""Numbers in the units that people would say them in: `146 ms`, `38.9/s`, `58.3%`."""

import math
from collections.abc import Collection, Sequence

from qdsl.ir import Arrivals, Const, Model
from qdsl.ir.metrics import MetricInfo, MetricNames
from qdsl.results import Metric
from qdsl.units import ENERGY, POWER, RATE, SIZE, TIME, UNITS, Dimension

# Each unit's name, its size in base units, and the least number of it that is shown, largest first.
_LADDERS: dict[Dimension, Sequence[tuple[str, float, float]]] = {
    TIME: [("day", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1),
           ("ms", 1e-3, 1), ("us", 1e-6, 1), ("ns", 1e-9, 0)],
    RATE: [("/s", 1, 0.1), ("/min", 1 / 60, 1), ("/h", 1 / 3600, 0.1), ("/day", 1 / 86400, 0)],
    SIZE: [("TB", 1e12, 1), ("GB", 1e9, 1), ("MB", 1e6, 1), ("kB", 1e3, 1), ("B", 1, 0)],
    POWER: [("kW", 1e3, 1), ("W", 1, 0)],
    ENERGY: [("kWh", 3.6e6, 1), ("kJ", 1e3, 1), ("J", 1, 0)],
}  # fmt: skip


def format_number(value: float, digits: int = 3) -> str:
    """`digits` significant ones, without trailing zeros. Whole digits are all kept."""
    size = abs(value)
    if value == 0:
        return "0"
    if not 1e-4 <= size < 1e9:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(size)))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def format_percent(share: float, digits: int = 3) -> str:
    """A share short of the whole never reads as 100%."""
    while digits < 10 and share < 1 and format_number(100 * share, digits) == "100":
        digits += 1
    return f"{format_number(100 * share, digits)}%"


def plainest_rate_unit(rates: Collection[float | str]) -> str | None:
    """The shortest unit of time in which all these rates are short numbers: 200/h, not 3.333333/min."""
    for unit, scale, _ in _LADDERS[RATE]:
        numbers = (rate / scale for rate in rates if not isinstance(rate, str) and math.isfinite(rate))
        digits = 9 if scale == 1 else 5
        if all(math.isclose(number, float(f"{number:.{digits}g}"), rel_tol=1e-12) for number in numbers):
            return unit
    return None


def unit_for(
    size: float, dimension: Dimension, has_units: bool = True, per: str | None = None
) -> tuple[str, float]:
    """The unit that suits a quantity of this size, and that unit in base units.

    A rate is not given for a shorter time than `per`.
    """
    if not has_units and dimension != SIZE:
        return "", 1.0
    if dimension not in _LADDERS:
        powers = zip(("s", "B", "W"), dimension, strict=True)
        return " ".join(unit if power == 1 else f"{unit}^{power:g}" for unit, power in powers if power), 1.0
    # 999.6 ms rounds up into the next unit, and 0 takes the base unit.
    size = abs(size) * 1.0005 if 0 < abs(size) < math.inf else 1.0
    ladder = _LADDERS[dimension]
    ladder = ladder[next((at for at, rung in enumerate(ladder) if rung[0] == per), 0) :]
    return next((name, scale) for name, scale, least in ladder if size >= least * scale)


def format_quantity(
    value: float, dimension: Dimension, has_units: bool = True, digits: int = 3, per: str | None = None
) -> str:
    unit, scale = unit_for(value, dimension, has_units, per)
    if dimension == SIZE and value % 1024 == 0 and value % 1000:  # it was written in binary units
        unit = next(name for name in ("TiB", "GiB", "MiB", "KiB") if abs(value) >= UNITS[name].scale)
        scale = UNITS[unit].scale
    if value == 0 or not unit:
        return format_number(value, digits)
    return f"{format_number(value / scale, digits)}{'' if unit[0] == '/' else ' '}{unit}"


def format_setting(
    value: float, dimension: Dimension, has_units: bool, digits: int, per: str | None = None
) -> str:
    """A param's value, in the unit that it was most likely written in."""
    return format_quantity(value, dimension, has_units, digits, per or plainest_rate_unit([value]))


class MetricFormat:
    """Writes one model's metrics, each in its own unit and marked with its kind."""

    def __init__(self, model: Model) -> None:
        self._names = MetricNames(model)
        self._has_units = model.has_units
        rates = [each.source.rate for each in model.workloads if isinstance(each.source, Arrivals)]
        self._per = plainest_rate_unit([rate.value for rate in rates if isinstance(rate, Const)])
        self._known: dict[str, MetricInfo] = {}

    def info(self, name: str) -> MetricInfo:
        if name not in self._known:
            self._known[name] = self._names.resolve(name)
        return self._known[name]

    def value(self, name: str, value: float, digits: int = 3) -> str:
        info = self.info(name)
        if info.fraction:
            return format_percent(value, digits)
        return format_quantity(value, info.dimension, self._has_units, digits, self._per)

    def cell(self, name: str, metric: Metric | None, digits: int = 3) -> str:
        """`~` marks an approximation, `<=` or `>=` a bound, and `±` half of a 95% interval."""
        if metric is None:
            return ""
        text = self.value(name, metric.value, digits)
        if metric.kind == "bound":
            return f"{'<=' if metric.side == 'upper' else '>='}{text}"
        if metric.low is None or metric.high is None:
            return f"~{text}" if metric.kind == "approximate" else text
        half = (metric.high - metric.low) / 2
        if half <= 1e-9 * abs(metric.value):
            return text
        if metric.value == 0:
            return f"0 to {self.value(name, metric.high, 2)}"
        info = self.info(name)
        unit, scale = (
            ("%", 0.01)
            if info.fraction
            else unit_for(metric.value, info.dimension, self._has_units, self._per)
        )
        space = " " if unit[:1].isalpha() else ""
        return f"{_with_margin(metric.value / scale, half / scale, digits)}{space}{unit}"


def _with_margin(value: float, half: float, digits: int) -> str:
    """The margin stops at the value's last digit and is rounded up, so that it never claims too much."""
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}±{half:.1g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    margin = math.ceil(half * 10**decimals) / 10**decimals
    return f"{value:,.{decimals}f}±{margin:,.{decimals}f}"
