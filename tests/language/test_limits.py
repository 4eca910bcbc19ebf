"""Text past a limit is refused, text just within it works all the way down, and no text crashes."""

import pickle
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from benchmarks.large_models import PAST_A_LIMIT, line_of_nodes
from qdsl.errors import ModelError, QdslError
from qdsl.language import compile_model, read_text
from qdsl.language.parser import load_parser
from qdsl.limits import NESTING, REPORTED_ERRORS
from tests.language.compiling import compiled, errors_of, with_steps

HERE = Path(__file__).parent
PIECES = re.compile(r'#.*|"[^"\n]*"|[\w.%]+|\S|\n')
EXTRAS = "0 -1 inf 1e30 1e-30 0.5 1e9 jobs speed ( ) [ ] { } ; , : = ^ / - not ms W "
EXTRAS += "pick(g) uniform(-1,1) schedule(0:0)"


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_text_past_a_limit_is_refused_with_the_limit(name):
    with pytest.raises(ModelError, match=r"limit|at most"):
        compiled(PAST_A_LIMIT[name]())


def test_nesting_counts_else_if_and_do():
    chain = "let x = geometric(2); " + "if x > 1 { wait 1 s } else " * 2000 + "{ }"
    routines = "".join(f"steps r{i} {{ do r{i + 1} }}\n" for i in range(2000)) + "steps r2000 { }"
    for text in (with_steps(chain), with_steps("do r0", routines)):
        assert "nested too deeply" in errors_of(text)[0].message


def test_the_deepest_model_runs():
    depth = NESTING - 2
    params = "param v0 = exponential(1)\n" + "".join(f"param v{i + 1} = v{i} + 0.01\n" for i in range(depth))
    steps = "repeat 1 { " * depth + f"visit a for v{depth}" + " }" * depth
    model = qdsl.parse(f"{params} node a; workload w {{ arrivals = 0.1; {steps} }}")
    assert pickle.loads(pickle.dumps(model.ir)) == model.ir
    assert model.solve()["a.utilization"] == pytest.approx(0.1 * (1 + 0.01 * depth))
    assert model.simulate(completions=200, engine="simpy", workers=1)["w.throughput"] > 0


def test_long_chains_need_no_recursion():
    params = "".join(f"param v{i} = v{i + 1} + 1\n" for i in range(2000)) + "param v2000 = 0" + " + 1" * 2000
    assert compiled(f"{params}\nworkload w {{ users = v0; wait 1 }}").workloads[0].source.count == 4000


def test_a_flood_of_errors_is_cut_short():
    assert len(errors_of(line_of_nodes(100).replace("visit n", "visit m"))) == REPORTED_ERRORS + 1


def mutant(chooser):
    """A good program with a few of its pieces dropped, or replaced by others."""
    text = chooser.choice(sorted((HERE / "good").glob("*.q"))).read_text(encoding="utf-8")
    pieces = [piece for piece in PIECES.findall(text) if piece[0] != "#"]
    for _ in range(chooser.randint(1, 3)):
        at = chooser.randrange(len(pieces))
        others = pieces + EXTRAS.split() * 3
        if chooser.random() < 0.7:  # keep the syntax, to get past the parser
            others = [each for each in others if each[:1].isalnum() == pieces[at][:1].isalnum()]
        pieces[at] = chooser.choice(["", *others])
    return " ".join(pieces)


def test_a_mutated_program_compiles_or_gets_a_located_error():
    chooser = random.Random(1)
    for _ in range(250):
        try:
            assert compile_model(read_text(mutant(chooser), folder=HERE / "good")).workloads
        except ModelError as error:
            assert error.diagnostics[0].span or "no workload" in str(error)
            assert not re.search(r"\b(_END|LBRACE|RPAR|NUMBER)\b", str(error))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.text(), st.sampled_from(["{}", "workload w {{ users = {}; wait 1 }}", "param x = 1; require {}"]))
def test_any_text_raises_only_our_errors(text, frame):
    with suppress(QdslError):
        assert compiled(frame.format(text)).workloads
    with suppress(QdslError):
        assert compiled(with_steps("repeat n { }"), n=text).workloads


def parses(parser):
    return [token.type for token in parser.lex("node a")] == ["NODE", "NAME"]


def test_the_parser_cache_survives_damage_and_is_private(tmp_path):
    assert parses(load_parser(tmp_path / "cache"))
    (saved,) = (tmp_path / "cache").iterdir()
    assert saved.stat().st_mode & 0o077 == 0
    first = saved.stat().st_ino
    assert parses(load_parser(tmp_path / "cache"))
    assert saved.stat().st_ino == first
    saved.write_bytes(damaged := saved.read_bytes()[:-100])
    assert parses(load_parser(tmp_path / "cache"))
    assert saved.read_bytes() != damaged
    saved.chmod(0o666)
    assert parses(load_parser(tmp_path / "cache"))
    assert saved.stat().st_mode & 0o077 == 0


def test_the_parser_works_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert parses(load_parser(tmp_path / "file" / "cache"))
