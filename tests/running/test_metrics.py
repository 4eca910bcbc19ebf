"""Simulated metrics against closed forms, and against traces worked step by step."""

import math

import pytest

from tests.running.helpers import MM1, assert_covered, run


def test_every_metric_of_an_mm1_queue():
    result = run(MM1.replace("arrivals", "deadline = 4; arrivals"), completions=30_000, percentiles=(75,))
    truths = {
        "w.throughput": 0.5,
        "w.response": 2,
        "w.response.sd": 2,
        "w.wait": 1,
        "w.wait.sd": math.sqrt(3),
    }
    truths |= {f"w.response.p{level}": -2 * math.log(1 - level / 100) for level in (50, 75, 90, 95, 99)}
    truths |= {"w.wait.p90": 2 * math.log(5), "w.jobs": 1, "w.late": math.exp(-2), "w.loss": 0}
    truths |= {
        "cpu.utilization": 0.5,
        "cpu.busy": 0.5,
        "cpu.jobs": 1,
        "cpu.waiting": 0.5,
        "cpu.throughput": 0.5,
    }
    assert_covered(result, truths | {"cpu.w.residence": 2, "cpu.w.utilization": 0.5, "cpu.w.jobs": 1})
    assert result.details["completions"] == 30_000 == sum(result.details["response_histogram"]["w"]["counts"])
    assert (result.status, result.warnings) == ("complete", ())


def test_constants_come_out_exact():
    result = run("node cpu\nworkload w { interarrival = fixed(0.7); visit cpu for fixed(0.3) }")
    for name, truth in {
        "response": 0.3,
        "response.p99": 0.3,
        "response.sd": 0,
        "wait": 0,
        "wait.p99": 0,
    }.items():
        value, _, low, high, _ = result.metrics[f"w.{name}"]
        assert (value, low, high) == pytest.approx((truth,) * 3, rel=1e-9, abs=0)


def test_losses_by_cause_follow_erlang_b():
    result = run(
        "node line { servers = 2; queue = 0 }\nworkload w { arrivals = 1; visit line for 1 }", time=10_000
    )
    assert_covered(result, {"w.loss": 0.2, "w.loss.dropped": 0.2, "line.dropped": 0.2, "w.throughput": 0.8})
    assert result["w.loss.abandoned"] == 0


def test_a_loss_that_was_never_seen_is_not_called_impossible():
    result = run(MM1.replace("cpu\n", "cpu { queue = 60 }\n") + "\nrequire w.loss < 1%", precision=0.1)
    value, _, low, high, _ = result.metrics["w.loss"]
    assert value == low == 0 < high < 0.002
    assert result.status == "complete"


def test_groups_classes_and_energy():
    result = run(
        """node disk[2] { power = 10; idle_power = 2 }
        workload a { arrivals = 0.4
          class one { share = 25%; visit disk[1] for 1 }
          class two { share = 75%; visit disk[2] for 1 }
          class none { share = 0%; wait 1 } }
        workload b { arrivals = 0.2; visit disk[2] for 1 }""",
        completions=15_000,
    )
    truths = {
        "disk.utilization": 0.3,
        "disk.utilization.max": 0.5,
        "disk[1].utilization": 0.1,
        "disk.busy": 0.6,
    }
    truths |= {
        "a.one.response": 1 / 0.9,
        "a.two.response": 2,
        "a.two.throughput": 0.3,
        "disk[2].b.residence": 2,
    }
    # 1.4 servers idle at 2 each, shared by busy time.
    assert_covered(
        result, truths | {"disk.power": 8.8, "a.energy": 10 + 2.8 / 0.6, "b.energy": 10 + 2.8 / 0.6}
    )
    assert "a.none.response" not in result.metrics
    assert any("a.none" in note for note in result.notes)


def test_a_job_that_forks_has_no_wait():
    result = run("node leaf[2]\nworkload w { arrivals = 0.5; fork leaf for 1 }", completions=10_000)
    assert_covered(result, {"w.response": (12 - 0.5) / 8 * 2})  # Flatto and Hahn
    assert not [name for name in result.metrics if name.startswith("w.wait")]


def test_a_trace_runs_once_and_has_no_intervals(tmp_path):
    (tmp_path / "jobs.csv").write_text("arrival,work\n10,2\n11,2\n20,5\n")
    text = 'node cpu\nworkload w { trace = "jobs.csv"; deadline = 3; visit cpu for work }'
    result = run(text, tmp_path)
    truths = {"w.response": 10 / 3, "w.response.p50": 3, "w.response.p99": 5, "w.late": 1 / 3}
    for name, truth in (truths | {"w.throughput": 3 / 15, "cpu.utilization": 9 / 15}).items():
        assert result.metrics[name] == (pytest.approx(truth), "estimate", None, None, None)
    repeated = run(text, tmp_path, replications=3)
    assert repeated.details["completions"] == 9
    assert repeated.metrics["w.response"].high == pytest.approx(10 / 3)
