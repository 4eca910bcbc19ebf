"""Collects the errors, warnings and notes of one compilation."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from qdsl.errors import Diagnostic, ModelError, Span, UsageError, printable
from qdsl.language.syntax import Document, Place
from qdsl.limits import REPORTED_ERRORS

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_StandIn = TypeVar("_StandIn")


class Invalid(Exception):
    """Gives up on one value or statement. The cause is already in the report."""


def recovering(
    stand_in: _StandIn,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result | _StandIn]]:
    """Return a stand-in for what is invalid, so that the rest of the model is still checked."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result | _StandIn]:
        @wraps(function)
        def recover(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result | _StandIn:
            try:
                return function(*arguments, **keywords)
            except Invalid:
                return stand_in

        return recover

    return decorate


class Report:
    """`failures` lets a check stand down when an earlier error has left it a stand-in to judge."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.failures = 0
        self.unreachable = False
        self._errors: dict[Diagnostic, None] = {}
        self._remarks: dict[Diagnostic, None] = {}

    def error(self, message: str, at: Place | Span | None, hint: str = "") -> Invalid:
        """Record an error. The caller raises what this returns if it cannot go on."""
        return self.include(Diagnostic(message, self._span(at), hint))

    def out_of_range(self, message: str, at: Place | Span | None, hint: str = "") -> Invalid:
        """An error in a value, which does not count in a branch that the params have switched off."""
        return self.fail() if self.unreachable else self.error(message, at, hint)

    def include(self, *errors: Diagnostic) -> Invalid:
        for error in errors:
            self._errors[error] = None
            if len(self._errors) >= REPORTED_ERRORS:
                stop = Diagnostic(f"stopped after {REPORTED_ERRORS} errors", severity="note")
                raise ModelError(*_in_order(self._errors), stop)
        return self.fail()

    def fail(self) -> Invalid:
        self.failures += 1
        return Invalid()

    def fatal(self, message: str, at: Place, hint: str) -> ModelError:
        """An error past which it is not safe to go on."""
        return ModelError(*_in_order(self._errors), Diagnostic(message, self._span(at), hint))

    def warn(self, message: str, at: Place | Span | None, hint: str = "") -> None:
        self._remarks[Diagnostic(message, self._span(at), hint, "warning")] = None

    def note(self, message: str, at: Place | Span | None, hint: str = "") -> None:
        self._remarks[Diagnostic(message, self._span(at), hint, "note")] = None

    @property
    def has_errors(self) -> bool:
        return bool(self._errors)

    def raise_errors(self) -> None:
        if self._errors:
            raise ModelError(*_in_order(self._errors))

    def remarks(self) -> tuple[Diagnostic, ...]:
        remarks = _in_order(self._remarks)
        if (more := len(remarks) - REPORTED_ERRORS) > 1:
            remarks[REPORTED_ERRORS:] = [Diagnostic(f"{more:,} more warnings and notes", severity="note")]
        return tuple(remarks)

    def _span(self, at: Place | Span | None) -> Span | None:
        return at if at is None or isinstance(at, Span) else self.document.span(at)


def _in_order(diagnostics: dict[Diagnostic, None]) -> list[Diagnostic]:
    return sorted(diagnostics, key=lambda each: each.span[:3] if each.span else ("", 0, 0))


def bad_text(lead: str, text: str, error: ModelError) -> UsageError:
    """An error in a short text from outside the model, such as the value of a flag, on one line."""
    first = error.diagnostics[0]
    hint = f" ({first.hint})" if first.hint and not first.hint.startswith("declare") else ""
    return UsageError(printable(f"{lead} '{text[:80]}': {first.message}{hint}"))
