"""Blocks as an HTML fragment, for Jupyter."""

from collections.abc import Sequence
from html import escape

from qdsl.errors import printable
from qdsl.output.blocks import Block, Line, Table


def render_html(blocks: Sequence[Block]) -> str:
    """The classes keep MathJax from reading a `$` in a user's title as mathematics."""
    parts = "\n".join(_line(block) if isinstance(block, Line) else _table(block) for block in blocks)
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{parts}\n</div>'


def _text(text: str) -> str:
    return escape(printable(text))


def _line(line: Line) -> str:
    if line.tone == "title":
        return f"<p><strong>{_text(line.text)}</strong></p>"
    label = f"<strong>{_text(line.label)}</strong> " if line.label else ""
    return f"<p>{label}{_text(line.text)}</p>"


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] * table.keys + ["right"] * (len(cells) - table.keys)
        shown = (
            f'<{tag} style="text-align: {side}">{_text(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(shown)}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows)
    footer = f"<p>{_text(table.footer)}</p>" if table.footer else ""
    return f"<table><thead>{row(table.header, 'th')}</thead><tbody>\n{body}\n</tbody></table>{footer}"
