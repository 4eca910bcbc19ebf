"""The names of metrics, goals on them, and values written back as text."""

import pytest

from qdsl.ir import Goal
from qdsl.ir.describe import describe, describe_time
from qdsl.ir.metrics import MetricNames, UnknownMetric, percentile_of, percentile_suffix, reported_members
from qdsl.units import ENERGY, NUMBER, POWER, RATE, SIZE, TIME
from tests.language.compiling import assert_refused, compiled, steps_of

MODEL = """param k = 2
    node leaf[3] { speed = mix(50%: 1, 50%: 2); power = 9 W }; node db { queue = 5 }; delay net
    pool ram { size = 1 GB }
    workload web { arrivals = 1/s; deadline = 1 s
      class Gold { share = 50%; hold 1 MB of ram { visit db for 1 ms } }
      class rest { share = 50%; fork leaf for 1 ms } }
    workload jobs { users = 1; visit net for 1 s }
"""


@pytest.mark.parametrize(
    ("written", "name", "dimension", "fraction"),
    [
        ("WEB.Response.P99.90", "web.response.p99.9", TIME, False),
        ("web.gold.wait.sd", "web.Gold.wait.sd", TIME, False),
        ("web.rest.late", "web.rest.late", NUMBER, True),
        ("web.loss.dropped", "web.loss.dropped", NUMBER, True),
        ("web.energy", "web.energy", ENERGY, False),
        ("jobs.capacity", "jobs.capacity", RATE, False),
        ("net.jobs.jobs", "net.jobs.jobs", NUMBER, False),
        ("leaf[02].power", "leaf[2].power", POWER, False),
        ("leaf.utilization.max", "leaf.utilization.max", NUMBER, True),
        ("leaf.busy.level2", "leaf.busy.level2", NUMBER, False),
        ("db.web.residence", "db.web.residence", TIME, False),
        ("db.dropped", "db.dropped", RATE, False),
        ("ram.busy", "ram.busy", SIZE, False),
    ],
)
def test_names_resolve(written, name, dimension, fraction):
    assert MetricNames(compiled(MODEL)).resolve(written) == (name, dimension, fraction)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("wbe.response", "did you mean 'web'?"),
        ("web.latency", "did you mean 'web.response'?"),
        ("web.p99", "did you mean 'web.response.p99'?"),
        ("web", "it has response"),
        ("web.response.p100", "between 0 and 100"),
        ("web.wait", "forks"),
        ("jobs.late", "'deadline'"),
        ("jobs.energy", "'power'"),
        ("net.utilization", "infinite"),
        ("db.jobs.residence", "no metric"),
        ("db[1].jobs", "not a group"),
        ("leaf[4].jobs", "no member 4"),
        ("leaf.busy.level3", "no metric"),
        ("", "not the name of a metric"),
    ],
)
def test_unknown_names_get_a_hint(written, words):
    with pytest.raises(UnknownMetric) as caught:
        MetricNames(compiled(MODEL)).resolve(written)
    assert words in str(caught.value)


def test_percentiles_are_spelled_and_read_back():
    levels = {50: "p50", 99.9: "p99.9", 99.99999: "p99.99999", 0.00001: "p0.00001"}
    assert {level: percentile_suffix(level) for level in levels} == levels
    assert [percentile_of(f"w.c.wait.{suffix}") for suffix in levels.values()] == list(levels)
    assert percentile_of("w.p50.response") is None


def test_a_large_group_reports_only_the_members_that_are_named():
    text = "node g[100_000]; node k[2]; workload w { arrivals = 1; visit g[7] for 1 }; require g[9].jobs < 1"
    assert reported_members(compiled(text)) == {"g": (7, 9), "k": (1, 2)}


def test_a_goal_keeps_the_users_text():
    model = compiled(MODEL + "require Leaf[k].utilization <=  # busy\n  k * 40%")
    assert model.goals == (Goal("leaf[2].utilization", "<=", 0.8, "Leaf[k].utilization <= k * 40%"),)


@pytest.mark.parametrize(
    ("goal", "place", "words"),
    [
        ("db.utilization < 80", "80", "did you mean 80%?"),
        ("web.response < 2", "2", "no unit"),
        ("web.response < 2/s", "2/s", "must be a time"),
        ("web.response == 2 s", "web.response == 2 s", "METRIC < VALUE"),
        ("2 s > web.response", "2 s > web.response", "METRIC < VALUE"),
        ("web.response < exponential(1 s)", "exponential(1 s)", "constant"),
        ("web.respone < 1 s", "web.respone", "did you mean"),
    ],
)
def test_bad_goals(goal, place, words):
    assert_refused(f"{MODEL}require {goal}", place, words)


@pytest.mark.parametrize(
    "text",
    [
        "fixed(90 s)",
        "exponential(4 min)",
        "2 ms + exponential(1.5 us)",
        "mix(12.5%: 1 h, 87.5%: erlang(1 s, stages = 3))",
        "max(0, 1 s - (uniform(0, 2 s) - lognormal(1 s, cv = 2)))",
        "geometric(3) * 5 ms",
        "table(pick(g, random), 1 s, pareto(2 s, shape = 1.5))",
    ],
)
def test_a_time_is_described_as_it_would_be_written(text):
    assert describe_time(steps_of(f"wait {text}")[0].time, has_units=True) == text


def test_a_schedule_is_described_as_it_would_be_written():
    text = "schedule(0: 30/min, 8 h: 5/s, period = 1 day)"
    rate = compiled(f"workload w {{ arrivals = {text}; wait 0 }}").workloads[0].source.rate
    assert describe(rate, RATE) == text.replace("30/min", "0.5/s")
