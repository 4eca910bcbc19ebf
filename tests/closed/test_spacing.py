"""What the approximations make of regular arrivals, turns, revisits and wide jobs."""

import math

import pytest
from scipy.optimize import brentq

import qdsl
from tests.closed.helpers import assert_close, solved, steady_state

# It makes a model mixed, and adds no load to speak of.
BYSTANDER = "\nworkload idle { users = 1; think = 1e9; visit a for 1 }"


def gi_m_1_response(transform):
    return 1 / (1 - brentq(lambda root: transform(1 - root) - root, 1e-9, 1 - 1e-6))


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_regular_arrivals_in_a_mixed_model_follow_gi_m_1(discipline):
    text = (
        f"node a {{ discipline = {discipline} }}; workload w {{ interarrival = fixed(1.25); visit a for 1 }}"
    )
    truth = gi_m_1_response(lambda s: math.exp(-1.25 * s))
    assert solved(text + BYSTANDER, "linearizer")["w.response"] == pytest.approx(truth, rel=0.01)


def test_regular_arrivals_with_fixed_times_hardly_wait():
    text = "node a; workload w { interarrival = fixed(1.25); visit a for fixed(1) }"
    assert solved(text + BYSTANDER, "linearizer")["w.response"] == pytest.approx(1, rel=0.1)


def test_round_robin_gives_each_member_erlang_gaps():
    text = "node a[4] { balance = round_robin }; workload w { users = 10000; think = 4000; visit a for 1 }"
    truth = gi_m_1_response(lambda s: (2.5 / (2.5 + s)) ** 4)
    assert solved(text)["w.response"] == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("visits", ["visit cpu for 0.25 times 4", "repeat 4 { visit cpu for 0.25 }"])
@pytest.mark.parametrize("discipline", ["preemptive", "priority"])
def test_a_low_priority_waits_for_the_visits_that_higher_jobs_have_yet_to_make(visits, discipline):
    text = f"""node cpu {{ discipline = {discipline} }}
        workload top {{ users = 6; think = 8; priority = 1; {visits} }}
        workload low {{ users = 2; think = 60; priority = 2; visit cpu for 0.2 }}"""
    assert_close(solved(text, "linearizer"), solved(text, "markov"), 0.12, ["top.response", "low.response"])


def test_a_job_that_comes_straight_back_finds_no_residual_service():
    text = """node a
        workload w { users = 4; think = 12; repeat 3 { visit a for hyperexp(0.5, 2) } }"""
    assert_close(solved(text, "linearizer"), solved(text, "markov"), 0.05, ["w.response"])


def test_a_queue_limit_that_is_never_met_leaves_the_balancer_its_effect():
    text = "node a[2] { balance = shortest_queue%s }; workload w { users = 1000; think = 625; visit a for 1 }"
    shared_queue = 1 / (1 - 0.8**2)
    assert shared_queue < solved(text % "; queue = 50")["w.response"] < 1.1 * shared_queue


def test_a_job_that_comes_straight_back_is_not_dropped():
    # A state is the visits that each job at the node has left, in the order of the queue.
    def moves(state):
        if len(state) < 2:
            yield 4 - len(state), (*state, 2)
        if state:
            yield 1, state[1:] + (1,) * (state[0] == 2)

    truth = sum(chance for state, chance in steady_state((), moves).items() if state[:1] == (1,))
    result = solved("node a { queue = 1 }; workload w { users = 4; think = 1; visit a for 1 times 2 }")
    assert result["w.throughput"] == pytest.approx(truth, rel=0.01)


def test_a_pool_with_unlike_amounts_and_a_limit_keeps_littles_law():
    result = solved("""pool p { size = 6; queue = 200 }
        workload w { users = 20; think = 8; hold mix(70%: 1, 30%: 3) of p { wait 1 } }""")
    assert result["w.jobs"] == pytest.approx(result["w.throughput"] * result["w.response"], rel=1e-3)


def test_the_top_priority_in_a_steered_group_ignores_a_flood_below_it():
    text = """node a[2] { balance = power_of_two; discipline = preemptive }
        workload top { users = 1; think = 1; priority = 1; visit a for 1 }
        workload low { users = 50; think = 1; priority = 2; visit a for 1 }"""
    assert solved(text)["top.response"] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("think", [1, 4, 10])
def test_wide_jobs_follow_their_chain(think):
    def serving(queue):
        return sum(sum(queue[: place + 1]) <= 4 for place in range(len(queue)))

    def moves(queue):
        for amount in (1, 3) * (len(queue) < 6):
            yield (6 - len(queue)) / think / 2, (*queue, amount)
        for place in range(serving(queue)):
            yield 1, queue[:place] + queue[place + 1 :]

    throughput = sum(chance * serving(queue) for queue, chance in steady_state((), moves).items())
    result = solved(f"""node a {{ servers = 4 }}
        workload w {{ users = 6; think = {think}; visit a for 1 using mix(50%: 1, 50%: 3) }}""")
    assert result["w.response"] == pytest.approx(6 / throughput - think, rel=0.1)
    assert result["a.utilization"] == pytest.approx(result["w.throughput"] * 2 / 4)


def test_unlike_widths_get_a_note_and_no_false_overload():
    result = solved("""node a { servers = 16 }
        workload wide { users = 20; think = 3; visit a for 0.3 using 8 }
        workload narrow { arrivals = 1; visit a for 4 using 1 }""")
    assert result["wide.response"] == pytest.approx(3.05, rel=0.25)  # simulated
    assert any("unlike numbers of servers" in note for note in result.notes)


def test_wide_jobs_at_a_node_with_a_limit_are_refused_by_name():
    with pytest.raises(qdsl.NoMethodError, match="`using` together with a limited queue"):
        solved("""node a { servers = 4; queue = 1 }
            workload w { users = 9; think = 1; visit a for 1 using mix(50%: 1, 50%: 3) }""")
