"""Every shipped model checks without a warning, and has an answer."""

import pytest

import qdsl
from qdsl import ir
from tests.front.commands import ROOT

MODELS = sorted((ROOT / "models").rglob("*.q"))


def short_run(model: qdsl.Model) -> dict[str, float]:
    """The flags of a run that is quick, whatever drives the model."""
    sources = [workload.source for workload in model.ir.workloads]
    if any(isinstance(source, ir.Trace) for source in sources):
        return {}
    varying = [
        *(node.speed for node in model.ir.nodes),
        *(getattr(source, "rate", None) for source in sources),
    ]
    schedules = [value for value in varying if isinstance(value, ir.Schedule)]
    if schedules:
        return {
            "time": max(each.period or each.times[-1] * 1.1 for each in schedules),
            "warmup": 0,
            "replications": 2,
        }
    return {"completions": 2000}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_a_shipped_model_checks_and_answers(path):
    model = qdsl.load(path)
    assert [str(each) for each in model.ir.diagnostics if each.severity == "warning"] == []
    assert path.read_text(encoding="utf-8").startswith("#")
    try:
        result = model.solve()
    except qdsl.NoMethodError:
        result = model.simulate(engine="simpy", workers=1, **short_run(model))
    for workload in model.ir.workloads:
        assert result[f"{workload.name}.throughput"] > 0
