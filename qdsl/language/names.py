"""The names that a model declares, and the per-job values that its steps can see."""

import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Generic, TypeVar

from qdsl.ir.naming import did_you_mean, listed
from qdsl.language.quantity import Quantity
from qdsl.language.report import Invalid, Report
from qdsl.language.syntax import Name, Statement
from qdsl.limits import NAME_LENGTH
from qdsl.units import TIME, UNITS

if TYPE_CHECKING:
    from qdsl.language.data import Columns

RESERVED = frozenset(("and", "or", "not", "inf", "true", "false", "else"))
TIME_UNITS = frozenset(name for name, unit in UNITS.items() if unit.dimension == TIME)

_KINDS = {"delay": "node", "steps": "block of steps"}
_Meaning = TypeVar("_Meaning")


def is_legal_name(text: str) -> bool:
    """Whether a param, node, pool or workload may have this name."""
    if not text.isidentifier() or len(text) > NAME_LENGTH or text.lower() in RESERVED or text in TIME_UNITS:
        return False
    return text.isascii() or (
        unicodedata.is_normalized("NFC", text)
        and (text[0].isalpha() or text[0] == "_")
        and all(letter.isalnum() or letter == "_" or "\u0300" <= letter <= "\u1dff" for letter in text)
    )


def check_not_a_unit(report: Report, name: Name) -> None:
    if name.text in TIME_UNITS:
        report.error(f"'{name.text}' is a unit of time, so it cannot be a name", name.place, "choose another")


def kind_of(declaration: Statement) -> str:
    return _KINDS.get(declaration.keyword, declaration.keyword)


class Namespace(Generic[_Meaning]):
    """Names with their meanings, which can be found in any letter case at a constant cost."""

    def __init__(self) -> None:
        self.meanings: dict[str, _Meaning] = {}
        self._spellings: dict[str, list[str]] = {}

    def add(self, name: str, meaning: _Meaning) -> None:
        self.meanings[name] = meaning
        self._spellings.setdefault(name.casefold(), []).append(name)

    def keep_first(self, count: int) -> None:
        while len(self.meanings) > count:
            self._spellings[self.meanings.popitem()[0].casefold()].pop()

    def matches(self, written: str) -> list[str]:
        """The name itself, else all that differ from it only in letter case."""
        return [written] if written in self.meanings else self._spellings.get(written.casefold(), [])


class Declarations(Namespace[Statement]):
    """Params, nodes, pools, workloads and named steps, which share one namespace."""

    def __init__(self, report: Report, statements: Iterable[Statement]) -> None:
        super().__init__()
        self.report = report
        self.used: set[str] = set()
        for statement in statements:
            if statement.subject is not None:
                self._declare(statement)

    def _declare(self, statement: Statement) -> None:
        subject = statement.target
        check_not_a_unit(self.report, subject.name)
        if subject.path:
            self.report.error("a name cannot hold a '.'", subject.place, "use '_'")
        if not self.clashes(subject.name):
            self.add(subject.name.text, statement)

    def clashes(self, name: Name) -> bool:
        """Report a new name that is declared already."""
        if earlier := self.meanings.get(name.text):
            line = self.report.document.span(earlier.place).line
            message = f"'{name.text}' is already the name of a {kind_of(earlier)}, on line {line}"
            self.report.error(message, name.place, "choose another name")
        return earlier is not None

    def of_kind(self, kind: str) -> dict[str, Statement]:
        return {name: each for name, each in self.meanings.items() if kind_of(each) == kind}

    def find(self, written: Name, kind: str, hint: str = "") -> str:
        """The declared spelling of a name that must be of this kind."""
        matches = self.matches(written.text)
        if not matches:
            near = did_you_mean(written.text, self.of_kind(kind))
            keyword = kind.split()[-1]
            hint = near or f"declare it: {keyword} {written.text}"
            raise self.report.error(f"no {kind} is named '{written.text}'", written.place, hint)
        if len(matches) > 1:
            raise self.ambiguous(written, matches)
        name = matches[0]
        self.used.add(name)
        if (found := kind_of(self.meanings[name])) != kind:
            raise self.report.error(f"'{name}' is a {found}, not a {kind}", written.place, hint)
        return name

    def ambiguous(self, written: Name, matches: list[str]) -> Invalid:
        options = listed(f"'{name}'" for name in matches[:5])
        return self.report.error(
            f"'{written.text}' could be {options}", written.place, "match the letter case"
        )


class JobScope(Namespace[Quantity | None]):
    """The `let`s and trace columns in sight. None stands for a value that had an error."""

    def __init__(self, columns: "Columns | None" = None) -> None:
        super().__init__()
        self.columns = columns
        self.ended: set[str] = set()
