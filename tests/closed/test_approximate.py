"""The approximations, against published figures, exact methods and limits that they must respect."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl.analytic.closed.approximate import iteration
from tests.closed.helpers import assert_close, solved, steady_state

MACHINE = (Path(__file__).parents[2] / "models" / "production_and_development.q").read_text()
RESPONSES = ["prod.response", "dev.response"]


@pytest.mark.parametrize(
    ("text", "method", "published"),
    [(MACHINE.replace("preemptive", "ps"), "schweitzer", [2.69, 8.19]), (MACHINE, "shadow", [0.62, 8.66])],
    ids=["before", "after"],
)
def test_gunthers_table(text, method, published):
    result = solved(text, method)
    assert [round(result[name], 2) for name in RESPONSES] == published
    assert result.metrics["dev.response"].kind == "approximate"


def test_the_default_is_far_closer_to_the_true_chain_than_the_shadow_server():
    assert_close(
        solved(MACHINE), dict(zip(RESPONSES, (0.6139066773, 7.527529678), strict=True)), 0.04, RESPONSES
    )


def test_the_shadow_server_takes_any_number_of_levels():
    # One user a level: each is slowed by the utilization of those above, and waits for nothing else.
    levels = "".join(
        f"\nworkload w{i} {{ users = 1; think = 4; priority = {i}; visit cpu for 1 }}" for i in (1, 2, 3)
    )
    result = solved("node cpu { discipline = preemptive }" + levels, "shadow")
    assert [result[f"w{i}.response"] for i in (1, 2, 3)] == pytest.approx([1, 1 / 0.8, 1 / (0.8 - 1 / 5.25)])


def test_the_shadow_server_points_open_workloads_to_cobham():
    with pytest.raises(qdsl.NoMethodError, match="cobham"):
        solved(MACHINE + "workload web { arrivals = 0.1/s; visit cpu for 1 s }", "shadow")


@pytest.mark.parametrize("method", ["linearizer", "schweitzer"])
@pytest.mark.parametrize("users", [20_000, 22_000, 24_000])
def test_thousands_of_servers_stay_accurate_through_the_knee(method, users):
    text = f"node app {{ servers = 2000 }}\nworkload w {{ users = {users}; think = 10; visit app for 1 }}"
    assert_close(solved(text, method), solved(text, "mva"), 0.002, ["w.response", "w.throughput"])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6))
def test_the_linearizer_follows_mva_on_mixed_product_form_models(seed):
    random = np.random.default_rng(seed)
    servers = random.choice([1, 2, 6], 3)
    lines = [f"node n{k} {{ servers = {count}; discipline = ps }}" for k, count in enumerate(servers)]
    sources = [f"users = {random.integers(1, 15)}; think = {random.uniform(0, 20)}" for _ in range(2)]
    for index, source in enumerate([*sources, "arrivals = 0.3"]):
        visits = "; ".join(
            f"visit n{k} for {count * random.uniform(0.1, 1)}" for k, count in enumerate(servers)
        )
        lines.append(f"workload w{index} {{ {source}; {visits} }}")
    text = "\n".join(lines)
    assert_close(solved(text, "linearizer"), solved(text, "mva"), 0.05, [f"w{i}.response" for i in range(3)])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sampled_from(["linearizer", "schweitzer"]),
    st.sampled_from(["fcfs", "ps", "priority", "lcfs", "ps; concurrency = 6", "fcfs; queue = 3"]),
    st.sampled_from(["fixed(1)", "1", "lognormal(1, 3)"]),
    st.integers(1, 4),
    st.integers(1, 60),
)
def test_no_node_does_more_than_its_servers_and_no_user_is_lost(method, discipline, time, servers, users):
    result = solved(
        f"""node cpu {{ servers = {servers}; discipline = {discipline} }}
        workload a {{ users = 2; think = 3; priority = 1; visit cpu for 0.5 }}
        workload b {{ users = {users}; think = 0.1; priority = 2; visit cpu for {time} }}""",
        method,
    )
    assert 0.5 * result["a.throughput"] + result["b.throughput"] <= servers * 1.001
    thinking = 0.1 * result["b.throughput"] / (1 - result["b.loss"])
    assert result["b.jobs"] + thinking == pytest.approx(users, rel=0.002)


@pytest.mark.parametrize("discipline", ["priority", "preemptive", "fcfs"])
@pytest.mark.parametrize("servers", [1, 3])
def test_ordered_nodes_follow_their_markov_chains(discipline, servers):
    text = f"""node cpu {{ servers = {servers}; discipline = {discipline} }}
        workload prod {{ users = 5; think = 12; priority = 1; visit cpu for {servers} }}
        workload dev {{ users = 5; think = 16; priority = 2; visit cpu for {2 * servers} }}"""
    assert_close(solved(text, "linearizer"), solved(text, "markov"), 0.08, RESPONSES)


def test_a_pool_around_a_node_follows_its_chain():
    # A state is the jobs at the pool, and the holders at the node; the other holders are at their wait.
    def moves(state):
        jobs, busy = state
        holders = min(jobs, 3)
        events = (
            ((15 - jobs) / 4, (jobs + 1, busy + (jobs < 3))),
            (busy and 1 / 0.25, (jobs, busy - 1)),
            ((holders - busy) / 0.4, (jobs - 1, busy + (jobs > 3))),
        )
        return [event for event in events if event[0]]

    jobs = sum(chance * state[0] for state, chance in steady_state((0, 0), moves).items())
    result = solved("""node db; pool threads { size = 3 }
        workload w { users = 15; think = 4; hold threads { visit db for 0.25; wait 0.4 } }""")
    assert result["threads.jobs"] == pytest.approx(jobs, rel=0.06)


def test_losses_thin_the_flow_to_the_nodes_behind():
    text = "node door { queue = 2 }; delay hall\nworkload w { users = 12; think = 8; visit door for 1 }"
    result = solved(text.replace("for 1", "for 1; visit hall for 1e-6"))
    assert result.method == "linearizer"
    assert_close(result, solved(text), 0.002, ["w.loss", "w.response", "w.throughput"])
    assert result["hall.throughput"] == pytest.approx(result["w.throughput"])


def test_a_lone_user_waits_for_the_slowest_task_of_a_fork():
    result = solved("node leaf[4]\nworkload w { users = 1; think = 1; fork leaf for 1 }")
    assert result["w.response"] == pytest.approx(1 + 1 / 2 + 1 / 3 + 1 / 4, rel=1e-3)


def test_balancing_lies_between_random_choice_and_one_queue():
    work = "\nworkload w { users = 30; think = 8; visit app for 1 }"
    nodes = "node app { servers = 4 }", "node app[4] { balance = shortest_queue }", "node app[4]"
    shared, balanced, unbalanced = (solved(node + work)["w.response"] for node in nodes)
    assert shared < balanced < unbalanced


def test_open_work_below_closed_work_can_be_overloaded():
    with pytest.raises(qdsl.OverloadError, match="'cpu'"):
        solved("""node cpu { discipline = preemptive }
            workload staff { users = 50; think = 70; priority = 1; visit cpu for 1 }
            workload batch { arrivals = 0.5; priority = 2; visit cpu for 1 }""")


def test_an_iteration_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(iteration, "_ATTEMPTS", ((1, 1.0, 1),))
    with pytest.raises(qdsl.NoMethodError, match="did not converge"):
        solved(MACHINE, "schweitzer")


def test_a_starved_workload_gets_no_response_time_and_the_others_keep_theirs():
    result = solved("""node cpu { discipline = preemptive }
        workload top { users = 500; think = 100; priority = 1; visit cpu for 1 }
        workload rest { users = 500; think = 100; priority = 2; visit cpu for 1 }""")
    assert result["top.response"] == pytest.approx(400, rel=1e-3)
    assert "rest.response" not in result.metrics
    assert any("'rest' is starved" in note for note in result.notes)
