"""Legal but unusual models, where a formula that seems to fit does not."""

import pytest

import qdsl

STACK = "node a { discipline = lcfs }\n"
SHARED = "node a { discipline = ps }\n"


@pytest.mark.parametrize(
    ("text", "response"),
    [
        # All four arrive together for ever, and share the node. Product form would say 2.04.
        (SHARED + "workload w { users = 4; think = fixed(3); visit a for fixed(1) }", 4),
        # After the first round they are spread out, and never meet again.
        ("node a\nworkload w { users = 4; think = fixed(3); visit a for fixed(1) }", 1),
        # The last to come is always the one who just left. Product form would say 3.
        ("node a { discipline = lcfs }\nworkload w { users = 3; visit a for 1 }", 1),
        # The user lies under every arrival, so these form M/M/1 on their own. Product form would say 2.5.
        (
            STACK + "workload w { arrivals = 0.2; visit a for 1 }\nworkload u { users = 1; visit a for 1 }",
            1.25,
        ),
    ],
)
def test_a_long_run_that_depends_on_the_start_is_only_simulated(text, response):
    model = qdsl.parse(text)
    with pytest.raises(qdsl.NoMethodError, match=r"fall into step|keep their order"):
        model.solve()
    assert model.simulate(completions=3000, engine="simpy")["w.response"] == pytest.approx(response, rel=0.1)


def test_two_stacks_keep_the_order_of_unlike_users():
    users = "workload w { users = 2; visit a for 1; visit b for 1 }\n"
    users += "workload v { users = 2; visit a for 2; visit b for 1 }"
    with pytest.raises(qdsl.NoMethodError, match="keep their order"):
        qdsl.parse(STACK + "node b { discipline = lcfs }\n" + users).solve()


def test_one_continuous_time_parts_the_users():
    result = qdsl.parse(SHARED + "workload w { users = 2; think = 1; visit a for fixed(1) }").solve()
    assert result.metrics["w.response"][:2] == (pytest.approx(1.5), "exact")


def test_times_on_a_grid_are_not_exact():
    text = SHARED + "workload w { users = 3; think = mix(50%: 1, 50%: 2); visit a for fixed(1) }"
    assert qdsl.parse(text).solve().metrics["w.response"].kind == "approximate"


def test_round_robin_may_give_one_member_all_the_long_visits():
    steps = "interarrival = fixed(1); visit a for fixed(0.7); visit a for fixed(0.1)"
    metrics = qdsl.parse(f"node a[2] {{ balance = round_robin }}\nworkload w {{ {steps} }}").solve().metrics
    assert metrics["a.utilization"][:2] == (pytest.approx(0.4), "exact")
    assert metrics["a.utilization.max"].kind == metrics["a[1].utilization"].kind == "approximate"


@pytest.mark.parametrize(
    ("later", "flooded"), [("b for 1.5", True), ("b for 0.5", False), ("c for 3", False)]
)
def test_a_heavy_tailed_backlog_piles_up_again_at_a_busier_node(later, flooded):
    nodes = "node a\nnode b\nnode c { servers = 4 }\n"
    result = qdsl.parse(
        nodes + f"workload w {{ arrivals = 0.5; visit a for pareto(1, 1.5); visit {later} }}"
    ).solve()
    assert (f"{later[0]}.jobs" not in result) == flooded


def test_capacity_refuses_a_method_that_does_not_fit():
    model = qdsl.parse("node a\nworkload w { arrivals = 7; visit a for 0.5 }")
    assert model.capacity(method="open")["w.capacity"] == pytest.approx(2)
    with pytest.raises(qdsl.NoMethodError, match="'mva' does not fit"):
        model.capacity(method="mva")


def test_a_node_that_waits_for_company_has_means_but_no_tails():
    # Two users never leave. With three or four at the node it works at 2, and the third comes at 2.
    text = "node a { speed = table(jobs, 0, 0, 2) }\nworkload w { users = 4; think = 1; visit a for 1 }"
    assert qdsl.parse(text).solve(percentile=99)["w.throughput"] == pytest.approx(2 * 1.5 / 2.5)


def test_the_wait_in_a_long_queue_that_is_always_full():
    # A job finds 20,000 less a geometric number ahead of it, and each takes an exponential time.
    result = qdsl.parse("node a { queue = 20000 }\nworkload w { arrivals = 2; visit a for 1 }").solve(
        percentile=99
    )
    assert result["w.wait.p99"] == pytest.approx(19999 + 2.326 * 20001**0.5, abs=3)


def test_unlike_streams_do_not_share_a_full_queue_by_their_rates():
    # When a place comes free, the Poisson stream is first with a chance of 0.21, not its share of 1/3.
    model = qdsl.parse(
        "node cpu { queue = 3 }\nworkload a { arrivals = 1; visit cpu for 0.1 }\n"
        "workload b { interarrival = fixed(0.5); visit cpu for 0.2 }"
    )
    with pytest.raises(qdsl.NoMethodError, match="only simulation"):
        model.capacity(method="decomposition")


def test_tied_tasks_are_not_won_evenly():
    metrics = (
        qdsl.parse("node a[2]\nworkload w { arrivals = 0.5; fork a for fixed(1) join 1 }").solve().metrics
    )
    assert metrics["a.throughput"][:2] == (pytest.approx(0.5), "exact")
    assert metrics["a[1].throughput"].kind == "approximate"


def test_a_busier_member_wins_fewer_races():
    text = "node a[3]\nworkload w { arrivals = 0.6; fork a for 1 join 2 }\n"
    text += "workload v { arrivals = 0.2; visit a[1] for 1 }"
    metrics = qdsl.parse(text).solve().metrics
    assert metrics["a.throughput"][:2] == (pytest.approx(2 * 0.6 + 0.2), "exact")
    assert metrics["a[2].throughput"].kind == "approximate"


