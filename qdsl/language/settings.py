"""The `name = value` lines of a block."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from qdsl.ir.naming import did_you_mean, listed
from qdsl.language.report import Report
from qdsl.language.syntax import Expression, Reference, Setting, Statement

_Word = TypeVar("_Word", bound=str)

# What other tools and everyday speech call our settings and their words.
_OTHER_WORDS = {
    "fifo": "fcfs",
    "lifo": "lcfs",
    "round_robin": "rr",
    "rr": "round_robin",
    "jsq": "shortest_queue",
    "cores": "servers",
    "threads": "servers",
    "size": "servers",
    "servers": "size",
    "capacity": "size",
    "timeout": "patience",
    "rate": "arrivals",
    "clients": "users",
    "population": "users",
    "weight": "share",
}


def collect_settings(
    report: Report, block: Iterable[Setting | Statement], allowed: Sequence[str], owner: str
) -> dict[str, Setting]:
    """The settings of a block by their names in lower case. Its other statements are passed over."""
    found: dict[str, Setting] = {}
    for setting in block:
        if not isinstance(setting, Setting):
            continue
        name = setting.name.text.lower()
        if name not in allowed:
            hint = _suggestion(name, allowed) or f"it takes {listed(allowed, 'and')}"
            report.error(f"{owner} has no setting '{setting.name.text}'", setting.name.place, hint)
        elif name in found:
            report.error(f"'{name}' is given twice", setting.name.place, "keep one")
        else:
            found[name] = setting
    return found


def choice(report: Report, expression: Expression, what: str, words: Sequence[_Word]) -> _Word:
    """One of a few fixed words, in any letter case."""
    written = report.document.written(expression.place)
    if isinstance(expression, Reference):
        for word in words:
            if word == written.lower():
                return word
    hint = _suggestion(written.lower(), words)
    raise report.error(f"{what} is {listed(words)}, not '{written[:40]}'", expression.place, hint)


def _suggestion(written: str, words: Sequence[str]) -> str:
    other = _OTHER_WORDS.get(written)
    return f"did you mean '{other}'?" if other in words else did_you_mean(written, words)
