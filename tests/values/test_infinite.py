"""Which metrics are infinite, against the moment conditions of queueing theory."""

import pytest

from qdsl.ir.infinite import infinite_metrics
from qdsl.language import compile_model, read_text

WATCHED = ("w.response", "w.response.sd", "w.wait", "w.wait.sd", "w.jobs", "cpu.jobs", "cpu.waiting")
SPREAD = {"w.response.sd", "w.wait.sd"}
ALL = set(WATCHED)


def infinite(text):
    return infinite_metrics(compile_model(read_text(text), {}))


@pytest.mark.parametrize(
    ("settings", "source", "shape", "expected"),
    [
        ("", "arrivals = 0.5", 1.5, ALL),
        ("", "arrivals = 0.5", 2, ALL),
        ("", "arrivals = 0.5", 2.5, SPREAD),
        ("", "arrivals = 0.5", 3.5, set()),
        ("", "interarrival = fixed(2)", 1.5, ALL),
        ("discipline = ps", "arrivals = 0.5", 1.5, SPREAD),
        ("discipline = ps", "arrivals = 0.5", 2.5, set()),
        ("discipline = lcfs", "arrivals = 0.5", 1.5, SPREAD),
        ("discipline = ps; concurrency = 2", "arrivals = 0.7", 1.7, ALL),
        ("discipline = ps; concurrency = 20", "arrivals = 0.5", 1.7, SPREAD),
        ("queue = 10", "arrivals = 0.5", 1.5, SPREAD),
        ("queue = 0", "arrivals = 0.5", 1.5, {"w.response.sd"}),
        ("patience = fixed(5)", "arrivals = 0.5", 1.5, {"w.response.sd"}),
        ("servers = inf", "arrivals = 0.5", 1.5, {"w.response.sd"}),
        # Two servers: one long job blocks the queue only if the other server cannot carry the load.
        ("servers = 2", "arrivals = 1.5", 1.7, ALL),
        ("servers = 2", "arrivals = 0.5", 1.7, SPREAD),
        ("servers = 8", "arrivals = 0.5", 1.7, {"w.response.sd"}),
        ("", "users = 5; think = 3", 1.5, SPREAD),
        ("", "users = 1; think = 3", 1.5, {"w.response.sd"}),
    ],
)
def test_one_node(settings, source, shape, expected):
    found = infinite(
        f"node cpu {{ {settings} }}\nworkload w {{ {source}; visit cpu for pareto(1, {shape}) }}"
    )
    assert {name for name in WATCHED if name in found} == expected
    assert bool(found.notes) == bool(expected)
    assert not any(name in found for name in ("w.response.p99", "cpu.utilization", "w.throughput"))


@pytest.mark.parametrize(("discipline", "suffers"), [("priority", True), ("preemptive", False)])
def test_only_preemption_shields_light_work_from_heavy_work(discipline, suffers):
    found = infinite(f"""
        node cpu {{ discipline = {discipline} }}
        workload light {{ arrivals = 0.1; priority = 1; visit cpu for 1 }}
        workload heavy {{ arrivals = 0.1; priority = 2; visit cpu for pareto(1, 1.5) }}""")
    assert "heavy.wait" in found
    assert ("light.wait" in found) == ("cpu.light.residence" in found) == suffers


def test_a_test_on_the_size_sends_the_tail_one_way():
    found = infinite("""
        node small; node large
        workload w {
          arrivals = 0.1
          let size = pareto(1, 1.5)
          if size < 5 { visit small for size } else { visit large for size }
        }""")
    assert "large.jobs" in found and "small.jobs" not in found


def test_classes_members_and_unused_branches():
    found = infinite("""
        node disk[2]; node cpu
        workload w {
          arrivals = 0.1
          class big { share = 50%; visit disk[1] for pareto(1, 1.5) }
          class small { share = 50%; visit disk[2] for 1; choose { 0% { visit cpu for pareto(1, 1.5) } } }
        }""")
    assert all(name in found for name in ("w.response", "w.big.response", "disk.jobs", "disk[1].jobs"))
    assert not any(name in found for name in ("w.small.response", "disk[2].jobs", "cpu.jobs"))


def test_a_capped_tail_and_a_first_answer_are_light():
    assert not infinite("node n; workload w { arrivals = 0.1; visit n for min(pareto(1, 1.5), 99) }").names
    assert not infinite("node n[3]; workload w { arrivals = 0.1; fork n for pareto(1, 1.5) join 1 }").names
    assert "w.response" in infinite("node n[3]; workload w { arrivals = 0.1; fork n for pareto(1, 1.5) }")


def test_jobs_pile_up_at_the_pool_that_they_hold():
    found = infinite("""
        node cpu; pool threads { size = 4 }
        workload w { arrivals = 0.1; hold threads { visit cpu for pareto(1, 1.5) } }""")
    assert "w.response" in found and "threads.waiting" in found and "cpu.jobs" not in found
