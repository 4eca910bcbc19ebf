"""Statements, line ends, names and letter case, and text as people really type and save it."""

import pickle
import re
from pathlib import Path

import pytest

from qdsl import ir
from qdsl.errors import ModelError
from qdsl.language import compile_model, is_legal_name, read_file, read_text
from tests.language.compiling import assert_refused, compiled, exponential, steps_of, with_steps

GRAMMAR = (Path(__file__).parents[2] / "grammar" / "qdsl.lark").read_text(encoding="utf-8")
KEYWORDS = sorted(
    set(re.findall(r'"([a-z]+)"i', GRAMMAR)) - {"and", "or", "not", "inf", "true", "false", "else"}
)
CAFE = 'model "Café"\nnode büro { servers = 2 }\nworkload w {\n  users = 3 - 1\n  visit büro for 5 ms\n}\n'


@pytest.mark.parametrize(
    ("spread", "compact"),
    [
        ("wait 1 s +\n\n # more\n 2 s", "wait 3 s"),
        ("wait (1 s\n + 2 s\n)", "wait 3 s"),
        ("wait min(4 s,\n 3 s,\n)", "wait 3 s"),
        ("visit g[\n2\n] for 1 s", "visit g[2] for 1 s"),
        ("let x =\n 3 s; wait x", "wait fixed(3 s)"),
        ("repeat 2 # twice\n{\nwait 1 s\n}", "repeat 2 { wait 1 s }"),
        ("if n > 2 and\n n > 3 { }\n\nelse\n{ wait 1 s }", "wait 1 s"),
        ("choose\n{\n30%\n{ wait 1 s }\nelse { }\n}", "choose { 30% { wait 1 s } }"),
        ("hold p { } wait 1 s;;", "hold p { }; wait 1 s"),
        ("VISIT A FOR Exponential(MEAN = 1 s) Using 1 TIMES N", "visit a for 1 s times 2"),
    ],
)
def test_layout_and_letter_case_change_nothing(spread, compact):
    assert steps_of(spread) == steps_of(compact)


def test_declarations_come_in_any_order():
    lines = [
        "require w.jobs < x",
        "workload w { users = x; visit a for 1 }",
        "param x = y",
        "param y = 2",
        "node a",
    ]
    assert compiled("\n".join(lines)).workloads == compiled("\n".join(reversed(lines))).workloads


@pytest.mark.parametrize(
    "word", [*KEYWORDS, "users", "queue", "delayed", "format", "W", "B", "S", "数据库", "नमस्ते"]
)
def test_an_ordinary_word_is_a_name_wherever_a_name_can_stand(word):
    assert is_legal_name(word)
    as_param = f"""param {word} = 1; node g[2]; pool p {{ size = {word} }}
        workload x {{ users = {word}
          visit g[{word}] for {word} times {word} using {word}
          fork g for 2 * {word} join {word} keep
          choose {{ 0 {{ }} {word} {{ hold {word} of p {{ repeat {word} {{ wait 2 / {word} }} }} }} }}
        }}"""
    visit, fork, choose = compiled(as_param).workloads[0].classes[0].steps
    assert (visit.time, fork.join, choose.chances[1]) == (exponential(1), 1, ir.Const(1))
    assert choose.branches[1][0].steps[0].steps == (ir.Wait(exponential(2)),)
    as_node = f"node {word}; workload x {{ users = 1; visit {word} for 1 }}; require {word}.busy < 1"
    assert compiled(as_node).goals[0].metric == f"{word}.busy"
    as_pool = f"pool {word} {{ size = 1 }}; workload x {{ users = 1; hold {word} {{ wait 1 }} }}"
    assert compiled(as_pool).pools[0].name == word


def test_a_name_is_matched_exactly_before_any_other_case():
    assert [step.node for step in steps_of("visit DB for 1 s; visit db for 1 s", "node db; node DB")] == [
        "DB",
        "db",
    ]
    assert_refused(with_steps("visit Db for 1 s", "node db; node DB"), "Db", "could be 'db' or 'DB'")


@pytest.mark.parametrize(
    "name", ["and", "OR", "not", "inf", "true", "False", "else", "s", "ms", "min", "hours", "2x", "x²"]
)
def test_reserved_words_and_time_units_are_not_names(name):
    assert not is_legal_name(name)
    with pytest.raises(ModelError):
        compiled(with_steps("wait 1 s", f"param {name} = 1"))


@pytest.mark.parametrize(
    "saved",
    [
        CAFE.encode("utf-8-sig"),
        CAFE.encode("utf-16"),
        CAFE.encode("cp1252"),
        CAFE.replace("\n", "\r\n").encode(),
        CAFE.replace("\n", "\r").encode(),
        CAFE.replace(" ", "\t").encode(),
        CAFE.replace(" ", "\u00a0").encode(),
        CAFE.replace('"Café"', "\u201cCafé\u201d").replace("-", "\u2013").encode("cp1252"),
        CAFE.replace('"Café"', "\u201eCafé\u201c").replace("-", "\u2212").encode(),
        CAFE.replace("ü", "u\u0308", 1).encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "m.q").write_bytes(saved)
    assert compile_model(read_file(tmp_path / "m.q")) == compiled(CAFE)


def test_a_folder_or_a_missing_file_is_a_clear_error(tmp_path):
    with pytest.raises(ModelError, match="is a folder"):
        read_file(tmp_path)
    with pytest.raises(ModelError, match="no file"):
        read_file(tmp_path / "m.q")


def test_a_syntax_tree_survives_pickling():
    assert compile_model(pickle.loads(pickle.dumps(read_text(CAFE)))) == compiled(CAFE)


@pytest.mark.parametrize(
    ("steps", "place", "words"),
    [
        ("vist a for 1 s", "vist", "did you mean 'visit'?"),
        ("visit a 1 s", "1", "write visit NODE for TIME"),
        ("visit a for 4 s time 3", "time", "did you mean 'times'?"),
        ("visit a for 4 s wait 3 s", "wait", "put a ';'"),
        ("wait 1,5 s", "1,5", "write 1.5 for a decimal"),
        ("wait 1,000 s", "1,000", "or 1000 for thousands"),
        ("wait exponential(1,5 s)", "exponential(1,5 s)", "write 1.5"),
        ("wait 1 000 s", "1 000", "cannot hold a space"),
        ("wait (1 s", "(", "never closed"),
        ("wait 1 s)", ")", "closes nothing"),
        ("wait 1 s\n+ 2 s", "+", "end the line before with it"),
        ("repeat 10 % 3 { }", "%", "must touch its number"),
        ("repeat 10%3 { }", "3", "never modulo"),
        ("repeat 16 // 2 { }", "//", "floor(a / b)"),
        ("if n = 2 { }", "=", "compare with =="),
        ("if 1 < n <= 3 { }", "<=", "cannot be chained"),
        ("else { }", "else", "follows an 'if'"),
        ("think 3 s", "think", "think = VALUE"),
        ("wait 1 s, wait 2 s", ",", "use ';'"),
        ("node b", "node", "is a '}' missing"),
        ('wait "x', '"', "not closed"),
        ("wait 5 €", "€", "euro sign"),
    ],
)
def test_a_syntax_error_is_in_the_users_words(steps, place, words):
    assert_refused(with_steps(steps), place, words)
