"""A table on disk: its columns, and its rows of data as a stream."""

from __future__ import annotations

import os
import re
import stat
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache

from qdsl import limits
from qdsl.errors import ModelError, Span, abridged, located
from qdsl.files.columns import Column, describe_column, identifier, split_title
from qdsl.files.layout import find_layout
from qdsl.files.numbers import BadCell, plain
from qdsl.files.rows import (
    SPACES,
    Block,
    Row,
    Source,
    cell_at,
    is_blank,
    is_comment,
    kind_of,
    split_rows,
    width_of,
)
from qdsl.files.text import FilePath, detect_encoding, reading

_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean", re.IGNORECASE)


def open_table(path: FilePath, name: str | None = None) -> Table:
    """Read the top of a file. The answer is kept for as long as the file stays as it is."""
    path = os.fspath(path)
    with reading(path):
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise located(f"'{path}' is a pipe or a device", None, "save the data to a file first")
        with open(path, "rb") as file:
            head = file.read(4096)
    source = Source(os.path.abspath(path), detect_encoding(head, name or path), name or path)
    return _open(source, status.st_size, status.st_mtime_ns, head)


@lru_cache(maxsize=64)
def _open(source: Source, size: int, *version: object) -> Table:
    return Table(source, size)


class Table:
    """`notes` grows as the rows are read, with whatever was left out or taken for granted."""

    def __init__(self, source: Source, size: int) -> None:
        self.source = source
        self.name = source.name
        self.size = size
        self.notes: dict[str, None] = {}
        self.layout = find_layout(source)
        self.columns = self._columns()
        if self.layout.header and self.layout.left_out:
            self.note(f"row {self.layout.header.number} was taken as the header, and those above it left out")

    def find(self, name: str) -> Column | None:
        """The column of that name or title: exactly, else in another letter case."""
        for spelled in (str, str.casefold, lambda text: identifier(text).casefold()):
            found = [
                c for c in self.columns if c.name and spelled(name) in (spelled(c.name), spelled(c.title))
            ]
            if len(found) > 1:
                message = f"'{self.name}' has {len(found)} columns named '{name}'"
                raise located(message, found[1].span, "rename one of them")
            if found:
                return found[0]
        return None

    def column(self, name: str) -> Column:
        if column := self.find(name):
            return column
        names = [column.name for column in self.columns if column.name]
        close = get_close_matches(name, names, n=1)
        if not names:
            hint = "the file has no header: add a first row that names the columns"
        elif not name.isascii() and not "".join(names).isascii():
            hint = f"it has {quoted_names(names)}; if those look wrong, save the file as UTF-8"
        else:
            hint = f"did you mean '{close[0]}'?" if close else f"it has {quoted_names(names)}"
        span = self.columns[0].span if names else None
        raise located(f"'{self.name}' has no column named '{name}'", span, hint)

    def blocks(self) -> Iterator[Block]:
        """The rows of data, each with a cell for every column. There is at least one row."""
        data = self.layout.data
        raw = (
            split_rows(self.source.chunks(), self.layout.separator, self.source, data[0].number - 1)
            if data
            else ()
        )
        held, empty = Block([], []), True
        for block in raw:
            block = block if self._is_regular(block) else self._cleaned(block)
            if block.rows:
                if held.rows:
                    yield held
                    empty = False
                held = block
        while held.rows and self._is_summary(held.rows[-1]):
            self.note(f"row {held.lines[-1]} is a total, and was left out")
            held = Block(held.rows[:-1], held.lines[:-1])
        if held.rows:
            yield held
        elif empty:
            raise located(f"'{self.name}' has no rows of data", None)

    def first_cells(self, column: Column) -> list[str]:
        return [cell_at(line.cells, column.position) for line in self.layout.data]

    def note(self, text: str) -> None:
        self.notes[f"{os.path.basename(self.name)}: {text}"] = None

    def error(self, bad: BadCell, row: Row, line: int, column: Column) -> ModelError:
        cell = row[column.position]
        shown = plain(cell)
        problem = f"'{shown[:40]}' {bad.problem}" if shown else "the cell is empty"
        which = f"'{column.title}'" if column.title else column.position + 1
        span = self.source.span(line, cell, row[: column.position])
        return located(f"row {line}, column {which}: {problem}", span, bad.hint)

    def _columns(self) -> tuple[Column, ...]:
        header, units, data = self.layout.header, self.layout.units, self.layout.data
        titles = list(header.cells) if header else []
        if self.layout.separator == SPACES and titles[:1] == ["#"]:
            del titles[0]
        width = width_of(titles) or max((width_of(line.cells) for line in data), default=0)
        if width > limits.DATA_COLUMNS:
            raise located(f"'{self.name}' has more than {limits.DATA_COLUMNS:,} columns", None)
        top = self.source.span(header.number if header else 1)
        judged = data[: max(3, 2000 // max(1, width))]
        columns = []
        start = 0
        for position in range(width):
            title = cell_at(titles, position)
            start = max(start, top.text.find(title, start))
            span = Span(self.name, top.line, start + 1, len(title), top.text)
            cells = [cell_at(line.cells, position) for line in judged]
            columns.append(describe_column(title, cell_at(units, position), position, cells, span))
            start += len(title)
        # "cpu (user)" and "cpu (system)" keep their remarks, to stay apart.
        uses = Counter(column.name for column in columns)
        return tuple(
            c._replace(name=identifier(c.title)) if uses[c.name] > 1 and not split_title(c.title)[1] else c
            for c in columns
        )

    def _is_regular(self, block: Block) -> bool:
        """A quick test that passes nearly every block of a file that a program wrote."""
        rows, lines = block
        if set(map(len, rows)) != {len(self.columns)} or lines[-1] - lines[0] >= len(rows):
            return False
        first = [row[0] for row in rows]
        if "#" in "".join(first) or "\n" in "".join(rows[-1]):
            return False
        telling = next((column.position for column in self.columns if column.holds != "text"), 0)
        cells = [row[telling] for row in rows] if telling else first
        return all(cell[:1].isdigit() for cell in cells)

    def _cleaned(self, block: Block) -> Block:
        width = len(self.columns)
        header = self.layout.header.cells if self.layout.header else None
        kept = Block([], [])
        for row, line in zip(*block, strict=True):
            if row == header or is_blank(row) or (self.layout.comments and is_comment(row)):
                continue
            self._check_quotes(row, line)
            if len(row) > width and width_of(row) > width:
                hint = "a decimal comma, or a comma in a text, needs quotes around its cell"
                raise located(
                    f"row {line} has {width_of(row)} cells, but the header has {width}",
                    self.source.span(line, row[width], row[:width]),
                    hint if self.layout.separator == "," else "name every column in the header",
                )
            kept.rows.append(row + [""] * (width - len(row)))
            kept.lines.append(line)
        return kept

    def _check_quotes(self, row: Row, line: int) -> None:
        """A stray quote swallows the rows below it, which would be lost without a word."""
        if "\n" not in (text := "\x1f".join(row)):
            return
        separator = self.layout.separator.replace(SPACES, "\t")
        below = text.split("\n")[1].replace("\x1f", separator).split(separator)
        numeric = [column.position for column in self.columns if column.holds in ("number", "stamp")]
        if numeric and all(kind_of(cell_at(below, position)) in ("number", "stamp") for position in numeric):
            raise located(f"row {line} has a quote that is never closed", self.source.span(line, '"'))

    def _is_summary(self, row: Row) -> bool:
        """A last row labelled `Total`, unless rows of data have that label too."""
        label = next((plain(cell).rstrip(":") for cell in row if plain(cell)), "")
        return bool(_SUMMARY.fullmatch(label)) and not any(
            label in line.cells for line in self.layout.data[:-2]
        )


def quoted_names(names: list[str]) -> str:
    return abridged([f"'{name}'" for name in names], 12)
