"""The examples in the README and the docs work as shown, and their links lead somewhere.

A `qdsl` block is a whole model. The `python` blocks of a page share one namespace. In a `console` block,
the lines under `$ qdsl ...` must appear in its output, in order, and `...` stands for any text.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qdsl
from tests.front import commands
from tests.front.commands import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page: Path, language: str) -> list[str]:
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [re.sub(f"(?m)^{indent}", "", text) for indent, kind, text in found if kind == language]


def pages_with(language: str) -> list[object]:
    return [pytest.param(page, id=str(page.relative_to(ROOT))) for page in PAGES if blocks(page, language)]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A folder in which both `models/shop.q` and `shop.q` exist, and files may be written."""
    shutil.copytree(ROOT / "models", tmp_path / "models")
    shutil.copytree(ROOT / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", pages_with("qdsl"))
def test_models_compile(page, scratch):
    for text in blocks(page, "qdsl"):
        assert qdsl.parse(text).ir.workloads


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_runs(page, scratch):
    namespace = {"__name__": "example"}
    for text in blocks(page, "python"):
        exec(compile(text, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_print_what_is_shown(page, scratch):
    for text in blocks(page, "console"):
        for example in re.split(r"(?m)^\$ ", text.replace("\\\n", " "))[1:]:
            line, *shown = example.splitlines()
            if line.startswith("qdsl "):
                status, output = run(line)
                assert status in (0, 1) or any(each.startswith("error:") for each in shown), output
                assert first_missing(shown, output) is None, f"$ {line}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    index = "".join((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/methods.md"))
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT / "docs")) not in index] == []


def run(line: str) -> tuple[int, str]:
    if {"|", ">", "<", "&&"}.isdisjoint(shlex.split(line, posix=False)):
        done = commands.qdsl(line.removeprefix("qdsl "))
        return done.status, f"{done.err}\n{done.out}\n{done.err}"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.run(line, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    return shell.returncode, f"{shell.stderr}\n{shell.stdout}\n{shell.stderr}"


def first_missing(shown: list[str], output: str) -> str | None:
    """The width of a gap does not count, since a table's columns move with the lines that are skipped."""
    remaining = (" ".join(line.split()) for line in output.splitlines())
    for line in shown:
        pattern = ".*".join(re.escape(part.strip()) for part in " ".join(line.split()).split("..."))
        if line.strip(". ") and not any(re.fullmatch(pattern, printed) for printed in remaining):
            return line
    return None
