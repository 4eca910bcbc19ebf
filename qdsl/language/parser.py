"""The LALR parser for grammar/qdsl.lark. Its tables are cached: building them outlasts a solve."""

import hashlib
import io
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import lark

from qdsl.files.caches import cache_folder, is_private
from qdsl.language.builder import Builder

_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def parser() -> lark.Lark:
    return load_parser(cache_folder())


def load_parser(folder: Path | None) -> lark.Lark:
    """The parser, from a sound cache in `folder` if there is one. Otherwise build it, and try to save it."""
    grammar = _grammar_path().read_text(encoding="utf-8")
    if folder is None:
        return _build(grammar)
    key = hashlib.sha256(f"{lark.__version__} {sys.version_info[:2]} {grammar}".encode()).hexdigest()
    path = folder / f"parser-{key[:24]}"
    if (saved := _read(path)) is not None:
        return lark.Lark.load(io.BytesIO(saved))
    built = _build(grammar)
    _write(path, built)
    return built


def _grammar_path() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "grammar" / "qdsl.lark"
    return installed if installed.exists() else package.parent / "grammar" / "qdsl.lark"


def _build(grammar: str) -> lark.Lark:
    return lark.Lark(grammar, parser="lalr", lexer="basic", start=["model", "value"], transformer=Builder())


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            if not is_private(os.fstat(file.fileno())):
                return None
            digest, saved = file.read(_DIGEST_SIZE), file.read()
    except OSError:
        return None
    return saved if hashlib.sha256(saved).digest() == digest else None


def _write(path: Path, built: lark.Lark) -> None:
    from tempfile import mkstemp

    saved = io.BytesIO()
    built.save(saved)
    with suppress(OSError):  # without a writable cache, each start is only slower
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = mkstemp(dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(hashlib.sha256(saved.getvalue()).digest() + saved.getvalue())
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
