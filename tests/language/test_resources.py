"""Nodes and pools."""

import math

import pytest

from qdsl.ir import Const, Node, NodeState, Operation, Pool
from qdsl.units import SIZE
from tests.language.compiling import assert_refused, compiled, with_node, with_steps


def test_every_setting_reaches_the_ir():
    model = compiled("""
        node a[3] { servers = 2; discipline = RR; quantum = 50 ms; concurrency = 8; queue = 4
          patience = fixed(2 s); speed = 2; power = 10 W * speed; idle_power = 5 W
          balance = power_of_two; refresh = 1 min }
        delay d
        pool m[2] { size = 1 kB; queue = 3; patience = fixed(1 s); admit = first_fit; swap = true }
        workload w { arrivals = 1/s; hold 1 B of m[1] { visit a for 1 s; wait 1 s }; visit d for 1 s }""")
    power = Operation("*", (Const(10), NodeState("speed")))
    assert model.nodes == (
        Node("a", 3, 2, "rr", 0.05, 8, 4, Const(2), Const(2), power, 5, "power_of_two", 60),
        Node("d", servers=math.inf),
    )
    assert model.pools == (Pool("m", 1000, 2, 3, Const(1), "first_fit", True, SIZE),)
    assert model.diagnostics == ()


@pytest.mark.parametrize(
    ("settings", "place", "words"),
    [
        ("server = 2", "server", "did you mean 'servers'?"),
        ("servers = 2; Servers = 3", "Servers", "given twice"),
        ("discipline = fifo", "fifo", "did you mean 'fcfs'?"),
        ("wait 1", "wait 1", "belong in a workload"),
        ("servers = 0", "0", "above 0"),
        ("servers = 2.5", "2.5", "whole number"),
        ("servers = 2 MB", "2 MB", "no unit"),
        ("servers = geometric(2)", "geometric(2)", "must be a constant"),
        ("queue = 1.5", "1.5", "whole number"),
        ("queue = -1", "-1", "negative"),
        ("discipline = ps; concurrency = 0", "0", "at least 1"),
        ("discipline = rr", "discipline = rr", "needs a 'quantum'"),
        ("discipline = rr; quantum = 0", "0", "above 0"),
        ("quantum = 1", "quantum", "no effect"),
        ("concurrency = 2", "concurrency", "no effect"),
        ("discipline = ps; queue = 2", "queue", "finite 'concurrency'"),
        ("discipline = ps; concurrency = inf; patience = fixed(2)", "patience", "finite 'concurrency'"),
        ("discipline = lcfs; queue = 2", "queue", "no effect"),
        ("queue = 0; patience = fixed(1)", "patience", "no effect"),
        ("servers = inf; queue = 2", "queue", "no effect"),
        ("servers = inf; discipline = priority", "discipline", "no effect"),
        ("servers = inf; idle_power = 1", "idle_power", "finite number of servers"),
        ("balance = random", "balance", "no effect"),
        ("speed = 0", "0", "0 for ever"),
        ("speed = 0 * jobs", "0 * jobs", "0 for ever"),
        ("speed = schedule(0: 1, 5: 0)", "schedule(0: 1, 5: 0)", "0 for ever"),
        ("speed = 1 - jobs / 4; queue = 3", "1 - jobs / 4", "once 'a' is full"),
        ("speed = 1 / (jobs - 1)", "1 / (jobs - 1)", "with jobs = 1"),
        ("speed = mix(1%: 0, 99%: 1)", "mix(1%: 0, 99%: 1)", "drawn as 0"),
        ("speed = jobs * uniform(1, 2)", "jobs * uniform(1, 2)", "both be random"),
        ("power = uniform(1, 2)", "uniform(1, 2)", "cannot be random"),
        ("power = speed - 2", "speed - 2", "this power is -1"),
        ("power = jobs", "jobs", "only in a node's speed"),
        ("speed = pick(a)", "pick(a)", "only in a step"),
    ],
)
def test_bad_settings(settings, place, words):
    assert_refused(with_node(settings), place, words)


@pytest.mark.parametrize(
    ("declaration", "place", "words"),
    [
        ("delay d { servers = 2 }", "servers", "no effect"),
        ("node k[0]", "0", "at least 1"),
        ("node k[2.5]", "2.5", "whole number"),
        ("pool q", "q", "needs a size"),
        ("pool q { size = 2 s }", "2 s", "a pool's size"),
        ("pool q { size = inf; queue = 1 }", "queue", "no effect"),
        ("pool q { size = 1; swap = 2 }", "2", "true or false"),
        ("pool q { size = 1; admit = best_fit }", "best_fit", "fcfs or first_fit"),
        ("param a = 1", "a", "already the name of a node"),
        ("param jobs = 1; node k { speed = 1 / jobs }", "jobs", "rename the param"),
        ("param speed = 1; node k { speed = speed }", "speed", "rename the param"),
        ('model "one"; model "two"', 'model "two"', "already has a title"),
    ],
)
def test_bad_declarations(declaration, place, words):
    assert_refused(with_steps("wait 1 s", declaration), place, words)


def test_refresh_needs_a_policy_that_looks_at_lengths():
    assert_refused(with_node("refresh = 1", "a[2]"), "refresh", "no effect")
    picked = "node a[2] { refresh = 1 }; workload w { arrivals = 1; visit a[pick(a, shortest_queue)] for 1 }"
    assert compiled(picked).nodes[0].refresh == 1


def test_a_param_may_switch_a_setting_off():
    text = "param m = 2; param k = 1\n" + with_node("servers = m; queue = k; patience = fixed(1)")
    assert compiled(text, k=0).nodes == (Node("a", servers=2, queue=0),)
    assert compiled(text, m=math.inf).nodes == (Node("a", servers=math.inf),)


def test_a_speed_may_pause_if_it_comes_back():
    assert compiled(with_node("speed = schedule(0: 1, 5: 0, period = 6)")).nodes[0].speed.period == 6
    assert compiled(with_node("speed = mix(0: 0, 1: 2)")).nodes[0].speed.arms == (Const(0), Const(2))


def test_jobs_in_a_speed_is_the_nodes_own_beside_a_workload_of_that_name():
    model = compiled("node a { speed = JOBS }; workload jobs { arrivals = 1; visit a for 1 }")
    assert model.nodes[0].speed == NodeState("jobs")


def test_rounding_errors_do_not_spoil_a_count():
    assert compiled(with_node("servers = 0.07 * 100; queue = 0.1 * 3 * 10")).nodes == (
        Node("a", servers=7, queue=3),
    )
