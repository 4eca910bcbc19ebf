"""Output as plain data, which a terminal, a notebook and a report each lay out in their own way."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

Tone: TypeAlias = Literal["plain", "title", "good", "bad", "unsure", "note", "caption"]


class Line(NamedTuple):
    """A paragraph. Its `label`, such as a goal's verdict, takes the tone where there is one."""

    text: str
    tone: Tone = "plain"
    label: str = ""


class Table(NamedTuple):
    """Rows of text. The first `keys` columns say what a row is about, and the others hold numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1
    footer: str = ""


Block: TypeAlias = Line | Table


def filled_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], keys: int = 1, footer: str = ""
) -> list[Block]:
    """A table without its empty rows and columns; nothing at all if no cell is filled."""
    rows = [row for row in rows if any(row[keys:])]
    kept = [at for at in range(len(header)) if at < keys or any(row[at] for row in rows)]
    table = Table([header[at] for at in kept], [[row[at] for at in kept] for row in rows], keys, footer)
    return [table] if rows else []


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
