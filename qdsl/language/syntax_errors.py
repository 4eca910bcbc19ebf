"""Syntax errors in the user's words, with a hint for the slips that people make."""

import re
import unicodedata
from collections.abc import Set
from typing import TypeAlias

from lark import Token

from qdsl.errors import ModelError, located
from qdsl.ir.naming import did_you_mean
from qdsl.language.builder import token_place
from qdsl.language.names import RESERVED
from qdsl.language.parser import parser
from qdsl.language.syntax import Document, Place
from qdsl.language.tokens import OPENING
from qdsl.units import UNITS

_DECLARATIONS = {
    "model": 'model "TITLE"',
    "param": "param NAME = VALUE",
    "node": "node NAME { SETTINGS }",
    "delay": "delay NAME",
    "pool": "pool NAME { size = N }",
    "workload": "workload NAME { SETTINGS; STEPS }",
    "steps": "steps NAME(a, b) { STEPS }",
    "require": "require METRIC < VALUE",
}
_STEPS = {
    "visit": "visit NODE for TIME [times N] [using AMOUNT]",
    "wait": "wait TIME",
    "choose": "choose { 30% { STEPS } else { STEPS } }",
    "repeat": "repeat N { STEPS }",
    "route": "route { stage NAME { STEPS } }",
    "hold": "hold [AMOUNT of] POOL { STEPS }",
    "fork": "fork GROUP for TIME [join K] [keep]",
    "parallel": "parallel [join K] [keep] { branch { STEPS } }",
    "let": "let NAME = VALUE",
    "if": "if TEST { STEPS } else { STEPS }",
    "do": "do NAME(VALUES)",
    "class": "class NAME { share = 30%; STEPS }",
    "stage": "stage NAME { STEPS; next STAGE }",
    "next": "next STAGE [with CHANCE]",
    "branch": "branch { STEPS }",
}
_FORMS = _DECLARATIONS | _STEPS
_OPTIONS = {"visit": ("for", "times", "using"), "fork": ("for", "join", "keep"), "next": ("with",)}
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

_Finding: TypeAlias = tuple[str, Place, str]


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
    document: Document, statement: list[Token], token: Token, following: Token, expected: Set[str]
) -> ModelError:
    """The error for a token that cannot follow the `statement` so far.

    LALR merges states, so `expected` may hold terminals that cannot come here: it is only a clue.
    """
    opened = _open_brackets(document, token_place(token)[0])
    previous = statement[-1] if statement else Token("_END", "")
    message, place, hint = (
        _bracket(opened, token)
        or _slip(document, previous, token, following, expected)
        or _wrong_word(statement, token, expected)
        or (_in_statement(statement, token, expected, opened) if statement else _at_start(token, opened))
    )
    return located(message, document.span(place), hint)


def _bracket(opened: list[Token], token: Token) -> _Finding | None:
    if opened and (token.type == "$END" or (token in ("", "}") and opened[-1] != "{")):
        return f"this '{opened[-1]}' is never closed", token_place(opened[-1]), ""
    if token in ("}", ")", "]") and (not opened or opened[-1] + token not in ("{}", "()", "[]")):
        return f"this '{token}' closes nothing", token_place(token), ""
    return None


def _wrong_word(statement: list[Token], token: Token, expected: Set[str]) -> _Finding | None:
    """A reserved word as a name, or a misspelt or misplaced keyword, which passed for a name."""
    if token.lower() in RESERVED and statement and "NAME" in expected and not expected & {"NUMBER", "SLASH"}:
        return f"'{token}' is a reserved word", token_place(token), "choose another name"
    if token.type == "_ELSE":
        return (
            "this 'else' has no place here",
            token_place(token),
            "it follows an 'if' block, or ends a 'choose'",
        )
    if len(statement) != 1 or statement[0].type != "NAME":
        return None
    word, place = statement[0].lower(), token_place(statement[0])
    if word in _STEPS:
        return f"'{statement[0]}' needs a chance and a block around it", place, f"write {_STEPS['choose']}"
    if word in _DECLARATIONS and token.isidentifier():
        return f"'{statement[0]}' cannot stand inside a block", place, "is a '}' missing above?"
    if near := "did you mean 'wait'?" if word in ("delay", "sleep") else did_you_mean(word, _STEPS):
        return f"'{statement[0]}' is not a step", place, near
    return f"'{statement[0]}' is not a step, and has no '='", place, f"a setting is written {word} = VALUE"


def _slip(
    document: Document, previous: Token, token: Token, following: Token, expected: Set[str]
) -> _Finding | None:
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
    if token == "," and following.isidentifier() and "_END" in expected and "FOR" not in expected:
        return "a comma does not end a statement", (start, end), "use ';' or a new line"
    if token.type == "COMPARE" and "AND" in expected:
        return "comparisons cannot be chained", (start, end), "write a < b and b < c"
    return None


def _at_start(token: Token, opened: list[Token]) -> _Finding:
    word, place = token.lower(), token_place(token)
    if token.type in ("PLUS", "MINUS", "STAR", "SLASH", "AND", "OR"):
        return f"a line cannot start with '{token}'", place, "to go on, end the line before with it"
    if not token:
        return "expected a value", place, ""
    if opened:
        return f"'{token[:40]}' cannot start a statement here", place, ""
    if word in _STEPS:
        return f"'{token}' belongs inside a workload", place, "is there a '}' too many above?"
    hint = did_you_mean(word, _DECLARATIONS) or "a line starts with param, node, pool, workload or require"
    return f"'{token[:40]}' does not start a declaration", place, hint


def _in_statement(statement: list[Token], token: Token, expected: Set[str], opened: list[Token]) -> _Finding:
    keyword, previous = statement[0].type.lower(), statement[-1]
    start, end = token_place(token)
    hint = f"write {_FORMS[keyword]}" if keyword in _FORMS else ""
    is_unit = previous.type == "NAME" and len(statement) > 1 and statement[-2].type == "NUMBER"
    word = previous if is_unit and previous not in UNITS else token
    if opened and opened[-1] != "{" and opened[-1].line != token.line:
        hint = f"is the '{opened[-1]}' on line {opened[-1].line} closed?"
    elif token == "-" and previous.type == "NAME":
        hint = "a name cannot hold '-'; use '_'"
    elif token.type == "NUMBER" and expected == {"NAME"}:
        hint = "a name cannot start with a digit"
    elif keyword not in ("if", "repeat") and (word.lower() in _FORMS or (word is previous and token == "=")):
        return f"'{word}' starts a new statement", token_place(word), "put a ';' or a line end before it"
    elif word not in _OPTIONS.get(keyword, ()) and (near := did_you_mean(word, _OPTIONS.get(keyword, ()))):
        return f"'{word[:40]}' has no meaning here", token_place(word), near
    elif token == "=" and "COMPARE" in expected:
        hint = (
            "compare with ==, <= or >=" if keyword in ("if", "require") else "is a ';' missing before this?"
        )
    if token.type == "_END":
        after = token_place(previous)[1]
        missing = "a value" if "NUMBER" in expected else "something"
        return f"{missing} is missing after '{previous[:40]}'", (after, after + 1), hint
    return f"'{token[:40]}' cannot follow '{previous[:40]}'", (start, end), hint


def _open_brackets(document: Document, position: int) -> list[Token]:
    opened: list[Token] = []
    for token in parser().lex(document.text[:position]):
        if token.type in OPENING:
            opened.append(token)
        elif token.type in OPENING.values() and opened:
            opened.pop()
    return opened
