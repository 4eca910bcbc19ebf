"""Syntax errors in the user's words, with a hint for the slips that people make."""

import re
import unicodedata
from collections.abc import Set

from lark import Token

from qdsl.errors import ModelError, located
from qdsl.ir.naming import did_you_mean
from qdsl.language.builder import token_place
from qdsl.language.names import RESERVED
from qdsl.language.parser import parser
from qdsl.language.syntax import Document, Place
from qdsl.language.tokens import OPENING

_DECLARATIONS = ("model", "param", "node", "delay", "pool", "workload", "steps", "require")
_STEPS = ("visit", "wait", "choose", "repeat", "route", "hold", "fork", "parallel", "let", "if", "do")
_SECTIONS = ("class", "stage", "next", "branch")
_OPTIONS = ("times", "using", "join", "keep", "with", "of", "for")
_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019\u201a\u00ab\u00bb"
_CHARACTER_HINTS = {
    "%": "% must touch its number, as in 30%; it is never modulo",
    "&": "write 'and'",
    "|": "write 'or'",
    "!": "write 'not'",
    "\\": "a line goes on by itself after an operator or a comma, and inside ( )",
    ".": "a number is written like 0.5, and a metric like web.response",
}
_SLIPS = {
    "//": "a comment starts with #; for whole division write floor(a / b)",
    "/*": "a comment starts with #",
    "**": "a power is written with ^",
    "=<": "write <=",
    "=>": "write >=",
    "<>": "write !=",
}
_SYMBOLS = {"EQUAL": "'='", "FOR": "'for'", "STRING": "a title in quotes", "LBRACE": "'{'"}


def stray_character(document: Document, position: int) -> ModelError:
    character = document.text[position]
    span = document.span((position, position + 1))
    if character in _QUOTES:
        return located("this quote is not closed on its line", span)
    shown = f"'{character}'" if character.isprintable() else f"the character U+{ord(character):04X}"
    if not character.isascii() and (name := unicodedata.name(character, "")):
        shown += f" ({name.lower()})"
    return located(f"{shown} has no meaning here", span, _CHARACTER_HINTS.get(character, ""))


def misplaced_token(
    document: Document, behind: list[Token], token: Token, following: Token, expected: Set[str]
) -> ModelError:
    """The error for a token that cannot follow those `behind` it."""
    previous = behind[-1] if behind else Token("_END", "")
    found = _near_word(behind, token, expected) or _slip(document, previous, token, following, expected)
    message, place, hint = found or _unexpected(document, previous, token, expected)
    return located(message, document.span(place), hint)


def _near_word(behind: list[Token], token: Token, expected: Set[str]) -> tuple[str, Place, str] | None:
    """A misspelt or misplaced keyword, which passed for a name."""
    word, place = token.lower(), token_place(token)
    if word in RESERVED and "NAME" in expected and not expected & {"NUMBER", "VISIT", "SLASH"}:
        return f"'{token}' is a reserved word", place, "choose another name"
    if word == "else":
        return "this 'else' follows no 'if', and is not the last part of a 'choose'", place, ""
    if "WORKLOAD" in expected and token.isidentifier():
        if word in _STEPS + _SECTIONS:
            return f"'{token}' belongs inside a workload", place, "is there a '}' too many above?"
        hint = (
            did_you_mean(word, _DECLARATIONS) or "a line starts with param, node, pool, workload or require"
        )
        return f"'{token}' does not start a declaration", place, hint
    if not behind or behind[-1].type != "NAME":
        return None
    name = behind[-1]
    if expected == {"EQUAL"} or (behind[-2:-1] and behind[-2].type in ("_END", "LBRACE", "RBRACE")):
        if "EQUAL" not in expected or (behind[-2:-1] and behind[-2].type == "PARAM"):
            return None
        if name.lower() in _DECLARATIONS and name.lower() != "delay":
            return f"'{name}' cannot stand inside a block", token_place(name), "is a '}' missing above?"
        near = "did you mean 'wait'?" if name.lower() == "delay" else did_you_mean(name, _STEPS + _SECTIONS)
        return (f"'{name}' is not a step", token_place(name), near) if near else None
    if behind[-2:-1] and behind[-2].type == "NUMBER" and (near := did_you_mean(name, _OPTIONS)):
        return f"'{name}' is not a unit", token_place(name), near
    return None


