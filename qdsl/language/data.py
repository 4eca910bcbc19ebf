"""The data files that a model names: a trace's columns, and the samples of `empirical`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qdsl.errors import ModelError
from qdsl.files.tables import Table, open_table
from qdsl.ir.describe import dimension_words
from qdsl.ir.values import Empirical, JobValue
from qdsl.language.arguments import bind_arguments
from qdsl.language.evaluate import Evaluator
from qdsl.language.names import Namespace, kind_of
from qdsl.language.quantity import Quantity
from qdsl.language.syntax import Call, Expression, Place, String
from qdsl.units import NUMBER, TIME


class Columns(Namespace[None]):
    """The per-job values of a trace. A column gets its slot when a step first uses it."""

    def __init__(self, evaluator: Evaluator, file: Expression) -> None:
        super().__init__()
        self._evaluator = evaluator
        self.path = _path(evaluator, file)
        self.slots: dict[str, int] = {}
        with _located_at(evaluator, file.place):
            self._table: Table = open_table(self.path)
            arrival = self._table.column("arrival")
        if arrival.dimension is None and not arrival.timestamps:
            evaluator.units.saw_bare(TIME, arrival.span, "give its unit in the header, like 'arrival (s)'")
        elif arrival.dimension not in (None, TIME):
            found = dimension_words(arrival.dimension or NUMBER)
            evaluator.report.error(f"the column 'arrival' must hold times, not {found}", arrival.span)
        elif not arrival.timestamps:
            evaluator.units.saw(TIME, arrival.span)
        for column in self._table.columns:
            if column.name and column is not arrival and column.name not in self.meanings:
                self._check_hides_nothing(column.name, file.place)
                self.add(column.name, None)

    def _check_hides_nothing(self, name: str, place: Place) -> None:
        declared, report = self._evaluator.declared, self._evaluator.report
        for match in declared.matches(name):
            kind = kind_of(declared.meanings[match])
            if match == name:
                report.error(
                    f"the trace's column '{name}' would hide the {kind} of that name", place, "rename one"
                )
            elif kind == "param":
                report.warn(
                    f"'{match}' means the param, not the trace's column '{name}'", place, "rename one"
                )

    def quantity(self, name: str, place: Place) -> Quantity:
        with _located_at(self._evaluator, place):
            column = self._table.column(name)
        if column.dimension is None:
            self._evaluator.units.hints[place] = f"give the unit in the trace's header, like '{name} (ms)'"
        slot = self.slots.setdefault(name, len(self.slots))
        return Quantity(JobValue(name, slot), column.dimension or NUMBER, place, plain=False)


def empirical(evaluator: Evaluator, call: Call) -> Quantity:
    from qdsl.files.samples import read_samples

    report = evaluator.report
    file, *named = bind_arguments(report, call, ("file", "column")[: max(1, len(call.arguments))])
    path = _path(evaluator, file)
    column = _text(evaluator, named[0], '"latency"') if named else None
    with _located_at(evaluator, call.place):
        samples = read_samples(path, column)
    for note in samples.notes:
        report.note(note, None)
    if samples.column.dimension is None:
        evaluator.units.hints[call.place] = (
            f"give the unit in the header, like '{samples.column.name or 'time'} (ms)'"
        )
    label = f'"{path.name}", "{samples.column.name}"' if samples.column.name else f'"{path.name}"'
    return Quantity(
        Empirical(samples.values, label), samples.column.dimension or NUMBER, call.place, plain=False
    )


def _text(evaluator: Evaluator, expression: Expression, example: str) -> str:
    if not isinstance(expression, String) or not expression.text:
        raise evaluator.report.error(
            "expected a name in quotes", expression.place, f"write it like {example}"
        )
    return expression.text


def _path(evaluator: Evaluator, file: Expression) -> Path:
    # A model written on Windows finds its files elsewhere too.
    return evaluator.folder / _text(evaluator, file, '"requests.csv"').replace("\\", "/")


@contextmanager
def _located_at(evaluator: Evaluator, place: Place) -> Iterator[None]:
    """Report a data file's errors. One that has no place in that file points into the model."""
    try:
        yield
    except ModelError as error:
        span = evaluator.report.document.span(place)
        located = (each if each.span else each._replace(span=span) for each in error.diagnostics)
        raise evaluator.report.include(*located) from None
