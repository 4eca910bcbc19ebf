"""Forks and parallel steps for which theory has the answer."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl


def solved(nodes, steps, rate=0.5, **flags):
    return qdsl.parse(f"{nodes}\nworkload w {{ arrivals = {rate}; {steps} }}").solve(**flags)


def assert_exact(result, name, expected):
    assert result[name] == pytest.approx(expected, rel=1e-7)
    assert result.metrics[name].kind == "exact"


@pytest.mark.parametrize("load", [0.1, 0.5, 0.95])
def test_two_way_fork(load):
    result = solved("node disk[2]", "fork disk for 1", load)
    assert_exact(result, "w.response", (12 - load) / 8 / (1 - load))
    assert_exact(result, "disk.jobs", 2 * load / (1 - load))


def test_first_answer_is_one_queue_at_the_sum_of_the_rates():
    result = solved("node replica[5]", "fork replica for 1 join 1", 3)
    assert_exact(result, "w.response", 1 / (5 - 3))
    assert_exact(result, "replica.utilization", 0.6)
    assert_exact(result, "replica.throughput", 3)
    assert_exact(result, "replica.jobs", 5 * 1.5)
    assert result["w.response.p99"] == pytest.approx(math.log(100) / 2, rel=0.01)


def test_first_answer_is_pollaczek_khinchine_on_the_shortest_task():
    mean, second = 2 / 4, 4 * 2 / (4 * 5)  # the least of three uniform(0, 2) is 2 Beta(1, 3)
    result = solved("node replica[3]", "fork replica for uniform(0, 2) join 1", 1.2)
    assert_exact(result, "w.response", mean + 1.2 * second / (2 * (1 - 1.2 * mean)))


@pytest.mark.parametrize("ending", ["", "join 3", "join 3 keep"])
def test_fixed_tasks_move_as_one_queue(ending):
    assert_exact(solved("node leaf[7]", f"fork leaf for fixed(1) {ending}"), "w.response", 1.5)


def test_kept_tasks_load_each_member_as_plain_visits_do():
    result = solved("node leaf[8] { power = 3; idle_power = 1 }", "fork leaf for erlang(1, 2) join 6 keep")
    assert_exact(result, "leaf.utilization", 0.5)
    assert_exact(result, "leaf[2].waiting", 0.25 * 1.5 / (2 * 0.5))
    assert_exact(result, "leaf.power", 8 * (0.5 * 3 + 0.5 * 1))
    assert_exact(result, "w.energy", 16 / 0.5)
    assert result.metrics["w.response"].kind == "approximate"


def test_exponential_tasks_cost_only_those_that_finish():
    assert_exact(solved("node leaf[20]", "fork leaf for 2 join 15", 0.3), "leaf.busy", 0.3 * 15 * 2)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(2, 100_000), st.floats(0, 1), st.floats(1e-6, 1e6))
def test_fork_to_delays_is_an_order_statistic(members, share, mean):
    join = max(1, round(share * members))
    result = solved(f"node far[{members}] {{ servers = inf }}", f"fork far for {mean} join {join}")
    assert_exact(result, "w.response", mean * sum(1 / (members - done) for done in range(join)))


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("parallel { branch { wait 2 } branch { wait 3 } }", 2 + 3 - 1.2),
        ("parallel join 1 { branch { wait 2 } branch { wait 3 } }", 1.2),
        ("parallel join 1 { branch { wait 1 } branch { wait fixed(2) } }", 1 - math.exp(-2)),
        ("parallel join 1 { branch { wait 1 } branch { wait fixed(1); wait 1 } }", 1 - math.exp(-1) / 2),
        ("parallel join 2 { branch { wait 1 } branch { wait 1 } branch { wait 1 } }", 1 / 3 + 1 / 2),
        (
            "parallel { branch { wait 1 } branch { parallel { branch { wait 1 } branch { wait 1 } } } }",
            11 / 6,
        ),
        ("parallel { branch { choose { 25% { wait fixed(3) } } } branch { wait fixed(1) } }", 1.5),
        ("parallel { branch { wait uniform(0, 1) } branch { wait uniform(0, 2) } }", 13 / 12),
        ("parallel join 1 { branch { wait pareto(3, 1.5) } branch { wait pareto(3, 1.5) } }", 1.5),
        ("parallel join 1 { branch { } branch { wait 1 } }", 0),
    ],
)
def test_independent_delays(step, expected):
    result = solved("", step)
    assert_exact(result, "w.response", expected)
    assert "w.wait" not in result


def test_percentiles_of_independent_delays():
    result = solved("node far[10] { servers = inf }", "deadline = 5; fork far for 1")
    assert_exact(result, "w.response.p99", -math.log(1 - 0.99**0.1))
    assert_exact(result, "w.late", 1 - (1 - math.exp(-5)) ** 10)
    assert_exact(result, "w.response.sd", math.sqrt(sum(1 / i**2 for i in range(1, 11))))


def test_waits_that_share_a_draw_are_not_called_exact():
    result = solved("", "let x = exponential(1); parallel { branch { wait x; wait x } branch { wait 1 } }")
    assert result.metrics["w.response"].kind == "approximate"


def test_speeds_are_weighed_by_time():
    result = solved("node leaf[4] { speed = mix(60%: 2, 40%: 1); power = speed^2 }", "fork leaf for 1")
    assert_exact(result, "leaf.busy.level1", 4 * 0.5 * 0.6 / 2)
    assert_exact(result, "leaf[3].busy.level2", 0.5 * 0.4)
    assert_exact(result, "leaf.power", 4 * 0.5 * (0.3 * 4 + 0.4 * 1))


def test_a_node_behind_a_fork_is_not_called_exact():
    result = solved(
        "node disk[2]; node before; node after", "visit before for 1; fork disk for 1; visit after for 1"
    )
    assert_exact(result, "before.jobs", 1)
    assert result.metrics["after.jobs"].kind == result.metrics["w.response"].kind == "approximate"
