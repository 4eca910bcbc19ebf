"""Multiserver jobs, against the paper's table, the plain Markov chain and closed forms."""

import itertools
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qdsl.analytic.capacity import capacity
from qdsl.analytic.multiserver import budget
from qdsl.analytic.multiserver.cluster import Cluster, Kind
from qdsl.errors import NoMethodError, OverloadError
from qdsl.language import compile_model, read_text
from tests.multiserver.chain import Chain
from tests.tails.solving import assert_exact, solved

PAPER = [(0.5, 0.4, 2), (0.5, 1.6, 3)]
LARGE = [(0.4, 1, 1), (0.3, 2, 4), (0.2, 3, 8), (0.1, 5, 32)]


def text(servers, classes, rate, deadline=10):
    lines = "\n".join(
        f"class c{index} {{ share = {share}; visit cluster for {mean} using {amount} }}"
        for index, (share, mean, amount) in enumerate(classes)
    )
    settings = f"arrivals = {rate}; deadline = {deadline}"
    return f"node cluster {{ servers = {servers} }}\nworkload w {{ {settings}\n{lines} }}"


def capacity_of(model_text):
    return capacity(compile_model(read_text(model_text), {}))


@pytest.mark.parametrize(
    ("rate", "mean"), [(1.0, 1.438), (1.2, 1.743), (1.4, 2.271), (1.6, 3.341), (1.8, 6.471)]
)
def test_the_means_of_table_one(rate, mean):
    result = solved(text(6, PAPER, rate))
    assert result.method == "conditional"
    assert_exact(result, "w.response", mean, rel=4e-4)


@pytest.mark.parametrize(
    ("servers", "classes", "rate", "longest"),
    [(6, PAPER, 1.2, 45), (1, [(0.2, 1, 0.1), (0.3, 1, 0.2), (0.5, 0.5, 0.7)], 0.6, 14)],
)
def test_everything_matches_the_plain_chain(servers, classes, rate, longest):
    chain, result = (
        Chain(servers, classes, rate, longest),
        solved(text(servers, classes, rate, deadline=4)),
    )
    wait = chain.mean(lambda serving, head, waiting: waiting) / rate
    square = chain.mean(lambda serving, head, waiting: waiting * (waiting - 1)) / rate**2
    assert_exact(result, "w.wait", wait, rel=1e-5)
    assert_exact(result, "w.wait.sd", math.sqrt(square - wait**2), rel=1e-5)
    assert_exact(result, "cluster.utilization", rate * sum(map(math.prod, classes)) / servers)
    assert_exact(result, "w.c1.late", chain.response_beyond(1, 4), rel=1e-5)
    assert chain.response_beyond(0, result["w.c0.response.p90"]) == pytest.approx(0.1, rel=1e-5)

    details = json.loads(json.dumps(result.details, allow_nan=False))["multiserver"]["cluster"]
    chances = [chain.mean(lambda serving, head, waiting, n=n: sum(serving) + waiting == n) for n in range(9)]
    assert details["jobs_distribution"][:9] == pytest.approx(chances, rel=1e-5)
    completions = [0] + [rate * fewer / more for fewer, more in itertools.pairwise(chances)]
    assert details["completion_rate"][:9] == pytest.approx(completions, rel=1e-5)


def test_capacity_needs_no_stable_rate_and_shows_the_idle_share():
    # The paper's seven limiting equations, solved in fractions, give 48/23.
    result = capacity_of(text(6, [(0.5, 1, 2), (0.5, 1, 3)], 100))
    assert_exact(result, "w.capacity", 48 / 23, rel=1e-10)
    assert any("13" in note and "idle" in note for note in result.notes)


def test_one_or_all_servers_has_a_closed_form():
    # Between two wide jobs, which run alone, comes a geometric number of narrow ones on two servers.
    narrow = sum(0.25 * 0.75**count * (count + 1) / 2 for count in range(1, 200))
    assert_exact(capacity_of(text(2, [(0.75, 1, 1), (0.25, 3, 2)], 1)), "w.capacity", 4 / (3 + narrow))


