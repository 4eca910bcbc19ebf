"""When a run stops, and what it says then."""

import math

import pytest

from qdsl.errors import NoMethodError, OverloadError, UsageError
from qdsl.simulation import engines
from qdsl.simulation.options import Options
from qdsl.simulation.running import choice, precision, replication
from tests.running.helpers import MM1, assert_covered, run

PEAK = "node cpu\nworkload w { arrivals = schedule(0: 5, 100: 0.1%s); visit cpu for 0.5 }"


@pytest.fixture
def little_patience(monkeypatch):
    monkeypatch.setattr(precision, "PATIENCE", 8_000)
    monkeypatch.setattr(precision, "BUDGET", 500_000)


def half_width(metric):
    return (metric.high - metric.low) / 2 / metric.value


def test_precision_covers_responses_and_required_metrics():
    result = run(MM1 + "\nrequire cpu.waiting < 9", precision=0.1)
    assert max(half_width(result.metrics[name]) for name in ("w.response", "cpu.waiting")) <= 0.1
    assert result.details["completions"] > run(MM1, precision=0.1).details["completions"]


def test_the_seed_alone_sets_the_numbers():
    first, again, other = (run(MM1, completions=500, seed=seed) for seed in (None, None, 2))
    assert first.metrics == again.metrics != other.metrics


def test_limits_are_kept_exactly():
    assert run(MM1, completions=1001, replications=4).details["completions"] == 1001
    timed = run(MM1, time=1000, warmup=300, replications=2).details
    assert (timed["warmup"], timed["time"], timed["replications"]) == pytest.approx((300, 1400, 2))


def test_a_set_number_of_replications_reaches_the_precision():
    result = run(MM1, replications=3, precision=0.1)
    assert result.details["replications"] == 3
    assert half_width(result.metrics["w.response"]) <= 0.1


def test_users_who_all_start_at_once_are_warmed_up():
    result = run(
        "node cpu { discipline = ps }\nworkload w { users = 500; visit cpu for 1 }", completions=5000
    )
    assert_covered(result, {"w.response": 500})


def test_a_rare_long_step_is_waited_for():
    text = "delay net\nworkload w { arrivals = 1; visit net for mix(99.95%: 1, 0.05%: 100) }"
    assert run(text, precision=0.5).details["completions"] >= 19_000


def test_a_limit_before_the_precision_is_imprecise():
    result = run(MM1, precision=0.001, completions=3000)
    assert result.status == "imprecise"
    assert "w.response is within" in result.warnings[0]


def test_a_precision_out_of_reach_is_given_up(little_patience):
    result = run(MM1, precision=1e-5)
    assert result.status == "imprecise"
    assert result.details["completions"] < 50_000


def test_a_starved_workload_does_not_hang_the_run(little_patience):
    result = run(
        """node cpu { discipline = preemptive }
        workload high { users = 2; priority = 1; visit cpu for 1 }
        workload low { users = 1; think = 1; visit cpu for 1 }"""
    )
    assert result.status == "imprecise"
    assert "low.response" not in result.metrics
    assert_covered(result, {"high.response": 2})


def test_jobs_that_never_end_do_not_hang_the_run(monkeypatch):
    monkeypatch.setattr(replication, "_MOST_WORK_WITH_NO_JOB", 1)
    result = run("workload w { users = 1; repeat 1e9 { wait 1 } }")
    assert result.status == "imprecise"


def test_an_infinite_mean_is_no_target(monkeypatch):
    monkeypatch.setattr(precision, "_MOST_FOR_RARE_EVENTS", 1000)
    assert run("node cpu\nworkload w { arrivals = 0.1; visit cpu for pareto(1, 1.5) }").status == "complete"


def test_a_growing_queue_names_its_node():
    text = "node web\nnode db\nworkload w { arrivals = 1; visit web for 0.5; visit db for 1.3 }"
    with pytest.raises(OverloadError, match="node 'db' keeps growing"):
        run(text, time=5000)


def test_a_group_that_fills_slowly_is_not_overloaded():
    result = run("node shard[50]\nworkload w { arrivals = 49; visit shard for 1 }", completions=15_000)
    assert result["shard.jobs"] > 200
    assert "intervals may" in result.warnings[0]


def test_a_schedule_with_no_period_is_played_from_its_start():
    with pytest.raises(UsageError, match="--time"):
        run(PEAK % "")
    result = run(PEAK % "", time=100, replications=10)
    assert result.details["warmup"] == 0
    assert_covered(result, {"cpu.jobs": 3 * 100 / 2})  # the queue rises at 5 - 2


def test_a_periodic_schedule_is_measured_in_whole_periods():
    result = run(PEAK % ", period = 400", time=8100, warmup=10)
    assert (result.details["warmup"], result.details["time"]) == pytest.approx((400, 7600))
    assert_covered(result, {"w.throughput": (500 + 30) / 400})


def test_a_period_with_few_jobs_in_it():
    text = MM1.replace("0.5", "schedule(0: 1, 0.01: 0, period = 0.02)")
    assert_covered(run(text, precision=0.1), {"w.response": 2})


@pytest.mark.parametrize(
    "limit", [{"precision": 0.001}, {"completions": 10**9, "replications": 2}, {"time": 1e12}]
)
def test_ctrl_c_returns_what_there_is(limit):
    def interrupt(progress):
        if progress.completions > 20_000:
            raise KeyboardInterrupt

    result = run(MM1, progress=interrupt, workers=1, **limit)
    assert result.status == "interrupted"
    assert_covered(result, {"w.response": 2})


@pytest.mark.parametrize(
    "flags",
    [
        {"seed": -1},
        {"precision": 2},
        {"precision": math.nan},
        {"completions": 1.5},
        {"time": math.inf},
        {"time": 5, "warmup": 5},
        {"completions": 2, "replications": 3},
        {"workers": 0},
        {"workers": "2"},
        {"engine": "fast"},
        {"log": "a.csv", "timeline": "./a.csv"},
    ],
)
def test_bad_flags_are_named(flags):
    with pytest.raises(UsageError, match=f"--{next(iter(flags))}"):
        Options(**flags)


def test_the_compiled_engine_refuses_by_name_and_auto_says_why(monkeypatch):
    monkeypatch.setattr(engines, "compiled_lacks", lambda model: "a trace")
    with pytest.raises(NoMethodError, match="a trace"):
        run(MM1, engine="compiled")
    result = run(MM1, engine="auto", completions=100)
    assert result.engine == "simpy"
    assert any("a trace" in note for note in result.notes)


def test_a_long_run_without_numba_mentions_the_extra(monkeypatch):
    monkeypatch.setattr(engines, "compiled_is_installed", lambda: False)
    monkeypatch.setattr(choice, "_WORTH_LOADING", 1000)
    monkeypatch.setattr(choice, "_LONG_RUN", 1000)
    assert '".[fast]"' in run(MM1, engine="auto", completions=2000).notes[-1]
    with pytest.raises(UsageError, match="fast"):
        run(MM1, engine="compiled")
