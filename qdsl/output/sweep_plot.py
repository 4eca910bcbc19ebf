"""A sweep as a picture: a panel for each metric, and a curve for each setting of the other params."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from qdsl.errors import UsageError, printable
from qdsl.ir import Param
from qdsl.output.quantities import MetricFormat, format_number, unit_for
from qdsl.output.result_view import import_extra
from qdsl.output.summary import title_of
from qdsl.output.sweep_table import describe_params, headline_metrics
from qdsl.studies.points import Point
from qdsl.studies.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qdsl",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_RED = "#b3261e"
_MOST_PANELS = 12
_MOST_IN_LEGEND = 12
_MOST_MARKERS = 30


def plot_format(path: str) -> str:
    """`png` or `svg`. It also checks that Matplotlib is there, so call it before the work starts."""
    suffix = PurePath(path).suffix.lower()[1:]
    if suffix not in ("png", "svg"):
        raise UsageError(f"a plot is saved as .png or .svg, and {path!r} is neither")
    import_extra("matplotlib", "plot", "plotting")
    return suffix


def save_plot(figure: Figure, file: IO[bytes], kind: str) -> None:
    with _styled():
        figure.savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)


def draw_sweep(sweep: Sweep, against: str | None = None) -> Figure:
    """`against` is the param or the metric on the horizontal axis; by default the param with most values."""
    with _styled():
        from matplotlib.figure import Figure

        plot = _Plot(sweep, against)
        names = [name for name in headline_metrics(sweep) if name != against][:_MOST_PANELS]
        names = names or [f"{sweep.ir.workloads[0].name}.response"]  # overloaded points still get their marks
        columns = 1 if len(names) == 1 else 3 if len(names) in (3, 5, 6) or len(names) > 6 else 2
        rows = math.ceil(len(names) / columns)
        size = (7.0, 4.4) if len(names) == 1 else (4.2 * columns, 0.4 + 3.2 * rows)
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(printable(title_of(sweep.ir))[:80], fontweight="bold")
        for number, name in enumerate(names, 1):
            plot.panel(figure.add_subplot(rows, columns, number), name, with_curves=number == 1)
        return figure


@contextmanager
def _styled() -> Iterator[None]:
    with import_extra("matplotlib", "plot", "plotting").rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Axis(NamedTuple):
    label: str
    scale: float


class _Plot:
    def __init__(self, sweep: Sweep, against: str | None) -> None:
        self.sweep = sweep
        self.form = MetricFormat(sweep.ir)
        named = [param for param in sweep.params if param.name == against]
        self.x_metric = None if named else against
        self.param = max(
            named or sweep.params, key=lambda each: len({p.params[each.name] for p in sweep.points})
        )
        values = [point.params[self.param.name] for point in sweep.points]
        self.categorical = any(isinstance(value, str) or math.isinf(value) for value in values)
        self.x_axis = self._metric_axis(self.x_metric) if self.x_metric else self._param_axis(self.param)
        self.curves: dict[str, list[Point]] = {}
        for point in sweep.points if self.categorical else sorted(sweep.points, key=self._param_value):
            others = {name: value for name, value in point.params.items() if name != self.param.name}
            self.curves.setdefault(describe_params(sweep.ir, others), []).append(point)

    def panel(self, axes: Axes, name: str, with_curves: bool) -> None:
        y_axis = self._metric_axis(name)
        legend: dict[str, Any] = {}
        marks = []
        for label, points in self.curves.items():
            line = self._curve(axes, points, name, y_axis.scale)
            if label and with_curves and len(self.curves) <= _MOST_IN_LEGEND:
                legend[label] = line
            if not self.x_metric and (
                mark := self._overloads(axes, points, line.get_color() if label else _RED)
            ):
                marks.append(mark)
        if marks:
            legend["overloaded"] = marks[0]
        for goal in self.sweep.ir.goals:
            dashed: dict[str, Any] = {"color": _RED, "linestyle": "--", "linewidth": 1}
            if goal.metric == name:
                legend[f"require {goal.text}"] = axes.axhline(goal.limit / y_axis.scale, **dashed)
            elif goal.metric == self.x_metric:
                legend[f"require {goal.text}"] = axes.axvline(goal.limit / self.x_axis.scale, **dashed)
        axes.set(xlabel=self.x_axis.label, ylabel=y_axis.label)
        self._set_scales(axes, name)
        if legend:
            axes.legend(legend.values(), [printable(label)[:60] for label in legend])

    def _curve(self, axes: Axes, points: Sequence[Point], name: str, scale: float) -> Any:
        xs = [self._x(point) for point in points]
        ys, lows, highs = (
            [_field(point, name, field) / scale for point in points] for field in ("value", "low", "high")
        )
        marker = "o" if len(points) <= _MOST_MARKERS else ""
        (line,) = axes.plot(
            xs,
            ys,
            marker=marker,
            markersize=4,
            linestyle="" if self.categorical and not self.x_metric else "-",
        )
        if not all(map(math.isnan, lows)):
            axes.vlines(xs, lows, highs, color=line.get_color(), alpha=0.5, linewidth=3 if marker else 1)
        if self.x_metric:
            lefts, rights = (
                [_field(point, self.x_metric, end) / self.x_axis.scale for point in points]
                for end in ("low", "high")
            )
            axes.hlines(ys, lefts, rights, color=line.get_color(), alpha=0.5, linewidth=3)
            drawn = [
                (point, x, y) for point, x, y in zip(points, xs, ys, strict=True) if not math.isnan(x + y)
            ]
            for point, x, y in drawn[:1] + drawn[1:][-1:]:
                text = describe_params(self.sweep.ir, {self.param.name: point.params[self.param.name]})
                axes.annotate(printable(text), (x, y), xytext=(5, 5), textcoords="offset points", fontsize=8)
        return line

    def _overloads(self, axes: Axes, points: Sequence[Point], colour: Any) -> Any:
        """Crosses on the top edge; on a dense curve, only where overload begins or ends."""
        lost = [point.status == "overloaded" for point in points]
        xs = [
            self._x(point)
            for at, point in enumerate(points)
            if lost[at]
            and (len(points) <= _MOST_MARKERS or not all(lost[max(0, at - 1) : at + 2]) or all(lost))
        ]
        on_top = axes.get_xaxis_transform()
        return xs and axes.plot(xs, [1] * len(xs), "x", color=colour, transform=on_top, clip_on=False)[0]

    def _set_scales(self, axes: Axes, name: str) -> None:
        from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

        values = self._values(name)
        if (
            values
            and min(values) > 0
            and max(values) > 100 * min(values)
            and self.form.info(name).dimension.time > 0
        ):
            axes.set_yscale("log")
            if max(values) < 1e4 * min(values):
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_formatter(NullFormatter())
        elif not self.x_metric:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value, 6)))
        if self.x_metric:
            axes.margins(0.12)
        elif self.param.whole and not self.categorical:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))

    def _param_value(self, point: Point) -> float | str:
        return point.params[self.param.name]

    def _x(self, point: Point) -> Any:
        if self.x_metric:
            return _field(point, self.x_metric, "value") / self.x_axis.scale
        value = self._param_value(point)
        if isinstance(value, str):
            return printable(value)
        return format_number(value / self.x_axis.scale, 6) if self.categorical else value / self.x_axis.scale

    def _values(self, name: str) -> list[float]:
        return [point.result[name] for point in self.sweep.points if point.result and name in point.result]

    def _metric_axis(self, name: str) -> _Axis:
        info, values = self.form.info(name), sorted(self._values(name))
        typical = values[3 * len(values) // 4] if values else 1.0
        unit, scale = (
            ("%", 0.01) if info.fraction else unit_for(typical, info.dimension, self.sweep.ir.has_units)
        )
        results = [point.result for point in self.sweep.points if point.result and name in point.result]
        kinds = {result.metrics[name].kind for result in results} & {"approximate", "bound"}
        return _Axis(", ".join([_with_unit(name, unit), *sorted(kinds)]), scale)

    def _param_axis(self, param: Param) -> _Axis:
        sizes = [value for value in map(self._param_value, self.sweep.points) if not isinstance(value, str)]
        unit, scale = unit_for(max(sizes, default=1), param.dimension, self.sweep.ir.has_units)
        return _Axis(_with_unit(param.name, unit if sizes else ""), scale)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.replace('/', 'per ')})" if unit else name


def _field(point: Point, name: str, field: str) -> float:
    value = getattr(point.result.metrics.get(name), field, None) if point.result else None
    return math.nan if value is None else float(value)
