"""Blocks laid out for a terminal or a pipe, within 80 columns."""

import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from qdsl.errors import printable
from qdsl.output.blocks import Block, Line, Table, Tone

WIDTH = 80
_GAP = "  "
_KEY_WIDTH = 28

Paint = Callable[[str, Tone], str]


def _unpainted(text: str, tone: Tone) -> str:
    return text


def render_text(blocks: Sequence[Block], paint: Paint = _unpainted) -> str:
    """A blank line stands between blocks, but for lines of one sort that follow each other."""
    lines: list[str] = []
    previous: Block | None = None
    for block in blocks:
        if previous is not None and not _belong_together(previous, block):
            lines.append("")
        lines += _line(block, paint) if isinstance(block, Line) else _table(block, paint)
        previous = block
    return "\n".join(lines)


def wrap(text: str, first: str = "", rest: str = "", split_words: bool = True) -> list[str]:
    """Break a paragraph at spaces, and never at the hyphens of a flag."""
    text = printable(text)
    width = WIDTH
    while True:
        lines = textwrap.wrap(
            text,
            width,
            initial_indent=first,
            subsequent_indent=rest,
            break_on_hyphens=False,
            break_long_words=split_words,
        )
        if width <= WIDTH // 2 or text.isascii() or all(_columns(line) <= WIDTH for line in lines):
            return lines
        width -= 10


def _belong_together(first: Block, second: Block) -> bool:
    if isinstance(first, Table) or isinstance(second, Table):
        return False
    tones = {first.tone, second.tone}
    return len(tones) == 1 or second.tone == "caption" or tones <= {"good", "bad", "unsure"}


def _line(line: Line, paint: Paint) -> list[str]:
    if not line.label:
        return [paint(text, line.tone) for text in wrap(line.text)]
    label = line.label.ljust(5)
    indent = " " * (len(label) + 1)
    first, *rest = wrap(line.text, indent, indent) or [indent]
    return [paint(label, line.tone) + first[len(label) :], *rest]


def _table(table: Table, paint: Paint) -> Iterator[str]:
    """Columns that do not fit go on in another table below, under the same keys."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    if sum(widths) + len(_GAP) * (len(widths) - 1) > WIDTH:
        key_width = max(1, min(_KEY_WIDTH, (WIDTH - _KEY_WIDTH) // table.keys - len(_GAP)))
        widths = [min(width, key_width if at < table.keys else _KEY_WIDTH) for at, width in enumerate(widths)]
    for number, part in enumerate(_parts(widths, table.keys)):
        if number:
            yield ""
        yield from (paint(line, "note") for line in _row(rows[0], widths, part, table.keys))
        for row in rows[1:]:
            if not number or any(row[at] for at in part[table.keys :]):
                yield from _row(row, widths, part, table.keys)
    yield from (paint(line, "note") for line in wrap(table.footer))


def _parts(widths: Sequence[int], keys: int) -> list[list[int]]:
    parts = [list(range(keys))]
    for at in range(keys, len(widths)):
        if (
            len(parts[-1]) > keys
            and sum(widths[shown] + len(_GAP) for shown in parts[-1]) + widths[at] > WIDTH
        ):
            parts.append(list(range(keys)))
        parts[-1].append(at)
    return parts


def _row(row: Sequence[str], widths: Sequence[int], part: Sequence[int], keys: int) -> Iterator[str]:
    """A cell too wide for its column ends its line, so that no name is cut short."""
    line, start = "", 0
    for at in part:
        cell, spare = row[at], widths[at] - _columns(row[at])
        if spare >= 0:
            line += (cell + " " * spare if at < keys else " " * spare + cell) + _GAP
        else:
            if start - spare + widths[at] <= WIDTH:
                yield line + cell
            else:
                yield from [line.rstrip()] if line.strip() else []
                yield from wrap(cell, " " * min(start, 4), " " * 4)
            line = " " * (start + widths[at] + len(_GAP))
        start += widths[at] + len(_GAP)
    if line.strip():
        yield line.rstrip()


def _columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text
    )
