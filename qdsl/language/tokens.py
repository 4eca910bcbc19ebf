"""What the grammar cannot say: which line ends count, when a keyword is a name, and what `50/s` is."""

from collections.abc import Container, Iterable, Iterator

from lark import Token

from qdsl.language.builder import TooDeep, token_place
from qdsl.language.names import RESERVED, TIME_UNITS
from qdsl.limits import NESTING

OPENING = {"LPAR": "RPAR", "LSQB": "RSQB", "LBRACE": "RBRACE"}
_CLOSING = frozenset(OPENING.values())
_CONTINUING = frozenset(
    ("PLUS", "MINUS", "STAR", "SLASH", "CARET", "COMPARE", "AND", "OR", "NOT", "EQUAL", "COMMA")
)


def statement_tokens(tokens: Iterable[Token]) -> Iterator[Token]:
    """The tokens with an `_END` wherever a statement can end, and at no other line end."""
    brackets: list[str] = []
    line_end: Token | None = None
    last = Token("_END", "", 0, end_pos=0)
    for token in tokens:
        kind = token.type
        if kind == "_END" and token != ";":
            if line_end is None and last.type not in _CONTINUING and brackets[-1:] in ([], ["LBRACE"]):
                line_end = token
            continue
        if line_end is not None and kind not in ("LBRACE", "_ELSE"):
            yield line_end
        elif kind == "RBRACE":
            yield token.update(type="_END")
        line_end = None
        if kind in OPENING:
            brackets.append(kind)
            if len(brackets) > NESTING:
                raise TooDeep(token_place(token))
        elif kind in _CLOSING and brackets:
            brackets.pop()
        yield token
        last = token
    for kind in ("_END", "$END"):
        yield Token(kind, "", last.end_pos, end_pos=last.end_pos)


def meaning(token: Token, ahead: tuple[Token, Token], expected: Container[str]) -> str:
    """The terminal that a token stands for, given the next two and those that the parser can take."""
    kind = token.type
    if kind == "SLASH":
        is_rate = "_PER" in expected and ahead[0] in TIME_UNITS and ahead[1].type != "LPAR"
        return "_PER" if is_rate else kind
    if "NAME" in expected and token.isalpha() and token.lower() not in RESERVED:
        return kind if kind in expected and ahead[0].type != "EQUAL" else "NAME"
    return kind
