"""Whole programs. Beside each in good/ and bad/ is what a user sees of it: its warnings, or its errors."""

import runpy
from pathlib import Path

import pytest

import qdsl
from qdsl.errors import ModelError
from qdsl.language import compile_model, read_text

HERE = Path(__file__).parent


def messages(path):
    """Whether the program compiles, and the text of its diagnostics."""
    try:
        model = compile_model(read_text(path.read_text(encoding="utf-8"), path.name, path.parent))
    except ModelError as error:
        return False, f"{error}\n"
    return True, "\n".join(f"{each}\n" for each in model.diagnostics)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.q")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_a_program_gives_its_expected_output(path):
    expected = path.with_suffix(".txt")
    text = expected.read_text(encoding="utf-8") if expected.exists() else ""
    assert messages(path) == (path.parent.name == "good", text)


def test_each_policy_of_the_compute_cluster_matters():
    model = qdsl.load(HERE.parents[1] / "models" / "compute_cluster.q")
    at_home, placed, moved = (
        model.with_params(placement=placement, migration=migration).simulate(seed=1, workers=1)
        for placement, migration in ((0, 0), (1, 0), (0, 1))
    )
    assert at_home["network.throughput"] == 0
    assert at_home["memory.waiting"] > 1
    for shared in (placed, moved):
        assert shared["network.throughput"] > 0
        assert shared["processes.response"] < 0.6 * at_home["processes.response"]


def test_the_clusters_trace_is_what_its_script_writes(capsys):
    models = HERE.parents[1] / "models"
    runpy.run_path(str(models / "compute_cluster_trace.py"), run_name="__main__")
    assert capsys.readouterr().out == (models / "compute_cluster.csv").read_text(encoding="utf-8")
