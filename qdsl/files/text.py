"""From bytes to plain text, whichever editor or system saved them."""

from __future__ import annotations

import codecs
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from qdsl import limits
from qdsl.errors import Span, located

FilePath: TypeAlias = str | os.PathLike[str]

STANDARD_INPUT = "<stdin>"

# Bytes that are not UTF-8 are Windows-1252, one by one: that also mends a file edited on two systems.
WINDOWS_FALLBACK = "qdsl.windows-1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook, a document or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "rich text",
    b"PAR1\x15": "a Parquet file",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\u00ad]")
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_LINE_ENDS = re.compile("\r\n?|[\u2028\u2029]")
# Western words never have four accents in a row; words in Cyrillic, Greek or Asian code pages do.
_OTHER_SCRIPT = re.compile("^[^#\n]*?([\udc80-\udcff]{4,})", re.MULTILINE)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(WINDOWS_FALLBACK, _as_windows)


def read_text(path: FilePath, limit: int = limits.MODEL_BYTES) -> str:
    """The tidied text of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), os.fspath(path), limit)


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a file, or of a pipe, of at most `limit` bytes."""
    with reading(path), open(path, "rb") as file:
        data = file.read(limit + 1)
    check_size(len(data), limit, os.fspath(path))
    return data


def read_standard_input(limit: int) -> bytes:
    with reading(STANDARD_INPUT):
        data = sys.stdin.buffer.read(limit + 1) if sys.stdin else b""
    check_size(len(data), limit, STANDARD_INPUT)
    return data


def decode(data: bytes, name: str, limit: int = limits.MODEL_BYTES) -> str:
    """The tidied text of the bytes of the file `name`."""
    check_size(len(data), limit, name)
    encoding = detect_encoding(data[:4096], name)
    try:
        return tidy(data.decode(encoding))
    except UnicodeDecodeError:
        if encoding == "utf-8":
            _refuse_other_scripts(tidy(data.decode(encoding, "surrogateescape")), name)
        return tidy(data.decode(encoding, WINDOWS_FALLBACK))


def tidy(text: str) -> str:
    """Text with one kind of line end and of space, composed accents, and no invisible marks."""
    text = text.rstrip("\x00\x1a")
    if text.isascii():
        return text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", _LINE_ENDS.sub("\n", text))))


def detect_encoding(head: bytes, name: str) -> str:
    """The encoding of a file that starts with `head`. A file that is not text is refused."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, kind in _NOT_TEXT.items():
        if head.startswith(start):
            raise located(f"'{name}' is {kind}, not plain text", None, "save it as plain text or CSV")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 4 + len(head) / 50:
        raise located(f"'{name}' is not a text file", None)
    return "utf-8"


def check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise located(f"'{name}' is larger than the limit of {limit / 1e6:,.0f} MB", None)


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turn the system's reasons for not reading a file into the user's words."""
    name = os.fspath(path)
    if "\x00" in name:
        raise located(f"there is no file '{name}'", None)
    if os.path.isdir(name):
        raise located(f"'{name}' is a folder, not a file", None)
    try:
        yield
    except FileNotFoundError:
        raise located(f"there is no file '{name}'", None, _similar_file(name)) from None
    except OSError as error:
        raise located(f"cannot read '{name}': {(error.strerror or str(error)).lower()}", None) from None
    except UnicodeEncodeError:
        raise located(f"this system's locale cannot spell the file name '{name}'", None) from None


def _similar_file(name: str) -> str:
    from difflib import get_close_matches

    folder, missing = os.path.split(name)
    try:
        present = {entry.casefold(): entry for entry in os.listdir(folder or ".")[:2000]}
    except OSError:
        return ""
    close = get_close_matches(missing.casefold(), present, n=1, cutoff=0.75)
    return f"did you mean '{present[close[0]]}'?" if close else ""


def _refuse_other_scripts(text: str, name: str) -> None:
    """Nothing in a file tells one such code page from another, so only its comments may use one."""
    if found := _OTHER_SCRIPT.search(text):
        line = text[found.start() :].partition("\n")[0]
        number = text.count("\n", 0, found.start()) + 1
        span = Span(name, number, found.start(1) - found.start() + 1, len(found[1]), line)
        raise located("the file's encoding is an unknown code page", span, "save the file as UTF-8")
