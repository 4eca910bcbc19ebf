"""An approximate result says what error its family showed."""

import subprocess
import sys

import pytest

import qdsl
from benchmarks.survey import figures
from qdsl.analytic import accuracy
from qdsl.analytic.structure import Structure
from tests.front import commands

BURSTS = "node a; workload w { interarrival = lognormal(2, 2); visit a for fixed(1) }"
RANKED = """node a { discipline = preemptive }; node b
workload high { users = 300; think = 1000; priority = 1; visit a for fixed(1); visit b for 1 }
workload low { users = 300; think = 1000; priority = 2; visit a for fixed(1) }"""


@pytest.fixture
def family(monkeypatch):
    """Known figures for the family of BURSTS, which a test may change."""
    known = {"models": 40, "methods": ["decomposition"], "median": 0.008, "p95": 0.0212, "worst": 0.11}
    monkeypatch.setattr(
        accuracy, "measurements", lambda: {"families": {"open models with general arrivals": known}}
    )
    return known


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node a; workload w { arrivals = 0.1; visit a for fixed(1) }", "plain open models"),
        (BURSTS, "open models with general arrivals"),
        (BURSTS + "; workload v { users = 2; think = 9; visit a for 1 }", "plain closed or mixed models"),
        (RANKED, "closed or mixed models with priorities"),
        (
            "node a { discipline = priority }; workload w { arrivals = 0.1; visit a for 1 }",
            "plain open models",
        ),
        (
            "node a { queue = 1 }; pool p { size = 2 }; workload w { arrivals = 1; hold p {visit a for 1} }",
            "open models with pools",
        ),
        (
            "node g[2]; pool p { size = 2 }; workload w { arrivals = 0.1; hold p { fork g for 1 } }",
            "open models with forks",
        ),
        (
            "node a; workload w { arrivals = 0.1; visit a for pareto(1, 1.5) }",
            "models with times of infinite variance",
        ),
        (
            "node a; workload w { arrivals = 0.1; let t = exponential(1); visit a for t; wait t }",
            "models where one draw sets several of a job's times",
        ),
    ],
)
def test_the_family_follows_the_first_feature_in_effect(text, expected):
    assert accuracy.family_of(Structure(qdsl.parse(text).ir)) == expected


def test_plain_output_json_and_the_report_say_the_same(family, tmp_path):
    words = "usually within 3%, at worst 11%."
    assert words in " ".join(commands.qdsl("solve -", stdin=BURSTS).out.split())
    answer = commands.qdsl("solve - --json", stdin=BURSTS).json
    assert answer["details"]["typical_error"].endswith(words)
    assert answer["details"]["accuracy"] == {
        "family": "open models with general arrivals",
        "models": 40,
        "median": 0.008,
        "p95": 0.0212,
        "worst": 0.11,
    }
    assert not any("target" in note or "measured" in note for note in answer["notes"])
    qdsl.parse(BURSTS).report(tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", [{"median": 0.021}, {"p95": 0.121, "worst": 0.2}])
def test_a_family_that_misses_a_target_gets_a_note(family, change):
    family.update(change)
    result = qdsl.parse(BURSTS).solve()
    assert "misses its accuracy target" in result.notes[-1]
    assert "typical_error" in result.details


@pytest.mark.parametrize(
    ("text", "change"), [(RANKED, {}), (BURSTS, {"models": 9}), (BURSTS, {"methods": ["cobham"]})]
)
def test_what_was_not_measured_gets_a_note_and_no_figures(family, text, change):
    family.update(change)
    result = qdsl.parse(text).solve()
    assert "has not been measured" in result.notes[-1]
    assert not {"typical_error", "accuracy"} & result.details.keys()


def test_a_load_beyond_the_measured_ones_is_named(family):
    result = qdsl.parse(BURSTS.replace("fixed(1)", "fixed(1.96)")).solve()
    assert "up to 95%" in result.details["typical_error"]


@pytest.mark.parametrize("method", ["shadow", "schweitzer"])
def test_a_forced_method_gets_no_figures(method):
    model = qdsl.parse(RANKED.replace("fixed(1)", "1"))
    assert model.solve().details["accuracy"]["family"] == "closed or mixed models with priorities"
    assert not {"typical_error", "accuracy"} & model.solve(method=method).details.keys()


def test_an_exact_result_says_nothing_and_loads_nothing():
    program = (
        "import sys, qdsl; result = qdsl.load('models/shop.q').solve(); "
        "print('typical_error' in result.details, 'qdsl.analytic.accuracy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=commands.ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["False", "False"]


def test_the_manual_shows_the_figures_of_the_data_file():
    assert figures.markdown(accuracy.measurements()) in figures.PAGE.read_text(encoding="utf-8")


def test_the_figures_rest_on_a_thousand_models():
    assert accuracy.measurements()["generated"] >= 1000


def test_a_return_to_a_limited_queue_is_pointed_out():
    text = "node a {{ queue = 1 }}; workload w {{ arrivals = 2; {steps} }}"
    returning = qdsl.parse(text.format(steps="repeat 2 { visit a for 0.2 }; visit a for 0.2")).solve()
    once = qdsl.parse(text.format(steps="visit a for uniform(0, 0.4)")).solve()
    assert any("come back to the limited queue of node 'a'" in note for note in returning.notes)
    assert not any("come back" in note for note in once.notes)