def test_overload_comes_before_full_utilization():
    assert solved(text(6, PAPER, 2.013))["cluster.utilization"] < 0.94
    with pytest.raises(OverloadError, match=r"cluster(.|\n)*2\.013"):
        solved(text(6, PAPER, 2.014))


def test_workloads_and_random_amounts_are_classes_by_other_names():
    classes = solved(text(6, [(0.5, 1, 2), (0.5, 1, 3)], 1.5))
    node = "node cluster { servers = 6 }\n"
    mixed = solved(node + "workload w { arrivals = 1.5; visit cluster for 1 using mix(50%: 2, 50%: 3) }")
    apart = solved(
        node
        + "".join(f"workload w{n} {{ arrivals = 0.75; visit cluster for 1 using {n} }}\n" for n in (2, 3))
    )
    assert_exact(mixed, "w.response.p99", classes["w.response.p99"])
    assert_exact(apart, "w3.wait", classes["w.c1.wait"])


def test_equal_amounts_are_erlang_c():
    assert_exact(solved(text(7, [(1, 1, 3)], 1)), "w.wait", 1 / 3)


def test_general_times_and_later_nodes_are_approximate():
    result = solved("""
        node gate; node cluster { servers = 6 }; node store
        workload w {
          arrivals = 1
          visit gate for 0.5
          visit cluster for erlang(1, 2) using mix(50%: 2, 50%: 3)
          visit store for 0.5
        }""")
    assert result.metrics["w.response"].kind == result.metrics["store.jobs"].kind == "approximate"
    assert_exact(result, "gate.jobs", 1)
    with pytest.raises(NoMethodError):
        capacity_of(text(6, [(0.5, "fixed(1)", 2), (0.5, "fixed(1)", 3)], 1))


def test_past_the_budget_like_classes_are_grouped(monkeypatch):
    model = text(24, [(0.4, 1, 1), (0.3, 1.5, 2), (0.2, 3, 4), (0.1, 2, 12)], 2.2)
    true = solved(model)
    monkeypatch.setattr(budget, "STEADY_STATES", 80)
    monkeypatch.setattr(budget, "_GROUPED_STATES", 80)
    budget.affordable_grouping.cache_clear()
    result = solved(model)
    budget.affordable_grouping.cache_clear()
    assert (true.metrics["w.response"].kind, result.metrics["w.response"].kind) == ("exact", "approximate")
    assert result["w.response"] == pytest.approx(true["w.response"], rel=0.05)
    assert any("group" in note for note in result.notes)


def test_a_chain_far_past_the_budget_is_refused_with_its_count():
    classes = [(0.1, 3**index, 2 ** (9 - index)) for index in range(10)]
    with pytest.raises(NoMethodError, match=r"e\+\d+ states|[\d,]{9,} states"):
        solved(text(1024, classes, 0.001))


def test_without_the_shape_of_the_wait_late_is_a_bound(monkeypatch):
    monkeypatch.setattr("qdsl.analytic.tails.multiserver.wait_exponentials", lambda steady: None)
    light, heavy = (solved(text(6, PAPER, rate)).metrics for rate in (1.0, 1.8))
    assert (light["w.late"].kind, light["w.late"].side) == ("bound", "upper")
    assert light["w.late"].value == pytest.approx(0.036, abs=1e-3)
    assert heavy["w.late"].value == pytest.approx(0.6471, abs=1e-4)
    assert "w.response.p99" not in light


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(6, 14), st.lists(st.integers(1, 6), min_size=1, max_size=3), st.sampled_from([1, 0.1, 1 / 3])
)
def test_the_count_of_states_is_that_of_a_listing(servers, amounts, unit):
    counts = itertools.product(*(range(servers // amount + 1) for amount in amounts))
    free = [left for each in counts if (left := servers - sum(map(int.__mul__, each, amounts))) >= 0]
    cluster = Cluster(servers * unit, tuple(Kind(amount * unit, 1, 1) for amount in amounts))
    assert cluster.count_states() == (len(free), sum(left < max(amounts) for left in free))
