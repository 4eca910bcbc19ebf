"""A sweep as users get it, and the one path from the command's and Python's flags to its files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qdsl.answers.arguments import Percentiles
from qdsl.errors import UsageError
from qdsl.files.writing import replacing
from qdsl.ir import Model
from qdsl.ir.naming import match_name
from qdsl.output.blocks import Block
from qdsl.output.result_view import View, data_frame
from qdsl.output.sweep_table import sweep_blocks, sweep_json, sweep_rows, write_csv
from qdsl.studies import sweep as study
from qdsl.studies.points import Point, Question, metric_names
from qdsl.studies.template import Template

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from qdsl.simulation.options import OnProgress

FLAGS = ("show", "simulate", "method", "percentile", "progress", "csv", "plot", "against")


class Sweep(View, study.Sweep):
    """The points of a sweep, in order. Each has `params`, a `status`, and a `result` or an `error`."""

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def _blocks(self) -> list[Block]:
        return sweep_blocks(self)

    def to_dict(self) -> dict[str, Any]:
        return sweep_json(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each point and a column for each param and metric, in base units."""
        columns, rows = sweep_rows(self)
        return data_frame(rows, columns)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_pandas`, which this does not need."""
        with replacing(path) as file:
            write_csv(self, file)

    def plot(self, path: str | os.PathLike[str] | None = None, *, against: str | None = None) -> Figure:
        """Draw the shown metrics against a param or another metric, and save them as PNG or SVG."""
        from qdsl.output.sweep_plot import draw_sweep, plot_format, save_plot

        against = _horizontal(self.ir, against, [param.name for param in self.params])
        figure = draw_sweep(self, against)
        if path is not None:
            with replacing(path, binary=True) as file:
                save_plot(figure, file, plot_format(os.fspath(path)))
        return figure


def run_sweep(
    template: Template,
    values: Mapping[str, object],
    *,
    show: str | Iterable[str] | None = None,
    simulate: bool = False,
    method: str | None = None,
    percentile: Percentiles = None,
    progress: OnProgress | None = None,
    csv: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    against: str | None = None,
    every_metric: bool = True,
    **flags: Any,
) -> Sweep:
    """The files are opened first, so that a bad path does not cost a long run.

    Without `every_metric`, solved points leave out the tails that nothing names, which cost the most.
    """
    axes = study.read_axes(template.model, values)
    template = template.widened(study.highest(axes))
    model = template.model
    wanted = metric_names(model, show)
    if against is not None and plot is None:
        raise UsageError("--against sets the horizontal axis of --plot, which is not given")
    paths = [os.path.realpath(path) for path in (model.file, csv, plot) if path is not None]
    if len(set(paths)) < len(paths):
        raise UsageError("the model, --csv and --plot must be different files")
    axis = _horizontal(model, against, list(axes))
    extra = (axis,) if axis and "." in axis and axis not in wanted else ()
    question = Question.of(model, method, simulate, percentile, flags)._replace(
        wanted=wanted + extra, tails=every_metric and not wanted
    )
    with ExitStack() as plot_stack:
        if plot is not None:
            from qdsl.output.sweep_plot import draw_sweep, plot_format, save_plot

            kind = plot_format(os.fspath(plot))
            plot_file = plot_stack.enter_context(replacing(plot, binary=True))
        with ExitStack() as csv_stack:
            csv_file = None if csv is None else csv_stack.enter_context(replacing(csv))
            found = study.sweep(template, axes, question, progress)
            sweep = Sweep(**vars(found if wanted else replace(found, show=())))
            if csv_file is not None:
                write_csv(sweep, csv_file)
        if plot is not None:
            save_plot(draw_sweep(sweep, axis), plot_file, kind)
    return sweep


def _horizontal(model: Model, against: str | None, swept: list[str]) -> str | None:
    if against is None:
        return None
    if "." not in against and not match_name(against, swept):
        raise UsageError(f"--against takes a metric, or a param that is swept, not {against!r}")
    return match_name(against, swept) or metric_names(model, against)[0]
