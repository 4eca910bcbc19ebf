"""Results to standard output and messages to standard error, whatever stands behind them."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import typer

from qdsl.errors import Diagnostic, ModelError, QdslError, UsageError, printable
from qdsl.output.blocks import Block, Tone
from qdsl.output.text import WIDTH, render_text, wrap

if TYPE_CHECKING:
    from qdsl.results import Result, Status

_STYLES: dict[Tone, dict[str, Any]] = {
    "title": {"bold": True},
    "good": {"fg": "green"},
    "bad": {"fg": "red", "bold": True},
    "unsure": {"fg": "yellow"},
    "note": {"dim": True},
    "caption": {"dim": True},
}
_STAND_INS = str.maketrans({"±": "+-", "µ": "u"})
_MOST_DIAGNOSTICS = 20


def write(text: str) -> None:
    """Print a result. A reader that has gone, as `head` does, leaves the exit status as it would be."""
    try:
        _send(text, sys.stdout)
    except BrokenPipeError:
        _discard(sys.stdout)
    except OSError as error:
        _discard(sys.stdout)
        raise UsageError(f"cannot write to standard output: {error.strerror}") from None


def warn(text: str) -> None:
    try:
        _send(text, sys.stderr)
    except OSError:
        _discard(sys.stderr)


def write_json(content: Mapping[str, Any]) -> None:
    from qdsl.output.json_form import to_json

    write(to_json(content))


def write_blocks(blocks: Sequence[Block]) -> None:
    coloured = (
        sys.stdout
        and sys.stdout.isatty()
        and not os.environ.get("NO_COLOR")
        and os.environ.get("TERM") != "dumb"
    )
    write(render_text(blocks, _paint) if coloured else render_text(blocks))


def show_result(result: Result, as_json: bool, explain: bool = False) -> int:
    """Print a result and its warnings, and return the exit status that it calls for."""
    if as_json:
        from qdsl.output.json_form import result_json

        write_json(result_json(result))
    else:
        from qdsl.output.summary import summarize

        write_blocks(summarize(result, explain))
    show_warnings(result.warnings)
    return run_status(result.status) or int(not result.holds)


def run_status(status: Status) -> int:
    return {"complete": 0, "imprecise": 5, "interrupted": 130}[status]


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _labelled("warning", warning)


def show_note(note: str) -> None:
    _labelled("note", note)


def show_diagnostics(diagnostics: Sequence[Diagnostic]) -> None:
    """A long list is cut short, since a generated model may repeat one slip thousands of times."""
    for diagnostic in diagnostics[:_MOST_DIAGNOSTICS]:
        warn(f"{_fitted(diagnostic)}\n")
    if len(diagnostics) > _MOST_DIAGNOSTICS:
        warn(f"... and {len(diagnostics) - _MOST_DIAGNOSTICS:,} more")


def _fitted(diagnostic: Diagnostic) -> str:
    """A hint with no room beside its carets goes under them."""
    text = str(diagnostic)
    if not diagnostic.hint or len(text.rpartition("\n")[2]) <= WIDTH:
        return text
    return "\n".join(
        [str(diagnostic._replace(hint="")), *wrap(diagnostic.hint, "  ", "  ", split_words=False)]
    )


def show_error(error: QdslError) -> None:
    if isinstance(error, ModelError):
        show_diagnostics(error.diagnostics)
    else:
        _labelled("error", str(error))


def _labelled(label: str, message: str) -> None:
    first, *rest = message.splitlines() or [""]
    lines = wrap(f"{label}: {first}", rest="  ", split_words=False)
    for line in map(str.strip, rest):
        to_be_copied = "qdsl simulate" in line or "pip install" in line
        lines += [f"  {printable(line)}"] if to_be_copied else wrap(line, "  ", "    ", split_words=False)
    warn("\n".join(lines))


def _paint(text: str, tone: Tone) -> str:
    return typer.style(text, **_STYLES[tone]) if tone in _STYLES else text


def _send(text: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_STAND_INS).encode(encoding, "backslashreplace").decode(encoding)
    stream.write(text if text.endswith("\n") and stream is not sys.stderr else text + "\n")
    stream.flush()


def _discard(stream: TextIO) -> None:
    """Python flushes the streams at exit, and would complain about this one again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
