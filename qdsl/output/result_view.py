"""A result as Python users get it: it prints as the command does, and shows as tables in Jupyter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from qdsl import results
from qdsl.errors import UsageError
from qdsl.output.blocks import Block, Line
from qdsl.output.text import render_text

if TYPE_CHECKING:
    import pandas


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise UsageError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed\n"
            f'In the qdsl checkout, run: pip install ".[{extra}]"'
        ) from None


def data_frame(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pandas.DataFrame:
    frame: pandas.DataFrame = import_extra("pandas", "pandas", "to_pandas").DataFrame(rows, columns=columns)
    return frame


class View(ABC):
    """What every answer offers: its text, its tables in a notebook, and its JSON."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""

    def __repr__(self) -> str:
        return render_text(self._blocks())

    def _repr_html_(self) -> str:
        from qdsl.output.notebook import render_html

        return render_html(self._blocks())


def warning_lines(warnings: tuple[str, ...]) -> list[Block]:
    return [Line(warning, "unsure", "warning:") for warning in warnings]


class Result(View, results.Result):
    """The metrics of one model, and the verdicts on its goals. `result[name]` is a metric's value."""

    def _blocks(self) -> list[Block]:
        from qdsl.output.summary import summarize

        return summarize(self) + warning_lines(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        from qdsl.output.json_form import result_json

        return result_json(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each metric, with its value, kind, interval and side."""
        rows = [{"metric": name, **metric._asdict()} for name, metric in self.metrics.items()]
        return data_frame(rows, ["metric", *results.Metric._fields]).set_index("metric")
