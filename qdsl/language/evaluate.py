"""Turns expressions into quantities: looks up names, checks dimensions and folds constants."""

from collections.abc import Iterator, Sequence
from copy import copy

from qdsl.ir.naming import did_you_mean, listed
from qdsl.ir.values import Const, NodeState
from qdsl.language.names import TIME_UNITS, Declarations, JobScope, kind_of
from qdsl.language.quantity import Quantity, check_magnitude, literal, operate
from qdsl.language.report import Invalid, Report
from qdsl.language.syntax import (
    Call,
    Document,
    Expression,
    Formula,
    Name,
    Number,
    Place,
    Reference,
    Syntax,
    inner_expressions,
)
from qdsl.language.unit_rule import UnitRule
from qdsl.limits import LARGEST_NUMBER
from qdsl.units import NUMBER, UNITS

_STATES = {"speed": NodeState("jobs"), "power": NodeState("speed")}


class Evaluator:
    """`job` is set inside steps, and `node_setting` inside a node: they decide which names are in sight."""

    def __init__(self, syntax: Syntax, declared: Declarations) -> None:
        self.folder = syntax.folder
        self.declared = declared
        self.report = declared.report
        self.units = UnitRule(self.report)
        self.params: dict[str, Quantity | None] = {}
        self.counted: set[str] = set()  # the params that stand in values that must be whole
        self.job: JobScope | None = None
        self.node_setting = ""
        self.picks: set[tuple[str, str | None]] = set()

    def evaluate(self, expression: Expression) -> Quantity:
        if isinstance(expression, Number):
            return self.number(expression)
        if isinstance(expression, Reference):
            return self.reference(expression)
        if isinstance(expression, Formula):
            return self._formula(expression)
        if isinstance(expression, Call):
            from qdsl.language.calls import evaluate_call

            return evaluate_call(self, expression)
        raise self.report.error("expected a value, not a text in quotes", expression.place)

    def evaluate_apart(self, document: Document, expression: Expression, place: Place) -> Quantity:
        """Evaluate text from outside the model, which stands for the value at `place`. Errors are raised."""
        if isinstance(expression, Number) and not expression.unit and abs(expression.value) <= LARGEST_NUMBER:
            return self.number(expression)  # nothing can go wrong, and a sweep does this at every point
        apart = copy(self)
        apart.params = {
            name: each and each._replace(origin=expression.place) for name, each in self.params.items()
        }
        apart.declared = copy(self.declared)
        apart.report = apart.declared.report = Report(document)
        apart.units = UnitRule(apart.report)
        try:
            quantity = apart.evaluate(expression)
        except Invalid:
            apart.report.raise_errors()
            raise
        self.units.absorb(apart.units, place)
        return quantity

    def params_in(self, expression: Expression) -> list[str]:
        """The params that an expression names."""
        if isinstance(expression, Number):
            return []
        parts = inner_expressions(expression)
        units = {id(each) for part in parts if isinstance(part, Formula) for each in self._units_in(part)}
        names = [part.name.text for part in parts if isinstance(part, Reference) and id(part) not in units]
        matches = (self.declared.matches(name) for name in names if name not in TIME_UNITS)
        return [name for found in matches for name in found if name in self.params]

    def each(self, expressions: Sequence[Expression]) -> list[Quantity]:
        """Evaluate them all before giving up, so that each one's errors are reported."""
        quantities = []
        for expression in expressions:
            try:
                quantities.append(self.evaluate(expression))
            except Invalid:
                continue
        if len(quantities) < len(expressions):
            raise Invalid
        return quantities

    def number(self, number: Number) -> Quantity:
        for unit in (number.unit, number.per):
            if unit is not None and unit.text not in UNITS:
                raise self._unknown_unit(unit)
        quantity = literal(number)
        assert isinstance(quantity.value, Const)
        check_magnitude(self.report, quantity.value.value, number.place)
        return quantity

    def _unknown_unit(self, name: Name) -> Invalid:
        if self.declared.matches(name.text) or (self.job and self.job.matches(name.text)):
            hint = f"to multiply, write * {name.text}"
        elif name.text == "m":
            hint = "did you mean 'min' or 'ms'?"
        else:
            singular = name.text.removesuffix("s")
            near = did_you_mean(singular if singular in UNITS else name.text, UNITS)
            hint = near or "times are in ns, us, ms, s, min, h or day"
        return self.report.error(f"'{name.text}' is not a unit", name.place, hint)

    def _formula(self, formula: Formula) -> Quantity:
        if len(formula.operands) == 1:
            operator, operand = formula.operators[0], self.evaluate(formula.operands[0])
            if operator == "+":
                return operand
            return operate(self.report, "negate" if operator == "-" else operator, [operand], formula.place)
        units = {id(unit): Number(unit.place, 1.0, unit.name) for unit in self._units_in(formula)}
        written = [units.get(id(operand), operand) for operand in formula.operands]
        result, *others = self.each(written)
        for operator, other, expression in zip(formula.operators, others, written[1:], strict=True):
            result = operate(self.report, operator, [result, other], (formula.place[0], expression.place[1]))
        return result

    def _units_in(self, formula: Formula) -> Iterator[Reference]:
        """A unit may stand after `/`, unless something in sight has exactly its name."""
        for operator, operand in zip(formula.operators, formula.operands[1:], strict=False):
            if operator == "/" and isinstance(operand, Reference) and not (operand.member or operand.path):
                text = operand.name.text
                if text in UNITS and (text in TIME_UNITS or text not in self.candidates(text)):
                    yield operand

    def reference(self, reference: Reference) -> Quantity:
        written = reference.name
        if reference.path:
            raise self.report.error("a metric can stand only on the left of a 'require'", reference.place)
        if reference.member:
            hint = "to choose among values, write table(i, first, second, ...)"
            raise self.report.error(f"'{written.text}[...]' is not a value", reference.place, hint)
        name = self._spelling(written)
        if self.job is not None and name in self.job.meanings:
            quantity = self.job.meanings[name]
        elif self.job is not None and self.job.columns is not None and name in self.job.columns.meanings:
            quantity = self.job.columns.quantity(name, written.place)
        elif (state := _STATES.get(self.node_setting)) and name == state.name and name not in self.params:
            quantity = Quantity(state, NUMBER, written.place)
        else:
            quantity = self._param(name, written)
        if quantity is None:
            raise self.report.fail()
        return quantity

    def _param(self, name: str, written: Name) -> Quantity | None:
        self.declared.used.add(name)
        if name not in self.params:
            kind = kind_of(self.declared.meanings[name])
            raise self.report.error(f"'{name}' is a {kind}, not a value", written.place)
        if self.node_setting and name in ("jobs", "speed"):
            message = f"'{name}' could be the param, or the node's own {name}"
            raise self.report.error(message, written.place, "rename the param")
        return self.params[name]

    def candidates(self, text: str) -> list[str]:
        found = self.declared.matches(text)
        if self.job is not None:
            found = found + self.job.matches(text)
            found += self.job.columns.matches(text) if self.job.columns else []
        if (state := _STATES.get(self.node_setting)) and text.casefold() == state.name:
            found = [name for name in found if name in self.params and name != state.name] + [state.name]
        return found

    def _spelling(self, written: Name) -> str:
        if written.text not in TIME_UNITS:
            found = self.candidates(written.text)
            if written.text in found:
                return written.text
            if len(found) == 1:
                return found[0]
            if found:
                raise self.declared.ambiguous(written, found)
        raise self.report.error(*self._unknown(written))

    def _unknown(self, written: Name) -> tuple[str, Place, str]:
        text, job = written.text, self.job
        if text in UNITS:
            return f"the unit '{text}' needs a number before it", written.place, f"write 1 {text}"
        columns = list(job.columns.meanings) if job and job.columns else []
        if job and text in job.ended:
            hint = "a 'let' lasts only to the end of its block"
        elif text in ("jobs", "speed"):
            hint = f"'{text}' is known only in a node's {'speed' if text == 'jobs' else 'power'}"
        else:
            hint = did_you_mean(text, [*self.params, *(job.meanings if job else ()), *columns])
        if not hint:
            hint = (
                f"the trace has {listed(columns[:10], 'and')}"
                if columns
                else f"declare it: param {text} = ..."
            )
        return f"no {'param or per-job value' if job else 'param'} is named '{text}'", written.place, hint
