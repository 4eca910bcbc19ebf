"""Steps, flows, and which metrics may be called exact."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qdsl.analytic.solve import fitting_methods
from qdsl.analytic.structure import Structure
from qdsl.errors import NoMethodError, OverloadError, UsageError
from tests.open.chains import expected, steady_state
from tests.open.solving import assert_exact, assert_near, compiled, solved


def test_a_jackson_network_with_feedback():
    result = solved("""node cpu; node disk
        workload w { arrivals = 1; route {
          stage compute { visit cpu for 0.2; next read with 60% }
          stage read { visit disk for 0.4; wait 1; next compute } } }""")
    assert result.method == "open"
    assert_exact(result, {"w.response": 1 + 1.5 + 1.5, "cpu.throughput": 2.5, "disk.w.residence": 1.5})
    assert result.details["bottleneck"] == {"w": "disk"}


def test_a_route_of_many_stages():
    stages = "\n".join(f"stage s{i} {{ wait 1; next s{(i + 1) % 500} with 99% }}" for i in range(500))
    assert_exact(solved(f"workload w {{ arrivals = 1; route {{ {stages} }} }}"), {"w.response": 100})


def test_a_group_is_one_station_but_for_its_hot_members():
    text = """node shard[100000]
        workload w { arrivals = 10000; visit shard for 1; choose { 0.005% { visit shard[7] for 1 } } }"""
    assert [station.copies for station in Structure(compiled(text)).stations] == [1, 99999]
    values = {"shard.utilization.max": 0.6, "shard[7].jobs": 1.5, "shard.jobs": 1.5 + 99999 / 9}
    assert_exact(solved(text), values)


def test_classes_share_out_a_workload():
    result = solved("""node n { discipline = ps }
        workload w { arrivals = 1
          class small { share = 75%; visit n for 0.2 }
          class large { share = 25%; visit n for 1.4 }
          class never { share = 0%; visit n for 3 } }""")
    assert_exact(result, {"w.small.response": 0.4, "w.large.jobs": 0.7, "w.response": 1})


@pytest.mark.parametrize(
    ("steps", "exact"),
    [
        ("visit a for 0.5; visit b for fixed(0.5)", "ab"),
        ("visit a for fixed(0.5); visit b for 0.5", "a"),
        ("visit a for fixed(0.2) times 2; wait 1", "b"),
        ("choose { 50% { visit a for fixed(0.5) } else { visit b for fixed(0.5) } }", "ab"),
        ("visit a for 0.2; visit b for fixed(0.5); visit a for 0.2", ""),
        ("visit a for 0.2; visit a for 0.3", "b"),
        ("let size = exponential(0.5); visit a for size; visit b for size", "a"),
        ("route { stage s { visit a for 0.5; next t } stage t { visit b for fixed(0.5) } }", "ab"),
    ],
)
def test_only_poisson_input_is_exact(steps, exact):
    result = solved(f"node a; node b\nworkload w {{ arrivals = 1; {steps} }}")
    assert "".join(name for name in "ab" if result.metrics[f"{name}.jobs"].kind == "exact") == exact
    assert result.metrics["a.utilization"].kind == result.metrics["w.throughput"].kind == "exact"


def test_bernoulli_feedback_is_one_longer_service():
    result = solved("node n\nworkload w { arrivals = 1; visit n for fixed(0.2) times geometric(4) }")
    second = 0.2**2 * (2 * 16 - 4)
    assert_near(result, {"w.response": 0.8 + second / (2 * 0.2)}, rel=1e-6)


def test_a_regular_station_shortens_the_next_queue():
    def moves(state):
        stages, second = state
        yield (stages + 3, second), 0.7 * (stages < 120)
        yield (stages - 1, min(60, second + (stages % 3 == 1))), 3.0 * (stages > 0)
        yield (stages, second - 1), 1.0 * (second > 0)

    result = solved("node a; node b\nworkload w { arrivals = 0.7; visit a for erlang(1, 3); visit b for 1 }")
    assert_near(result, {"b.jobs": expected(steady_state((0, 0), moves), lambda state: state[1])}, rel=0.08)


def test_only_survivors_go_on():
    result = solved("""node gate { queue = 0 }; delay far
        workload w { arrivals = 3; wait 2; visit gate for 1; visit far for 4 }""")
    assert_exact(result, {"far.throughput": 0.75, "w.response": 7, "w.jobs": 6 + 0.75 * 5, "w.loss": 0.75})


def test_a_job_keeps_its_place_between_visits_in_a_row():
    result = solved("node n { queue = 0 }\nworkload w { arrivals = 1; visit n for 0.5 times 2 }")
    assert_near(result, {"w.loss": 0.5, "n.throughput": 1, "n.dropped": 0.5, "w.response": 1}, rel=1e-5)


def test_losses_add_up_alike_in_a_loop_and_in_a_route():
    node = "node n { servers = 2; patience = 1 }\nworkload w { arrivals = 1; "
    loop = solved(node + "repeat geometric(2) { visit n for 0.8; wait 3 } }")
    route = solved(node + "route { stage s { visit n for 0.8; wait 3; next s with 50% } } }")
    for name in ("w.loss", "w.response", "w.jobs", "n.abandoned"):
        assert loop[name] == pytest.approx(route[name], rel=1e-5)
    assert loop["n.abandoned"] == pytest.approx(loop["w.loss"], rel=1e-5)


def test_a_let_with_few_values_loses_nothing():
    result = solved("""node n
        workload w { arrivals = 0.2; let size = mix(75%: 1, 25%: 5)
          if size > 2 { wait size } ; visit n for size }""")
    assert_exact(result, {"w.response": 1.25 + 2 + 0.2 * 7 / (2 * 0.6)})


def test_a_continuous_let_that_steers_is_sliced():
    result = solved("""node n
        workload w { arrivals = 1; let size = exponential(1); if size > 1 { visit n for size } }""")
    busy, second = 2 / math.e, 5 / math.e
    assert_near(result, {"n.busy": busy, "n.waiting": second / (2 * (1 - busy)) / math.e}, rel=0.02)


def test_a_random_pick_keeps_product_form():
    for members in (4, 500):
        result = solved(f"""node host[{members}]
            workload w {{ arrivals = {members}; let i = pick(host)
              visit host[i] for 0.25; visit host[i] for 0.25 }}""")
        assert_exact(result, {"w.response": 1})


def test_an_infinite_variance_spares_the_other_metrics():
    result = solved(
        "node a; node b\nworkload w { arrivals = 0.5; visit a for pareto(1, 1.5); visit b for 1 }"
    )
    assert "w.response" not in result.metrics
    assert_exact(result, {"a.utilization": 0.5, "b.throughput": 0.5})


def test_a_pool_around_delays_is_an_erlang_queue():
    text = "pool p { size = 4; %s }\nworkload w { arrivals = 1; hold 2 of p { wait %s } }"
    assert_exact(solved(text % ("", 1)), {"w.wait": 1 / 3, "p.busy": 2, "p.jobs": 4 / 3})
    assert_exact(solved(text % ("queue = 0", "fixed(1)")), {"w.loss": 0.2, "p.throughput": 0.8})


def test_a_lock_is_one_server():
    result = solved("""pool lock { size = 1 }; node a; node b
        workload w { arrivals = 0.5; hold lock { visit a for fixed(0.4); visit b for 0.6 } }""")
    assert_exact(result, {"w.wait": 0.5 * 1.36 / (2 * 0.5), "a.waiting": 0, "lock.utilization": 0.5})


@pytest.mark.parametrize(("size", "rate", "places"), [(3, 0.9, 150), (2, 1.1, 250), (4, 2.5, 3)])
def test_a_pool_around_two_nodes(size, rate, places):
    def moves(state):
        waiting, cpu, db = state
        yield ((0, cpu + 1, db) if cpu + db < size else (min(waiting + 1, places), cpu, db)), rate
        yield (waiting, cpu - 1, db + 1), (cpu > 0) / 0.4
        yield (max(0, waiting - 1), cpu + (waiting > 0), db - 1), (db > 0) / 0.6

    chances = steady_state((0, 0, 0), moves)
    result = solved(f"""pool p {{ size = {size}; {"queue = 3" * (places == 3)} }}; node cpu; node db
        workload w {{ arrivals = {rate}; hold p {{ visit cpu for 0.4; visit db for 0.6 }} }}""")
    values = {"w.jobs": expected(chances, sum), "db.jobs": expected(chances, lambda state: state[2])}
    assert_near(result, values, rel=0.05)


def test_an_inner_pool_that_cannot_fill_changes_nothing():
    text = """pool outer { size = 3 }; pool inner { size = 5 }; node a; node b
        workload w { arrivals = 1; hold outer { visit a for 0.4; %s } }"""
    nested, plain = solved(text % "hold inner { visit b for 0.6 }"), solved(text % "visit b for 0.6")
    assert nested["inner.waiting"] == 0
    assert nested["w.response"] == pytest.approx(plain["w.response"], rel=0.03)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node n\nworkload w { arrivals = schedule(0: 1, 9: 2); visit n for 0.1 }", "a schedule.*\n.*--time"),
        ("pool p { size = 2; swap = true }\nworkload w { arrivals = 1; hold p { wait 1 } }", "swapping"),
        (
            "node n[2] { balance = shortest_queue; refresh = 1 }\nworkload w { arrivals = 1; visit n for 1 }",
            "stale balancing",
        ),
        (
            """pool p { size = 9 }; pool q { size = 9 }
            workload v { arrivals = 1; hold p { wait 1; hold q { wait 1 } } }
            workload w { arrivals = 1; hold q { wait 1; hold p { wait 1 } } }""",
            "deadlock",
        ),
    ],
)
def test_a_refusal_names_the_feature_and_the_command(text, words):
    with pytest.raises(NoMethodError, match=words) as refusal:
        solved(text)
    assert "qdsl simulate" in str(refusal.value)


def test_the_choice_of_method_is_explained():
    text = "node a; node b\nworkload w { arrivals = 1; visit a for fixed(0.5); visit b for 0.5 }"
    first, *_, last = solved(text).details["explain"]
    assert first == {"method": "open", "reason": "the arrivals at node 'b' are not Poisson"}
    assert last == {"method": "decomposition", "reason": "", "taken": True}
    assert fitting_methods(compiled(text)) == ["decomposition"]
    with pytest.raises(NoMethodError, match="methods that fit: decomposition"):
        solved(text, method="open")
    with pytest.raises(UsageError, match="the methods are open"):
        solved(text, method="magic")


SETTINGS = [
    "",
    "discipline = ps",
    "discipline = lcfs",
    "discipline = rr; quantum = 0.3",
    "discipline = priority",
    "discipline = preemptive; queue = 3",
    "discipline = ps; concurrency = 5",
    "queue = 2",
    "patience = fixed(2)",
    "discipline = priority; patience = 2",
    "speed = table(jobs, 1, 1.5)",
]
TIMES = ["{}", "fixed({})", "hyperexp({}, 3)", "uniform(0, 2 * {})"]
visits = st.builds(
    lambda node, form, mean, times: f"visit {node} for {form.format(mean)} times {times}",
    st.sampled_from("ab"),
    st.sampled_from(TIMES),
    st.sampled_from([0.05, 0.3, 0.7]),
    st.sampled_from([0.5, 1, 2]),
)
wrappers = st.sampled_from(
    ["%s", "%s", "hold p { %s }", "choose { 40%% { %s } }", "repeat 1.5 { %s; wait 1 }"]
)
bodies = st.builds(
    lambda wrapper, steps: wrapper % "; ".join(steps), wrappers, st.lists(visits, min_size=1, max_size=3)
)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    st.sampled_from(SETTINGS), st.sampled_from(SETTINGS), st.sampled_from(["", "queue = 2"]), bodies, bodies
)
def test_any_answer_keeps_the_operational_laws(first, second, pool, urgent, normal):
    try:
        result = solved(f"""node a {{ {first} }}; node b {{ servers = 2; {second} }}
            pool p {{ size = 3; {pool} }}
            workload u {{ arrivals = 0.3; priority = 1; {urgent} }}
            workload w {{ interarrival = erlang(2, 2); {normal} }}""")
    except (OverloadError, NoMethodError) as error:
        assert "overload" in str(error)
        return
    for name, servers in (("a", 1), ("b", 2), ("p", 3)):
        assert result[f"{name}.busy"] <= servers * 1.01
        assert result[f"{name}.waiting"] <= result[f"{name}.jobs"] + 1e-9
    lost = sum(
        metric.value for name, metric in result.metrics.items() if name[1:] in (".dropped", ".abandoned")
    )
    assert lost == pytest.approx(0.3 * result["u.loss"] + 0.5 * result["w.loss"], abs=1e-6)
    for name in "uw":
        assert 0 <= result[f"{name}.wait"] <= result[f"{name}.response"]
        if result[f"{name}.loss"] == 0:
            assert result[f"{name}.jobs"] == pytest.approx(
                result[f"{name}.throughput"] * result[f"{name}.response"]
            )
