"""The accuracy benchmark's models are valid, and its checks find what they should."""

import hashlib

import pytest

import qdsl
from benchmarks.survey import figures, trial
from benchmarks.survey.checks import contradictions, impossibilities
from benchmarks.survey.generator import Generated, generate
from benchmarks.survey.simulated import Simulated
from qdsl.results import Metric

QUEUE = "node a; workload w { arrivals = 0.5; visit a for 1 }"


def estimate(value: float, half_width: float = 0.01) -> Metric:
    return Metric(value, "estimate", value - half_width, value + half_width)


def test_models_compile_without_warnings():
    for seed in range(150):
        diagnostics = qdsl.parse(generate(seed).text).ir.diagnostics
        assert [each for each in diagnostics if each.severity != "note"] == [], seed


def test_the_population_is_the_one_that_was_measured():
    texts = "".join(generate(seed).text for seed in range(300))
    assert hashlib.sha256(texts.encode()).hexdigest()[:12] == "a394d7e2455d"


def test_the_stated_load_is_that_of_the_busiest_node():
    others = ("users", "using", "fork", "parallel", "speed", "queue", "patience", "pool")
    models = [model for model in map(generate, range(120)) if not any(word in model.text for word in others)]
    assert len(models) > 10
    for model in models:
        parsed = qdsl.parse(model.text)
        result = parsed.solve()
        busiest = max(result[f"{node.name}.utilization"] for node in parsed.ir.nodes)
        assert busiest == pytest.approx(model.load, rel=0.01), model.seed


@pytest.mark.parametrize(
    ("claim", "first", "second", "kinds"),
    [
        (Metric(1.0, "exact"), 1.036, 1.036, ["exact contradicted"]),
        (Metric(1.0, "exact"), 1.034, 1.036, []),
        (Metric(1.0, "exact"), 1.036, 1.034, []),
        (Metric(1.0, "exact"), 1.1, 0.9, []),
        (Metric(1.0, "approximate"), 2.0, 2.0, []),
        (Metric(1.0, "bound", side="upper"), 1.1, 1.1, ["bound crossed"]),
        (Metric(1.0, "bound", side="upper"), 0.5, 0.5, []),
        (Metric(1.0, "bound", side="lower"), 0.5, 0.5, ["bound crossed"]),
    ],
)
def test_a_claim_falls_to_three_half_widths_and_a_margin_on_two_seeds(claim, first, second, kinds):
    found = contradictions({"m": claim}, {"m": estimate(first)}, lambda: {"m": estimate(second)})
    assert [finding.kind for finding in found] == kinds


@pytest.mark.parametrize(("wait", "count"), [(1e-6, 0), (0.1, 1)])
def test_a_wait_that_was_never_seen_refutes_only_a_claim_that_is_not_tiny(wait, count):
    run = {"w.wait": estimate(0.0, 0.0), "w.response": estimate(1.0)}
    assert len(list(contradictions({"w.wait": Metric(wait, "exact")}, run, lambda: run))) == count


@pytest.mark.parametrize(
    ("name", "value", "kinds"),
    [
        ("w.jobs", 1.0, set()),
        ("w.jobs", 1.01, {"Little's law broken"}),
        ("a.w.residence", 1.9, {"Little's law broken"}),
        ("a.utilization", 1.001, {"fraction above 1"}),
        ("a.waiting", -0.1, {"value out of range"}),
    ],
)
def test_impossible_values_are_found(name, value, kinds):
    model = qdsl.parse(QUEUE)
    metrics = {**model.solve().metrics, name: Metric(value, "exact")}
    assert {finding.kind for finding in impossibilities(model.ir, metrics)} == kinds


@pytest.mark.parametrize(
    ("text", "run", "kinds", "errors"),
    [
        (QUEUE, Simulated({"w.response": estimate(2.5, 0.5)}, 0.2, 0), [], [pytest.approx(-0.2)]),
        (QUEUE, Simulated({}, None, 0, "the queue keeps growing"), ["overload missed"], []),
        (QUEUE.replace("0.5", "2"), Simulated({"w.response": estimate(2)}, 0.01, 0), ["false overload"], []),
    ],
)
def test_a_trial_sets_solve_against_the_runs(monkeypatch, text, run, kinds, errors):
    monkeypatch.setattr(trial, "simulated", lambda *_, **__: run)
    found = trial.run_trial(Generated(0, text, 0.5, 1), None)
    assert [finding.kind for finding in found.findings] == kinds
    assert [response.error for response in found.responses] == errors


def test_quantiles_are_of_sizes_by_nearest_rank():
    errors = [(-1) ** n * n / 100 for n in range(1, 41)]
    assert figures.spread(errors) == {"count": 40, "median": 0.2, "p95": 0.38, "worst": 0.4}
