"""Short texts from outside a model, read by the same grammar: a flag's quantity, and an objective."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qdsl.errors import ModelError, located
from qdsl.ir.arithmetic import apply
from qdsl.ir.metrics import MetricNames, UnknownMetric
from qdsl.ir.model import Model
from qdsl.ir.naming import did_you_mean, match_name
from qdsl.ir.values import Const, JobValue, Operation, Schedule, Value, is_random, parts
from qdsl.language.evaluate import Evaluator
from qdsl.language.names import Declarations
from qdsl.language.quantity import Quantity
from qdsl.language.reading import read_expression
from qdsl.language.report import Invalid, Report, bad_text
from qdsl.language.syntax import Document, Expression, Number, Reference, Syntax
from qdsl.units import NUMBER, Dimension


class Objective(NamedTuple):
    """An expression over params and metrics, in base units."""

    text: str
    value: Value
    dimension: Dimension
    metrics: tuple[str, ...]

    def evaluate(self, params: Mapping[str, float], metrics: Mapping[str, float]) -> float:
        """The objective at one point; NaN where it is not defined."""

        def at(value: Value) -> float:
            if isinstance(value, JobValue):
                return metrics[value.name] if value.name in self.metrics else params[value.name]
            if isinstance(value, Operation):
                return float(apply(value.operator, *map(at, value.operands)))
            assert isinstance(value, Const)
            return value.value

        return at(self.value)


def parse_quantity(text: str) -> tuple[float, Dimension]:
    """The value, in base units, and the dimension of a constant such as "5 ms", "10/s" or "1%"."""
    try:
        document, expression = read_expression(text, "<value>")
        quantity = _evaluate(_Outside(document), expression)
        if not isinstance(quantity.value, Const):
            raise located("it is not a constant", None)
    except ModelError as error:
        raise bad_text("cannot read the value", text, error) from None
    return quantity.value.value, quantity.dimension


def parse_objective(text: str, model: Model) -> Objective:
    """A cost may weigh unlike things (`leaf.power + 100 * web.response`): it is then a plain number."""
    try:
        document, expression = read_expression(text, "<objective>")
        quantity = _evaluate(_Costs(document, model, keep_units=False), expression)
        value = quantity.value
        if isinstance(value, Schedule) or is_random(value):
            raise located("it cannot hold a distribution or a schedule", None)
    except ModelError as error:
        raise bad_text("cannot read the objective", text, error) from None
    dimension = NUMBER
    with suppress(ModelError):
        dimension = _evaluate(_Costs(document, model, keep_units=True), expression).dimension
    names = sorted({part.name for part in parts(value) if isinstance(part, JobValue) and "." in part.name})
    return Objective(text, value, dimension, tuple(names))


def _evaluate(evaluator: Evaluator, expression: Expression) -> Quantity:
    try:
        return evaluator.evaluate(expression)
    except Invalid:
        evaluator.report.raise_errors()
        raise


class _Outside(Evaluator):
    """Evaluates where nothing is declared."""

    def __init__(self, document: Document) -> None:
        super().__init__(Syntax(document, Path(), ()), Declarations(Report(document), ()))

    def reference(self, reference: Reference) -> Quantity:
        raise self.report.error("expected a number, with its unit if it has one", reference.place)


class _Costs(_Outside):
    """Params and metrics stay open, as named values."""

    def __init__(self, document: Document, model: Model, keep_units: bool) -> None:
        super().__init__(document)
        self._params = {param.name: param for param in model.params}
        self._metrics = MetricNames(model)
        self._keep_units = keep_units

    def candidates(self, text: str) -> list[str]:
        return [text] if text in self._params else []

    def number(self, number: Number) -> Quantity:
        quantity = super().number(number)
        return quantity if self._keep_units else quantity._replace(dimension=NUMBER)

    def reference(self, reference: Reference) -> Quantity:
        written = self.report.document.written(reference.place).strip("() ")
        if reference.path or reference.member:
            try:
                name, dimension, _ = self._metrics.resolve(written)
            except UnknownMetric as error:
                raise self.report.error(error.message, reference.place, error.hint) from None
        elif match := match_name(written, self._params):
            name, dimension = match, self._params[match].dimension
            if self._params[match].value is None:
                raise self.report.error(f"param '{name}' is not a plain number", reference.place)
        else:
            hint = did_you_mean(written, self._params) or "a metric is written like web.response"
            raise self.report.error(f"no param is named '{written}'", reference.place, hint)
        return Quantity(JobValue(name, 0), dimension if self._keep_units else NUMBER, reference.place)
