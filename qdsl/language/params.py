"""Evaluates params in the order that they depend on each other, with the caller's overrides."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Real

from qdsl.errors import ModelError, UsageError, printable
from qdsl.ir.describe import describe, dimension_words
from qdsl.ir.model import Param
from qdsl.ir.naming import did_you_mean, listed, match_name
from qdsl.ir.values import Const
from qdsl.language.evaluate import Evaluator
from qdsl.language.quantity import Quantity
from qdsl.language.ranges import is_whole
from qdsl.language.reading import read_expression
from qdsl.language.report import Invalid, bad_text
from qdsl.language.syntax import Document, Expression, Number
from qdsl.units import NUMBER


class Params:
    def __init__(self, evaluator: Evaluator, overrides: Mapping[str, float | str]) -> None:
        self.evaluator = evaluator
        self.report = evaluator.report
        self.declarations = evaluator.declared.of_kind("param")
        self._overrides = {self._name(name): _override(name, value) for name, value in overrides.items()}
        evaluator.params = dict.fromkeys(self.declarations)
        self._uses = {name: self._params_in(name) for name in self.declarations}
        self._from_text = {self._name(name) for name, value in overrides.items() if isinstance(value, str)}
        self._can_count: set[str] = set()
        for name in self._in_order():
            with suppress(Invalid):
                evaluator.params[name] = quantity = self._evaluate(name)
                evaluator.units.saw(quantity.dimension, quantity.origin)

    def _name(self, written: str) -> str:
        if (name := match_name(str(written), self.declarations)) is not None:
            return name
        known = list(self.declarations)
        hint = did_you_mean(str(written), known)
        hint = hint or (f"it has {listed(known[:20], 'and')}" if known else "it has no params")
        raise UsageError(printable(f"the model has no param named '{written}': {hint}"))

    def _params_in(self, name: str) -> list[str]:
        written = [self.declarations[name].operand, *self._overrides.get(name, ())[1:]]
        return [used for expression in written for used in self.evaluator.params_in(expression)]

    def _in_order(self) -> Iterator[str]:
        """Each param after those that it uses. A chain may be too long for recursion."""
        done: set[str] = set()
        for first in self.declarations:
            path = {} if first in done else {first: iter(self._uses[first])}
            while path:
                name = next(reversed(path))
                used = next(path[name], None)
                if used is None:
                    done.add(path.popitem()[0])
                    yield name
                elif used in path:
                    self._report_loop([*list(path)[list(path).index(used) :], used])
                elif used not in done:
                    path[used] = iter(self._uses[used])

    def _report_loop(self, loop: list[str]) -> None:
        shown = loop if len(loop) <= 8 else [*loop[:4], "...", *loop[-2:]]
        place = self.declarations[loop[0]].target.place
        raise self.report.fatal(
            f"param '{loop[0]}' depends on itself", place, f"a loop: {' -> '.join(shown)}"
        )

    def _evaluate(self, name: str) -> Quantity:
        expression = self.declarations[name].operand
        if name not in self._overrides:
            quantity = self.evaluator.evaluate(expression)
            self._see_declared(name, quantity)
            return quantity
        # The declared value now only tells the dimension: it need not be in range.
        declared = None
        self.report.unreachable = True
        with suppress(Invalid):
            declared = self.evaluator.evaluate(expression)
            self._see_declared(name, declared)
        self.report.unreachable = False
        return self._overridden(name, declared)._replace(origin=self.declarations[name].target.place)

    def _see_declared(self, name: str, quantity: Quantity) -> None:
        if (
            quantity.dimension == NUMBER
            and isinstance(quantity.value, Const)
            and is_whole(quantity.value.value)
        ):
            self._can_count.add(name)

    def _overridden(self, name: str, declared: Quantity | None) -> Quantity:
        document, expression = self._overrides[name]
        try:
            quantity = self.evaluator.evaluate_apart(
                document, expression, self.declarations[name].target.place
            )
        except ModelError as error:
            raise bad_text(f"param '{name}' cannot be set to", document.text, error) from None
        if declared is None or declared.free:
            return quantity._replace(free=quantity.dimension == NUMBER)
        if quantity.dimension == NUMBER and declared.dimension != NUMBER:  # a bare number is in base units
            if name in self._from_text and isinstance(quantity.value, Const) and not quantity.free:
                taken = describe(quantity.value, declared.dimension)
                self.report.note(f"{name}={document.text} has no unit, so it is taken as {taken}", None)
            return quantity._replace(dimension=declared.dimension, free=False)
        if declared.dimension not in (NUMBER, quantity.dimension):
            wanted, found = dimension_words(declared.dimension), dimension_words(quantity.dimension)
            raise UsageError(printable(f"param '{name}' is {wanted}, but {document.text} is {found}"))
        return quantity

    def to_ir(self) -> tuple[Param, ...]:
        """A param is whole if it reaches a count, perhaps through other params, and is declared whole."""
        reaching = list(self.evaluator.counted)
        seen = set(reaching)
        for name in reaching:
            reaching += set(self._uses[name]) - seen
            seen.update(self._uses[name])
        params = []
        for name, quantity in self.evaluator.params.items():
            assert quantity is not None
            value = quantity.value.value if quantity.plain and isinstance(quantity.value, Const) else None
            span = self.report.document.span(self.declarations[name].target.place)
            params.append(
                Param(name, value, quantity.dimension, name in seen and name in self._can_count, span=span)
            )
        return tuple(params)


def _override(name: str, value: object) -> tuple[Document, Expression]:
    if isinstance(value, str):
        try:
            return read_expression(value, name)
        except ModelError as error:
            raise bad_text(f"param '{name}' cannot be set to", value, error) from None
    if not isinstance(value, float | int | Real) or value != value:
        raise UsageError(
            printable(f"param '{name}' takes a number, or a text such as \"5 ms\", not {value!r:.40}")
        )
    number = float(min(10**200, max(-(10**200), value)) if isinstance(value, int) else value)
    text = f"{number:g}"
    return Document(text, name), Number((0, len(text)), number)
