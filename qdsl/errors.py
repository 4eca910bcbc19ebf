"""Everything that qdsl raises, and the located messages that errors carry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Span(NamedTuple):
    """A place in a file. Lines and columns count from 1; `text` is the whole line."""

    file: str
    line: int
    column: int
    length: int
    text: str


class Diagnostic(NamedTuple):
    """One message about a model or a data file, in the user's words."""

    message: str
    span: Span | None = None
    hint: str = ""
    severity: Literal["error", "warning", "note"] = "error"

    def __str__(self) -> str:
        lines = [f"{self.severity}: {self.message}"]
        if self.span is None:
            lines += [f"  {self.hint}"] if self.hint else []
        else:
            lines += _excerpt(self.span, self.hint)
        return "\n".join(printable(line) for line in lines)


def printable(text: str) -> str:
    """Replace control characters one for one, so that a user's text cannot drive a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def abridged(names: Sequence[str], most: int) -> str:
    """`a, b and 3 more`, to keep a message short."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def _excerpt(span: Span, hint: str) -> list[str]:
    before, width = 40, 70
    start = max(0, span.column - 1 - before) if len(span.text) > width else 0
    shown = span.text[start : start + width]
    indent = span.column - 1 - start
    carets = "^" * max(1, min(span.length, len(shown) - indent))
    return [
        f"  {span.file}:{span.line}:{span.column}",
        f"  {span.line} | {shown}",
        f"  {' ' * len(str(span.line))} | {' ' * indent}{carets} {hint}".rstrip(),
    ]


class QdslError(Exception):
    """The base of all errors. `exit_code` is the status with which the command ends."""

    exit_code = 2


class ModelError(QdslError):
    """A bad model or data file. It holds every diagnostic that one pass could find."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class UsageError(QdslError):
    """A bad flag or argument, a missing extra, or a scheduler that does not answer."""


class OverloadError(QdslError):
    """The model has no steady state: a node is overloaded, queues keep growing, or jobs deadlock."""

    exit_code = 3


class NoMethodError(QdslError):
    """No analytic method fits or converges, or the engine that was asked for lacks a feature."""

    exit_code = 4


def located(message: str, span: Span | None, hint: str = "") -> ModelError:
    """An error with a single diagnostic."""
    return ModelError(Diagnostic(message, span, hint))
