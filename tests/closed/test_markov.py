"""`markov`, against chains written user by user, closed forms, and `mva` where both fit."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl.analytic.markov.counting import count_states
from qdsl.analytic.markov.phases import Phases
from qdsl.analytic.markov.places import places_of
from qdsl.analytic.structure import Structure
from tests.closed.helpers import assert_close, solved, steady_state

TWO_LEVELS = """node cpu {{ discipline = {}; servers = {} }}
    workload high {{ users = {}; think = 1; priority = 1; visit cpu for 0.2 }}
    workload low {{ users = {}; think = 1; priority = 2; visit cpu for 0.3 }}"""


@pytest.mark.parametrize(
    ("discipline", "responses"),
    [("preemptive", (0.2756756757, 1.196985722)), ("priority", (0.4725008488, 0.9046767945))],
)
def test_small_priority_models_are_exact_by_default(discipline, responses):
    result = solved(TWO_LEVELS.format(discipline, 1, 3, 3))
    assert (result.method, result.metrics["low.response"].kind) == ("markov", "exact")
    assert (result["high.response"], result["low.response"]) == pytest.approx(responses)


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive"])
def test_two_servers_and_repeated_visits_match_a_chain_of_named_users(discipline):
    # A state is the queue of (user, visit), with those in service first. User 0 makes two visits.
    service, level = (0.4, 1.0, 0.7, 0.7), (2, 2, 1, 1)

    def joined(queue, job):
        fixed = {"fcfs": len(queue) + 1, "priority": 2, "preemptive": 0}[discipline]
        queue = (*queue, job)
        return (*queue[:fixed], *sorted(queue[fixed:], key=lambda each: level[each[0]]))

    def moves(queue):
        for user in set(range(4)) - {user for user, _ in queue}:
            yield 0.5, joined(queue, (user, 1))
        for place, (user, visit) in enumerate(queue[:2]):
            rest = queue[:place] + queue[place + 1 :]
            yield 1 / service[user], joined(rest, (0, 2)) if (user, visit) == (0, 1) else rest

    chances = steady_state((), moves)
    result = solved(f"""node cpu {{ discipline = {discipline}; servers = 2 }}
        workload a {{ users = 1; think = 2; priority = 2; visit cpu for 0.4 times 2 }}
        workload b {{ users = 1; think = 2; priority = 2; visit cpu for 1 }}
        workload c {{ users = 2; think = 2; priority = 1; visit cpu for 0.7 }}""")
    for name, users in (("a", {0}), ("b", {1}), ("c", {2, 3})):
        jobs = sum(chance * sum(user in users for user, _ in queue) for queue, chance in chances.items())
        assert result[f"{name}.jobs"] == pytest.approx(jobs)
    assert result["cpu.waiting"] == pytest.approx(sum(p * len(queue[2:]) for queue, p in chances.items()))


@pytest.mark.parametrize(
    ("time", "transform"),
    [
        ("erlang(1, 3)", lambda s: (1 + s / 3) ** -3),
        (
            "mix(75%: exponential(0.4), 25%: exponential(2.8))",
            lambda s: 0.75 / (1 + 0.4 * s) + 0.25 / (1 + 2.8 * s),
        ),
        ("exponential(0.3) + 2 * erlang(0.35, 2)", lambda s: 1 / (1 + 0.3 * s) / (1 + 0.35 * s) ** 2),
    ],
)
def test_stages_match_takacs_formula_for_a_finite_source(time, transform):
    users, think = 6, 7
    terms = [math.prod(1 / transform(i / think) - 1 for i in range(1, k + 1)) for k in range(users)]
    idle = 1 / (1 + users / think * sum(math.comb(users - 1, k) * term for k, term in enumerate(terms)))
    result = solved(f"node cpu\nworkload w {{ users = {users}; think = {think}; visit cpu for {time} }}")
    assert result.method == "markov"
    assert result["cpu.utilization"] == pytest.approx(1 - idle)


STEPS = [
    "visit a for 0.5",
    "visit b for hyperexp(0.3, 2) times 1.5",
    "choose { 30% { visit a for 0.5 } 50% { wait erlang(1, 2) } }",
    "repeat geometric(2) { visit g for 0.4 }",
    "route { stage x { visit b for 0.2; next y with 60% } stage y { visit g[1] for 0.4; next x with 50% } }",
    "visit stack for erlang(0.6, 2)",
]
NODES = """node a { servers = 2; speed = 1 + jobs / 4 }; node b { discipline = ps; servers = 2 }
    node g[2]; node stack { discipline = lcfs }"""


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=2), st.sampled_from(STEPS), st.integers(1, 3))
def test_it_agrees_with_mva_wherever_there_is_a_product_form(steps, other, users):
    text = f"""{NODES}
        workload w {{ users = {users}; think = 1; {"; ".join(steps)} }}
        workload v {{ users = 2; think = 2; {other} }}"""
    chain, truth = solved(text, "markov"), solved(text, "mva")
    for name in truth.metrics.keys() & chain.metrics.keys():
        assert chain[name] == pytest.approx(truth[name], rel=1e-7, abs=1e-10), name


def test_an_open_workload_on_top_is_the_queue_that_it_would_be_alone():
    result = solved("""node cpu { discipline = preemptive }
        workload api { arrivals = 0.6; priority = 1; visit cpu for 1 }
        workload batch { users = 2; priority = 2; visit cpu for 3 }""")
    assert result.method == "markov"
    assert (result["api.response"], result["batch.throughput"]) == pytest.approx((2.5, 0.4 / 3), rel=1e-7)


def test_a_chain_that_is_iterated_gives_the_top_priority_its_exact_answer():
    disk = "; visit disk for 0.1 }"
    text = (
        TWO_LEVELS.format("preemptive", 1, 10, 9)
        .replace("think = 1", "think = 3")
        .replace("0.3 }", "0.3" + disk)
    )
    result = solved(text.replace("0.2 }", "0.2; wait 1 }") + "\nnode disk")
    alone = solved("node cpu\nworkload high { users = 10; think = 3; visit cpu for 0.2; wait 1 }")
    assert result.details["states"] == 66 * 55
    assert_close(result, alone, 1e-8, ["high.response", "high.throughput"])


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive"])
@pytest.mark.parametrize("servers", [1, 3])
def test_states_are_counted_before_they_are_built(discipline, servers):
    text = TWO_LEVELS.format(discipline, servers, 4, 3).replace("0.3 }", "0.3 times 2 }")
    places = places_of(Phases(Structure(qdsl.parse(text).ir)).phases)
    assert count_states(places, [4, 3], 10**6) == solved(text, "markov").details["states"]


def test_a_large_chain_is_refused_with_its_count():
    with pytest.raises(qdsl.NoMethodError, match=r"states or more, and the budget is 1,500,000"):
        solved(TWO_LEVELS.format("fcfs", 1, 40, 40), "markov")


def test_a_workload_that_is_never_served_is_an_overload():
    with pytest.raises(qdsl.OverloadError, match="'low' is never served"):
        solved(TWO_LEVELS.format("preemptive", 1, 2, 2).replace("think = 1; priority = 1", "priority = 1"))


def test_a_steady_state_that_depends_on_the_start_is_not_called_exact():
    text = "node a\nworkload x { users = 2; visit a for 1 }\nworkload y { users = 2; visit a for 2 }"
    with pytest.raises(qdsl.NoMethodError, match="never overtake"):
        solved(text, "markov")
    assert solved(text)["x.response"] == pytest.approx(6)
