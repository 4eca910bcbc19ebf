"""A network of demands from another tool, written out as a tidy model."""

from __future__ import annotations

import textwrap
import unicodedata
from dataclasses import dataclass, field

from qdsl import limits
from qdsl.errors import printable
from qdsl.files.columns import identifier
from qdsl.language import is_legal_name

_WIDTH = 100


class Names:
    """Hands out legal names, each once, and each as close as may be to what the user wrote."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._copies: dict[str, int] = {}

    def claim(self, written: str, kind: str) -> str:
        base = identifier(unicodedata.normalize("NFKC", written))[: limits.NAME_LENGTH // 2] or kind
        if base[0] == "_" and base[1:2].isdigit():
            base = kind + base
        if not is_legal_name(base):
            base = f"{base}_{kind}" if is_legal_name(f"{base}_{kind}") else kind
        name = base
        while name.casefold() in self._taken:
            self._copies[base] = self._copies.get(base, 1) + 1
            name = f"{base}_{self._copies[base]}"
        self._taken.add(name.casefold())
        return name


@dataclass
class Part:
    """A node, a delay or a workload. `written` is its name in the other tool."""

    keyword: str
    name: str
    written: str
    settings: dict[str, str] = field(default_factory=dict)
    visits: list[Call] = field(default_factory=list)


@dataclass
class Call:
    node: Part
    time: str
    times: float


@dataclass
class Draft:
    title: str
    comments: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    params: dict[str, str] = field(default_factory=dict)
    nodes: list[Part] = field(default_factory=list)
    workloads: list[Part] = field(default_factory=list)

    def text(self) -> str:
        visited = {call.node.name for workload in self.workloads for call in workload.visits}
        idle = ", ".join(node.written for node in self.nodes if node.name not in visited)
        remarks = [*self.comments, *([f"Left out, since no job spends time there: {idle}."] if idle else [])]
        head = [f"# {line}" for remark in remarks for line in textwrap.wrap(printable(remark), _WIDTH - 2)]
        head += [f"#   {printable(command)}" for command in self.commands]
        title = printable(self.title).translate(str.maketrans('"\u201c\u201d\u201e', "''''")).strip()
        paragraphs = [
            head + ([f'model "{title}"'] if title else []),
            [f"param {name} = {value}" for name, value in self.params.items()],
            [line for node in self.nodes if node.name in visited for line in _lines(node)],
            *map(_lines, self.workloads),
        ]
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def number(value: float) -> str:
    """The number without the noise in its last digits."""
    return f"{value:.15g}"


def _lines(part: Part) -> list[str]:
    head = f"{part.keyword} {part.name}"
    was = f'  # "{printable(part.written)}"' if part.name != part.written else ""
    statements = [f"{setting} = {value}" for setting, value in part.settings.items()]
    if not part.visits and len(one_line := f"{head} {{ {'; '.join(statements)} }}") <= _WIDTH:
        return [(one_line if statements else head) + was]
    for call in part.visits:
        times = "" if call.times == 1 else f" times {number(call.times)}"
        statements.append(f"visit {call.node.name} for {call.time}{times}")
    # Only a table is ever long, and a line may end anywhere inside its brackets.
    body = [
        line
        for statement in statements
        for line in (_wrapped(statement) if "table(" in statement else [f"  {statement}"])
    ]
    return [f"{head} {{{was}", *body, "}"]


def _wrapped(statement: str) -> list[str]:
    return textwrap.wrap(
        statement, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )
