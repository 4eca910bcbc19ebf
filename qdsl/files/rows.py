"""A delimited file as a stream of rows, and what a row is: values, names, a comment or nothing."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice
from typing import Literal, NamedTuple, TypeAlias

from qdsl import limits
from qdsl.errors import Span, located
from qdsl.files.numbers import plain, split_quantity
from qdsl.files.text import WINDOWS_FALLBACK, reading, tidy
from qdsl.files.timestamps import parse_stamp

Row: TypeAlias = list[str]
CellKind: TypeAlias = Literal["empty", "number", "stamp", "missing", "text"]

ONE_COLUMN = "\x1f"
SPACES = " "

_CHUNK = 1 << 16
_BLOCK_ROWS = 2048
_MISSING = re.compile(r"n/?a|nan|null|none|[-+]?inf(inity)?|-|\?|#[a-z/0]+[!?]|#n/a|#nv|##+", re.IGNORECASE)
_DECORATION = re.compile(r"[-=+:| ]{3,}|```\w*|\(\d+ rows?\)")
_CURLY_CELL = re.compile(
    "(?<![^,;|\t\n ])[\u201c\u201d\u201e]([^\u201c-\u201e\n]*)[\u201c\u201d](?![^,;|\t\n ])"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARGINS = re.compile(r"^[ \t]+", re.MULTILINE)
_GAPS = re.compile(r"(?<![ \t])[ \t]++(?![(\[])")


class Source(NamedTuple):
    """A text file on disk. `name` is what messages call it."""

    path: str
    encoding: str
    name: str

    def chunks(self) -> Iterator[str]:
        """The tidied text, some whole lines at a time."""
        with reading(self.path), open(self.path, encoding=self.encoding, errors=WINDOWS_FALLBACK) as file:
            while chunk := file.read(_CHUNK):
                rest = file.readline(limits.DATA_LINE)
                if len(rest) == limits.DATA_LINE:
                    limit = f"the limit of {limits.DATA_LINE:,} characters"
                    raise located(f"'{self.name}' has a line longer than {limit}", None)
                yield tidy(chunk + rest)

    def span(self, line: int, cell: str = "", after: Iterable[str] = ()) -> Span:
        """The place of a cell, which follows the cells `after` on its line."""
        lines = chain.from_iterable(map(io.StringIO, self.chunks()))
        text = next(islice(lines, line - 1, None), "").rstrip("\n")
        start = 0
        for earlier in after:
            start = max(start, text.find(earlier, start)) + len(earlier) + 1
        start = min(max(start, text.find(cell.strip(), start)), len(text))
        return Span(self.name, line, start + 1, len(cell.strip()), text)


class Block(NamedTuple):
    """Some rows, each with the number of the line that it starts on."""

    rows: list[Row]
    lines: list[int]


def split_rows(chunks: Iterable[str], separator: str, source: Source, skip: int = 0) -> Iterator[Block]:
    """The rows after the first `skip` lines."""
    lines = chain.from_iterable(io.StringIO(_regular(chunk, separator)) for chunk in chunks)
    delimiter = "\t" if separator == SPACES else separator
    reader = csv.reader(islice(lines, skip, None), delimiter=delimiter, skipinitialspace=True)
    while True:
        start = skip + reader.line_num + 1
        rows: list[Row] = []
        try:
            rows.extend(islice(reader, 1))
            # Long rows come in shorter blocks, to bound the memory.
            length = len(",".join(rows[0])) if rows else 0
            rows.extend(islice(reader, _BLOCK_ROWS // (1 + length // 256)))
        except csv.Error:
            line = start + sum(map(_line_count, rows))
            problem = f"row {line} has a quote that is never closed, or a cell that is too long"
            raise located(problem, source.span(line)) from None
        if not rows:
            return
        if skip + reader.line_num + 1 - start == len(rows):
            yield Block(rows, list(range(start, start + len(rows))))
        else:
            yield Block(rows, list(accumulate(map(_line_count, rows[:-1]), initial=start)))


def kind_of(cell: str) -> CellKind:
    cell = plain(cell)
    if not cell:
        return "empty"
    if split_quantity(cell):
        return "number"
    if _MISSING.fullmatch(cell):
        return "missing"
    return "stamp" if parse_stamp(cell) else "text"


def is_blank(row: Row) -> bool:
    """True for an empty row, and for the rules and fences around a table that was pasted."""
    text = "".join(row).strip(" \t\n\x00")
    return not text or _DECORATION.fullmatch(text) is not None


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith("#") and not _MISSING.fullmatch(row[0].strip())


def cell_at(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def width_of(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if plain(cell)), 0)


def _line_count(row: Row) -> int:
    return 1 + "".join(row).count("\n")


def _regular(chunk: str, separator: str) -> str:
    if "\x1b" in chunk:
        chunk = _COLOUR.sub("", chunk)
    if not chunk.isascii() and '"' not in chunk:
        chunk = _CURLY_CELL.sub(r'"\1"', chunk)
    return _GAPS.sub("\t", _MARGINS.sub("", chunk)) if separator == SPACES else chunk