def test_fixed_times_are_not_solved_near_the_capacity_of_exponential_ones():
    # Simulation gives a response of 3.3, where the chain for exponential times is all but full.
    text = """node a { servers = 4 }
    workload w { arrivals = 1
      class narrow { share = 50%; visit a for fixed(2) }
      class wide { share = 50%; visit a for fixed(0.5) using 4 } }"""
    with pytest.raises(qdsl.NoMethodError, match="known only roughly"):
        qdsl.parse(text).solve()


@pytest.mark.parametrize(
    ("node", "source"),
    [
        ("a", "users = 50; think = 100"),
        ("a { queue = 5 }", "arrivals = 0.5"),
        ("a[4] { balance = shortest_queue }", "arrivals = 2"),
    ],
)
def test_two_moments_cannot_tell_a_finite_wait_behind_a_heavy_tail(node, source):
    with pytest.raises(qdsl.NoMethodError, match="heavy"):
        qdsl.parse(f"node {node}\nworkload w {{ {source}; visit a for pareto(1, 1.7) }}").solve()


def test_a_speed_near_0_can_make_the_mean_service_infinite():
    node = "node a { speed = uniform(0, 2) }\n"
    with pytest.raises(qdsl.OverloadError, match="infinite"):
        qdsl.parse(node + "workload w { arrivals = 0.1; visit a for 1 }").solve()
    with pytest.raises(qdsl.NoMethodError, match="infinite"):
        qdsl.parse(node + "workload w { users = 2; think = 1; visit a for 1 }").solve()


def test_slices_of_a_per_job_value_keep_its_second_moment():
    # Pollaczek-Khinchine, with E[x^2] = 26 for all the jobs together.
    steps = "let x = lognormal(1, 5); if x > 1 { visit a for x } else { visit a for x }"
    result = qdsl.parse(f"node a\nworkload w {{ arrivals = 0.5; {steps} }}").solve()
    assert result["w.wait"] == pytest.approx(0.5 * 26 / (2 * 0.5), rel=1e-3)


@pytest.mark.parametrize("test", ["if x / 100 > 0.97", "let y = 100 - x; if y < 3"])
def test_slices_are_cut_where_any_test_changes(test):
    steps = f"let x = uniform(0, 100); {test} {{ visit a for 20 }} else {{ wait x }}"
    result = qdsl.parse(f"node a\nworkload w {{ arrivals = 1; {steps} }}").solve()
    assert result["a.utilization"] == pytest.approx(0.03 * 20, rel=0.01)


def test_the_holders_of_a_full_pool_can_keep_step():
    # Two holders who start together share the node for 2 and wait for 1. Product form would say 0.8.
    text = (
        "pool p { size = 2 }\nworkload w { arrivals = 0.3; hold p { visit a for fixed(1); wait fixed(1) } }"
    )
    assert qdsl.parse(SHARED + text).capacity().metrics["w.capacity"].kind == "approximate"


def test_a_node_inside_a_pool_may_be_fastest_before_the_pool_is_full():
    # Erlang's chain on 0, 1, 2 jobs completes (r + r^2) / (1 + r + 4 r^2): 1/3 at r = 1, and 1/4 when full.
    text = "node a { speed = table(jobs, 1, 0.25) }\npool p { size = 2; queue = 0 }\n"
    model = qdsl.parse(text + "workload w { arrivals = 0.3; hold p { visit a for 1 } }")
    assert model.capacity(precision=0.04)["w.capacity"] == pytest.approx(1 / 3, rel=0.1)


def test_users_can_overload_a_node_with_the_work_that_they_leave_behind():
    # The newest task always runs, so the user starts two units of work every half unit of time.
    steps = "parallel join 1 keep { branch { visit a for 1 }; branch { visit a for 1 } }"
    text = f"node a {{ discipline = lcfs; servers = 2 }}\nworkload w {{ users = 1; think = 0.01; {steps} }}"
    with pytest.raises(qdsl.NoMethodError, match=r"pile up|without end"):
        qdsl.parse(text).solve()


def test_round_robin_can_deal_one_member_all_the_long_visits():
    group = "node g[2] { balance = round_robin }\n"
    branches = "parallel { branch { visit g for 1 } branch { visit g for 0.1 } }"
    model = qdsl.parse(f"{group} workload w {{ arrivals = 0.6; {branches} }}")
    with pytest.raises(qdsl.NoMethodError, match="fixed pattern"):
        model.solve()
    # The first member does all the work of mean 1. Dealt evenly, the group would keep up 1.82.
    assert model.capacity(precision=0.03)["w.capacity"] == pytest.approx(1, rel=0.06)

    streams = "".join(
        f"workload {name} {{ interarrival = fixed(1.5); visit g for {time} }}\n"
        for name, time in (("long", 1), ("short", 0.1))
    )
    assert "can fill one member sooner" in qdsl.parse(group + streams).capacity(precision=0.05).warnings[0]


def test_a_balanced_group_that_drops_keeps_littles_law():
    result = qdsl.parse(
        """node web[2] { balance = shortest_queue; discipline = priority; queue = 2 }
        workload w { arrivals = 40; priority = 1; visit web for 0.01 }
        workload v { arrivals = 16; priority = 2; visit web for fixed(0.09) }"""
    ).solve()
    assert result["w.loss"] > 0.01
    assert result["w.jobs"] == pytest.approx(result["w.throughput"] * result["w.response"], rel=1e-6)
