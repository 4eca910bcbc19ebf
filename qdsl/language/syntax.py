"""A model as it was written: nothing is looked up, evaluated or checked yet."""

from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, TypeAlias

from qdsl.errors import Span

Place: TypeAlias = tuple[int, int]  # the start and the end, as offsets into the text


class Document:
    """A text that can say on which line and column a place lies."""

    def __init__(self, text: str, file: str) -> None:
        self.text = text
        self.file = file
        self._lines = text.split("\n")
        self._starts = list(accumulate((len(line) + 1 for line in self._lines), initial=0))
        self._spans: dict[Place, Span] = {}

    def span(self, place: Place) -> Span:
        span = self._spans.get(place)
        if span is None:
            start, end = place
            line = bisect_right(self._starts, start)
            column = start - self._starts[line - 1] + 1
            span = self._spans[place] = Span(self.file, line, column, end - start, self._lines[line - 1])
        return span

    def written(self, place: Place) -> str:
        """The text at a place, on one line and without comments."""
        lines = self.text[place[0] : place[1]].split("\n")
        return " ".join(word for line in lines for word in line.partition("#")[0].split())


class Name(NamedTuple):
    place: Place
    text: str


class Number(NamedTuple):
    """`10 MB/s` has the unit `MB`, `per` `s`."""

    place: Place
    value: float
    unit: Name | None = None
    per: Name | None = None


class String(NamedTuple):
    place: Place
    text: str


class Reference(NamedTuple):
    """`db`, `shard[i]`, or a metric: `shard[2].jobs` has the `path` ".jobs"."""

    place: Place
    name: Name
    member: "Expression | None" = None
    path: str = ""


class Argument(NamedTuple):
    """`value`, `label = value` or `key: value`."""

    value: "Expression"
    label: Name | None = None
    key: "Expression | None" = None


class Call(NamedTuple):
    place: Place
    name: Name
    arguments: tuple[Argument, ...]


class Formula(NamedTuple):
    """One operator before one operand, or operators between operands, taken from the left."""

    place: Place
    operators: tuple[str, ...]
    operands: "tuple[Expression, ...]"
    depth: int


Expression: TypeAlias = Number | String | Reference | Call | Formula


class Setting(NamedTuple):
    """`name = value`, or an option of a step such as `times 3`."""

    place: Place
    name: Name
    value: Expression


class Statement(NamedTuple):
    """Anything that starts with a keyword. The keyword decides which other fields are filled.

    `subject` is what it declares or acts on. `arms` are the cases of an `if` or `choose`, whose
    `body` is the `else`. `place` covers the head of a statement, without its block.
    """

    place: Place
    keyword: str
    subject: Reference | None = None
    value: Expression | None = None
    body: "Block" = ()
    options: tuple[Setting, ...] = ()
    arms: "tuple[tuple[Expression, Block], ...]" = ()

    @property
    def target(self) -> Reference:
        assert self.subject is not None
        return self.subject

    @property
    def operand(self) -> Expression:
        assert self.value is not None
        return self.value


Block: TypeAlias = tuple[Setting | Statement, ...]


class Syntax(NamedTuple):
    """A parsed model. Its data files lie relative to `folder`."""

    document: Document
    folder: Path
    statements: tuple[Statement, ...]

    @property
    def text(self) -> str:
        return self.document.text

    @property
    def file(self) -> str:
        return self.document.file


def inner_expressions(expression: Expression) -> list[Expression]:
    """An expression and everything inside it."""
    found = [expression]
    for part in found:
        if isinstance(part, Formula):
            found += part.operands
        elif isinstance(part, Call):
            found += [inner for each in part.arguments for inner in (each.key, each.value) if inner]
        elif isinstance(part, Reference) and part.member:
            found.append(part.member)
    return found