def _slip(
    document: Document, previous: Token, token: Token, following: Token, expected: Set[str]
) -> tuple[str, Place, str] | None:
    """A habit from another language or locale."""
    start, end = token_place(token)
    for first in (start - 1, start):
        if (pair := document.text[max(first, 0) : first + 2]) in _SLIPS:
            return f"'{pair}' is not an operator", (first, first + 2), _SLIPS[pair]
    if previous.type == "NUMBER" and (digits := re.match(r"[, ][0-9]+", document.text[previous.end_pos :])):
        place = (token_place(previous)[0], token_place(previous)[1] + digits.end())
        whole, rest = str(previous), digits[0][1:]
        if digits[0][0] == ",":
            thousands = f", or {whole}{rest} for thousands" if len(rest) == 3 else ""
            return "a number cannot hold a comma", place, f"write {whole}.{rest} for a decimal{thousands}"
        if len(rest) == 3:
            return "a number cannot hold a space", place, f"write {whole}{rest} or {whole}_{rest}"
    if previous.endswith("%") and token.type == "NUMBER":
        return "% is never modulo", (start, end), "write a - b * floor(a / b)"
    if token == "," and following.isidentifier() and "_END" in expected:
        return "a comma does not end a statement", (start, end), "use ';' or a new line"
    if token.type == "COMPARE" and "AND" in expected:
        return "comparisons cannot be chained", (start, end), "write a < b and b < c"
    if token == "=" and "COMPARE" in expected:
        return "'=' cannot stand here", (start, end), "compare with ==, <= or >=; end a setting with ';'"
    return None


def _unexpected(
    document: Document, previous: Token, token: Token, expected: Set[str]
) -> tuple[str, Place, str]:
    start, end = token_place(token)
    opened = _innermost_bracket(document, start)
    if opened is not None and not token and (opened != "{" or token.type == "$END"):
        return f"this '{opened}' is never closed", token_place(opened), ""
    if token in ("}", ")", "]") and opened is None:
        return f"this '{token}' closes nothing", (start, end), ""
    if token.isspace() or not token:
        shown, end = "the end of the line", start + 1
    else:
        shown = f"'{token[:40]}'"
    hint = ""
    if "COMPARE" in expected or "_PER" in expected:  # after a whole value
        if opened is not None and opened != "{":
            hint = f"is the '{opened}' on line {opened.line} closed?"
        elif previous.type == "NAME" and token.type == "MINUS":
            hint = "a name cannot hold '-'"
        elif token.isidentifier():
            hint = did_you_mean(token, _OPTIONS) or "two statements on one line need a ';' between them"
        return f"{shown} cannot follow '{previous[:40]}'", (start, end), hint
    if token.type == "MINUS" and previous.type == "NAME":
        hint = "a name cannot hold '-'; use '_'"
    elif token.type == "NUMBER" and expected == {"NAME"}:
        hint = "a name cannot start with a digit"
    return f"expected {_wanted(expected)}, not {shown}", (start, end), hint


def _wanted(expected: Set[str]) -> str:
    for terminal, words in (
        ("WORKLOAD", "a declaration"),
        ("VISIT", "a setting or a step"),
        ("NUMBER", "a value"),
        ("NAME", "a name"),
    ):
        if terminal in expected:
            return words
    words_found = [words for terminal, words in _SYMBOLS.items() if terminal in expected]
    return " or ".join(words_found + ["the end of the line"] * ("_END" in expected)) or "')'"


def _innermost_bracket(document: Document, position: int) -> Token | None:
    opened: list[Token] = []
    for token in parser().lex(document.text[:position]):
        if token.type in OPENING:
            opened.append(token)
        elif token.type in OPENING.values() and opened:
            opened.pop()
    return opened[-1] if opened else None
