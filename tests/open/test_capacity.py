"""Overload, and the highest rate that can be kept up."""

import pytest

from qdsl.analytic.capacity import capacity
from qdsl.analytic.overload import check_overload
from qdsl.errors import NoMethodError, OverloadError
from tests.open.solving import assert_exact, assert_near, compiled, solved


def test_overload_names_the_node_its_load_and_its_highest_rate():
    model = compiled(
        "node a; node db\nworkload w { arrivals = 100/s; visit a for 11 ms; visit db for 4 ms times 3 }"
    )
    with pytest.raises(OverloadError, match=r"node 'db' .* 120% .*\n.* 83.33/s of 'w'"):
        check_overload(model)


def test_overload_says_which_levels_are_still_served():
    model = compiled("""node cpu { discipline = priority }
        workload gold { arrivals = 0.5; priority = 1; visit cpu for 1 }
        workload rest { arrivals = 0.7; visit cpu for 1 }""")
    with pytest.raises(
        OverloadError, match=r"still be served: priority 1 \(gold\); cannot: no priority \(rest\)"
    ):
        check_overload(model)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("node n[9]\nworkload w { arrivals = 1; visit n[4] for 1 }", r"n\[4\]"),
        ("pool p { size = 8 }\nworkload w { arrivals = 1; hold 3 of p { wait 3 } }", "pool 'p'"),
        ("node n\nworkload w { arrivals = schedule(0: 3, 5: 0, period = 10); visit n for 1 }", "150%"),
        (
            "node n { speed = schedule(0: 1, 5: 0, period = 10) }\n"
            "workload w { arrivals = 1; visit n for 1 }",
            "200%",
        ),
    ],
)
def test_certain_overload(text, name):
    with pytest.raises(OverloadError, match=name):
        check_overload(compiled(text))


@pytest.mark.parametrize(
    "text",
    [
        "node n\nworkload w { arrivals = schedule(0: 3, 2: 0, period = 10); visit n for 1 }",
        "node n\nworkload w { arrivals = schedule(0: 3, 2: 4); visit n for 1 }",
        "node n\nworkload w { users = 900; visit n for 1 }",
        "node a { patience = 1 }; node b\nworkload w { arrivals = 9; visit a for 1; visit b for 0.9 }",
        "pool p { size = 2; queue = 1 }; node b\nworkload w { arrivals = 9; hold p { visit b for 1 } }",
    ],
)
def test_no_false_overload(text):
    assert check_overload(compiled(text)) is None


def test_overload_behind_a_node_that_sheds_is_found_by_solving():
    text = "node a { queue = 0 }; node b\nworkload w { arrivals = 3; visit a for 1; visit b for %s }"
    assert_exact(solved(text % 1.2), {"b.utilization": 0.9})
    with pytest.raises(OverloadError, match=r"node 'b' .* 150%"):
        solved(text % 2)


def test_a_node_that_thrashes_needs_a_limit():
    node = "node n { discipline = ps; speed = 1 / (1 + 0.1 * (jobs - 1)) }; pool p { size = 2 }\n"
    with pytest.raises(OverloadError, match="falls towards 0"):
        solved(node + "workload w { arrivals = 0.5; visit n for 1 }")
    guarded = node + "workload w { arrivals = 0.5; hold p { visit n for 1 } }"
    ratio = 0.5 * 1.1
    jobs = 0.5 / (1 - ratio) ** 2 / (1 + 0.5 / (1 - ratio))
    assert solved(guarded)["w.jobs"] == pytest.approx(jobs, rel=0.01)
    assert_exact(capacity(compiled(guarded)), {"w.capacity": 1 / 1.1})


MIXED = """node cpu { servers = 2; discipline = ps }; node disk
    workload api { arrivals = 4; visit cpu for 0.2 }
    workload feed { arrivals = 1; visit cpu for 0.2; visit disk for 0.1 }
    workload staff { users = 3; think = 1; visit cpu for 0.5; visit disk for 0.1 }
    workload batch { users = 2; visit disk for 0.3 }"""


def test_open_workloads_grow_together_and_closed_ones_alone():
    values = {"api.capacity": 8, "feed.capacity": 2, "staff.capacity": 2, "batch.capacity": 3}
    result = capacity(compiled(MIXED))
    assert_exact(result, values)
    assert result.details["bottleneck"] == {"api": "cpu", "feed": "cpu", "staff": "cpu", "batch": "disk"}
    assert_exact(solved(MIXED, tails=True), values)


def test_capacity_needs_no_stable_rate():
    assert_exact(
        capacity(compiled("node n[4]\nworkload w { arrivals = 99; visit n for 2 }")), {"w.capacity": 2}
    )


def test_delays_have_no_capacity():
    result = capacity(compiled("workload w { arrivals = 1; wait 2 }"))
    assert not result.metrics
    assert "nothing limits 'w'" in result.notes[0]


def test_a_pool_limits_the_rate_to_that_of_its_closed_network():
    text = """pool p { size = 2 }; node a; node b
        workload w { arrivals = 1.4; hold p { visit a for 0.4; visit b for 0.6 } }"""
    assert_exact(capacity(compiled(text)), {"w.capacity": 1 / (0.16 + 0.24 + 0.36)})
    with pytest.raises(OverloadError, match=r"pool 'p'.*\n.*1\.316"):
        solved(text)


def test_a_node_that_sheds_at_the_door_completes_all_that_it_can():
    model = compiled("node n { servers = 3; queue = 0 }\nworkload w { arrivals = 1; visit n for 2 }")
    assert_exact(capacity(model), {"w.capacity": 1.5})


def test_the_best_rate_is_searched_where_crowding_slows_a_node():
    model = compiled("""node n { queue = 1; speed = table(jobs, 1, 0.25) }
        workload w { arrivals = 1; visit n for 1 }""")
    best = max(rate * (1 + rate) / (1 + rate + 4 * rate**2) for rate in (i / 1000 for i in range(1, 5000)))
    assert_near(capacity(model), {"w.capacity": best}, rel=1e-3)


def test_only_simulation_can_tell_with_swapping():
    with pytest.raises(NoMethodError, match="swapping"):
        capacity(compiled("pool p { size = 2; swap = true }\nworkload w { arrivals = 1; hold p { wait 1 } }"))
