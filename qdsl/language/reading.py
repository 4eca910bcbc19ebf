"""From a file or a string to its syntax tree."""

import re
from itertools import chain, islice, repeat
from os import PathLike
from pathlib import Path
from typing import Any

from lark import Token, UnexpectedCharacters, UnexpectedToken

from qdsl.errors import located
from qdsl.files import text as text_files
from qdsl.language.builder import TooDeep, token_place
from qdsl.language.memory import without_collection
from qdsl.language.parser import parser
from qdsl.language.syntax import Document, Expression, Syntax
from qdsl.language.tokens import meaning, statement_tokens
from qdsl.limits import MODEL_BYTES, MODEL_TOKENS, NAME_LENGTH, NESTING

_NOTHING = Token("$END", "")
_DEEPEST_STACK = 30 * NESTING  # stops `- - - ...` and `2^2^2^...`, which nest without brackets


def read_file(path: str | PathLike[str]) -> Syntax:
    return read_text(text_files.read_text(Path(path), MODEL_BYTES), str(path), Path(path).parent)


def read_text(text: str, file: str = "<text>", folder: str | PathLike[str] | None = None) -> Syntax:
    """Parse a model. Its data files lie relative to `folder`, by default the working folder."""
    document = _document(text, file)
    with without_collection(text):
        return Syntax(document, Path(folder or ".").absolute(), _parse(document, "model"))


def read_expression(text: str, file: str) -> tuple[Document, Expression]:
    """Parse one value, such as that of a flag."""
    document = _document(text.strip(), file)
    return document, _parse(document, "value")


def _document(text: str, file: str) -> Document:
    if len(text) > MODEL_BYTES:
        raise located(f"{file} is too long", None, f"the limit is {MODEL_BYTES:,} characters")
    if len(text) > MODEL_TOKENS and _has_too_many_tokens(text):
        raise located(f"{file} is too long", None, f"the limit is {MODEL_TOKENS:,} words, numbers and signs")
    return Document(text_files.tidy(text), file)


def _has_too_many_tokens(text: str) -> bool:
    """A rough count, many times as quick as the parser."""
    tokens = re.finditer(r"[\w.]+|\S", re.sub("#[^\r\n]*", "", text))
    return next(islice(tokens, MODEL_TOKENS, None), None) is not None


def _parse(document: Document, start: str) -> Any:
    machine: Any = parser().parse_interactive(document.text, start)
    tokens = chain(statement_tokens(machine.lexer_thread.lex(None)), repeat(_NOTHING))
    statement: list[Token] = []
    try:
        token, following = next(tokens), next(tokens)
        while True:
            after = next(tokens)
            token.type = meaning(token, (following, after), machine.choices())
            if token.type == "NAME":
                _check_name(document, token)
            result = machine.feed_token(token)
            if len(machine.parser_state.state_stack) > _DEEPEST_STACK:
                raise TooDeep(token_place(token))
            if token.type == "$END":
                return result
            if token.type in ("_END", "LBRACE", "RBRACE"):
                statement.clear()
            else:
                statement.append(token)
            token, following = following, after
    except TooDeep as error:
        hint = f"the limit is {NESTING} levels"
        raise located("this is nested too deeply", document.span(error.place), hint) from None
    except UnexpectedCharacters as error:
        from qdsl.language.syntax_errors import stray_character

        raise stray_character(document, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        from qdsl.language.syntax_errors import misplaced_token

        raise misplaced_token(document, statement, error.token, following, error.expected) from None


def _check_name(document: Document, name: Token) -> None:
    if len(name) > NAME_LENGTH:
        hint = f"the limit is {NAME_LENGTH} characters"
        raise located("this name is too long", document.span(token_place(name)), hint)
    if not name.isidentifier():
        hint = "a name holds only letters, digits and _"
        raise located(f"'{name}' cannot be a name", document.span(token_place(name)), hint)
