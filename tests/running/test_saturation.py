"""Capacity from saturated runs, against known limits."""

import pytest

from qdsl.simulation.options import Options
from qdsl.simulation.saturation import saturated_capacity
from tests.running.helpers import assert_covered, build

CASES = {
    "open rates scale together": (
        "node cpu\nworkload a { arrivals = 1; visit cpu for 0.1 }\n"
        "workload b { interarrival = fixed(0.5); visit cpu for 0.2 }",
        {"a.capacity": 2, "b.capacity": 4},
    ),
    "a blocked head leaves servers idle": (
        "node cluster { servers = 6 }\nworkload w { arrivals = 1\n"
        "class a { share = 50%; visit cluster for 1 using 2 }\n"
        "class b { share = 50%; visit cluster for 1 using 3 } }",
        {"w.capacity": 48 / 23},
    ),
    "users get what open work leaves": (
        "node cpu { discipline = ps }\nworkload open { arrivals = 0.3; visit cpu for 1 }\n"
        "workload closed { users = 2; think = 50; visit cpu for 0.5 }",
        {"open.capacity": 1, "closed.capacity": 1.4},
    ),
    # With no waiting room, a fork that finds a member busy is lost: one job at a time, of mean 1 + 1/2.
    "a fork feels the limits of its queues": (
        "node g[2] { queue = 0 }\nworkload w { arrivals = 2; fork g for 1 }",
        {"w.capacity": 2 / 3},
    ),
    # At most two jobs: states 1, r, 4 r^2 complete (r + r^2) / (1 + r + 4 r^2), which is highest at r = 1.
    "a crowd slows a node down": (
        "node a { queue = 1; speed = table(jobs, 1, 0.25) }\nworkload w { arrivals = 0.1; visit a for 1 }",
        {"w.capacity": 1 / 3},
    ),
    "kept work must be done": (
        "node a\nnode b\nworkload w { arrivals = 0.1\n"
        "parallel join 1 keep { branch { visit a for 1 }; branch { visit b for 2 } } }",
        {"w.capacity": 0.5},
    ),
}


@pytest.mark.parametrize(("text", "truths"), CASES.values(), ids=CASES)
def test_capacity(text, truths):
    result = saturated_capacity(build(text), Options(precision=0.05, engine="simpy"))
    assert_covered(result, truths)
    assert "saturated" in result.notes[0]


def test_delays_have_no_capacity():
    result = saturated_capacity(build("workload w { arrivals = 1; wait 1 }"), Options())
    assert not result.metrics
    assert "Nothing limits" in result.notes[-1]
