"""Writing files so that a failure destroys nothing, and text that a spreadsheet will not run."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from qdsl.errors import UsageError, printable


@contextmanager
def replacing(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """Write beside `path`, and take its place only when the block ends well.

    A link is followed, and a pipe or a device is written as it is. Text is UTF-8, with line ends as given.
    """
    name = os.fspath(path)
    if not name or "\0" in name or os.path.isdir(name) or name.endswith(("/", os.sep)):
        raise UsageError(f"cannot write '{printable(name)}': give the name of a file, not of a folder")
    try:
        if os.path.exists(name) and not os.path.isfile(name):
            with _open(name, "w", binary) as file:
                yield file
        else:
            with _beside(os.path.realpath(name), binary) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"cannot write '{printable(name)}': {error.strerror or error}") from error


@contextmanager
def _beside(target: str, binary: bool) -> Iterator[IO[Any]]:
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = os.path.join(os.path.dirname(target), f".qdsl-{os.urandom(6).hex()}.tmp")
    try:
        with _open(draft, "x", binary) as file:
            if os.path.exists(target):
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.remove(draft)


def _open(name: str, mode: str, binary: bool) -> IO[Any]:
    return open(name, mode + "b") if binary else open(name, mode, encoding="utf-8", newline="")


def csv_text(text: str) -> str:
    """A user's text as a CSV cell that cannot be taken for a formula. The CSV writer still quotes it."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
