"""Tails that are labelled exact, against closed forms and Markov chains."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, special, stats

from tests.tails.solving import assert_exact, assert_follows, solved


def one_node(settings, source, time, **options):
    return solved(f"node n {{ {settings} }}\nworkload w {{ {source}; visit n for {time} }}", **options)


def phase_type(start, generator):
    return lambda t: float(np.sum(np.asarray(start) @ linalg.expm(np.asarray(generator) * t)))


def in_stages(*rates):
    return phase_type(np.eye(len(rates))[0], np.diag(rates[:-1], 1) - np.diag(rates))


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
def test_mm1(load):
    result = one_node("", f"arrivals = {load}; deadline = 5", 1, percentiles=[99.999])
    assert_follows(result, "w.response", lambda t: math.exp(-(1 - load) * t))
    assert_follows(result, "w.wait", lambda t: load * math.exp(-(1 - load) * t))
    assert_exact(result, "w.response.p99.999", math.log(1e5) / (1 - load))
    assert_exact(result, "w.response.sd", 1 / (1 - load))
    assert_exact(result, "w.late", math.exp(-5 * (1 - load)))


def test_a_tiny_share_of_late_jobs_keeps_its_digits():
    assert_exact(one_node("", "arrivals = 0.5; deadline = 200", 1), "w.late", math.exp(-100))


def test_mmm():
    servers, load = 5, 3.5
    top = stats.poisson.pmf(servers, load) * servers / (servers - load)
    delayed = top / (top + stats.poisson.cdf(servers - 1, load))
    result = one_node("servers = 5", "arrivals = 3.5", 1)
    assert_follows(result, "w.wait", lambda t: delayed * math.exp(-1.5 * t))
    assert_follows(result, "w.response", phase_type([delayed, 1 - delayed], [[-1.5, 1.5], [0, -1]]))


def md1_wait_beyond(load, time):
    """Erlang's formula, in enough digits to survive its cancellation."""
    if time < 0:
        return 1.0
    with localcontext(prec=80):
        rate, time = Decimal(load), Decimal(time)
        terms = (
            ((rate * (k - time)) ** k if k else 1) * (rate * (time - k)).exp() / math.factorial(k)
            for k in range(int(time) + 1)
        )
        return float(1 - (1 - rate) * sum(terms))


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("deadline", [0.5, 1, 1.01, 2, 2.5, 3])
def test_md1_at_and_near_its_jump_and_kinks(load, deadline):
    result = one_node("", f"arrivals = {load}; deadline = {deadline}", "fixed(1)")
    assert_exact(result, "w.late", md1_wait_beyond(load, deadline - 1))
    if deadline == 1:
        assert_follows(result, "w.response", lambda t: md1_wait_beyond(load, t - 1))
        assert_follows(result, "w.wait", lambda t: md1_wait_beyond(load, t))


def test_erlang_service():
    stages, done = 4 * (np.eye(4, k=1) - np.eye(4)), np.array([0, 0, 0, 4.0])
    start = np.full(4, 0.5 / 4)
    wait = stages + np.outer(done, start)
    result = one_node("", "arrivals = 0.5", "erlang(1, 4)")
    assert_follows(result, "w.wait", phase_type(start, wait))
    assert_exact(result, "w.response.p99", 5.592572719)


def test_uniform_delays_have_kinks_and_an_end():
    def steps(deadline):
        return solved(
            f"workload w {{ arrivals = 1; deadline = {deadline}; repeat 2 {{ wait uniform(1, 2) }} }}"
        )

    assert_follows(steps(3), "w.response", stats.triang(0.5, 2, 2).sf)
    assert_exact(steps(3), "w.late", 0.5)
    assert_exact(steps(4), "w.late", 0)


def test_fixed_delays_give_jumps_only():
    result = solved("""workload w {
        arrivals = 1; deadline = 0.3
        wait fixed(0.1)
        repeat geometric(2) { wait fixed(0.2) } }""")
    assert [result[f"w.response.p{level}"] for level in (50, 90, 99)] == pytest.approx([0.3, 0.9, 1.5])
    assert_exact(result, "w.late", 0.5)
    assert_exact(result, "w.wait.p99", 0)


def test_a_long_fixed_delay_costs_no_digits():
    result = solved(
        "node n; workload w { arrivals = 500; deadline = 86400.01; wait fixed(86400); visit n for 0.001 }"
    )
    assert result["w.response.p99"] - 86400 == pytest.approx(math.log(100) / 500, rel=1e-6)
    assert_exact(result, "w.late", math.exp(-5), rel=1e-4)


def test_a_line_has_independent_responses_but_not_waits():
    result = solved("""
        node a; node b; node c
        workload w { arrivals = 0.5; visit a for 1; wait fixed(2); visit b for 0.5; visit c for 0.8 }""")
    assert_follows(result, "w.response", lambda t: in_stages(0.5, 1.5, 0.75)(t - 2))
    assert result.metrics["w.wait.p99"].kind == "approximate"


@pytest.mark.parametrize(
    ("middle", "steps"),
    [
        ("node b { servers = 2 }", "visit b for 1"),
        ("node b[2]", "visit b for 1"),
        ("node b { discipline = ps }", "visit b for 1"),
        ("delay b", "visit b for 1"),
        ("node b", "choose { 50% { visit b for 1 } }"),
        ("node b", "visit b for 0.5 times 2"),
        ("node b", "visit b for fixed(1)"),
    ],
)
def test_nothing_is_exact_where_jobs_can_overtake(middle, steps):
    result = solved(
        f"node a; {middle}; node c; workload w {{ arrivals = 0.4; visit a for 1; {steps}; visit c for 1 }}"
    )
    assert result.metrics["w.response.p99"].kind == result.metrics["w.response.sd"].kind == "approximate"


def test_another_workload_can_do_the_overtaking():
    result = solved("""
        node a; node b; node c
        workload w { arrivals = 0.3; visit a for 1; visit b for 1; visit c for 1 }
        workload other { arrivals = 0.3; visit a for 1; visit c for 1 }""")
    assert result.metrics["w.response.p99"].kind == "approximate"


def test_classes_and_branches_mix():
    result = solved("""
        node a; node b
        workload w {
          arrivals = 1; deadline = 2
          class hit { share = 75%; wait 0.001 }
          class miss { share = 25%; choose { 40% { visit a for 1 } else { visit b for 2 } } }
        }""")

    def miss(t):
        return 0.4 * math.exp(-0.9 * t) + 0.6 * math.exp(-0.35 * t)

    assert_follows(result, "w.miss.response", miss)
    assert_follows(result, "w.response", lambda t: 0.75 * math.exp(-1000 * t) + 0.25 * miss(t))
    assert_exact(result, "w.miss.late", miss(2))


def test_a_route_of_delays_is_a_markov_chain():
    result = solved("""workload w { arrivals = 1; route {
        stage a { wait 1; next b with 60%; next a with 10% }
        stage b { wait 0.5; next a with 30%; next c with 50% }
        stage c { wait 2; next b with 20%; next c with 20% } } }""")
    moves = np.array([[0.1, 0.6, 0], [0.3, 0, 0.5], [0, 0.2, 0.2]]) - np.eye(3)
    assert_follows(result, "w.response", phase_type([1, 0, 0], np.diag([1, 2, 0.5]) @ moves))


def test_lcfs_is_a_busy_period():
    def density(t):
        return special.ive(1, 2 * t * 0.7**0.5) * math.exp(-t * (1 - 0.7**0.5) ** 2) / (t * 0.7**0.5)

    result = one_node("discipline = lcfs", "arrivals = 0.7", 1)
    assert_follows(result, "w.response", lambda t: 1 - integrate.quad(density, 0, t, epsabs=1e-13)[0])


def test_sharing():
    others = np.arange(80)
    generator = np.diag(np.full(79, 0.6), 1) + np.diag(others[1:] / (others[1:] + 1), -1) - 1.6 * np.eye(80)
    result = one_node("discipline = ps", "arrivals = 0.6", 1)
    assert_follows(result, "w.response", phase_type(0.4 * 0.6**others, generator))
    assert_exact(result, "w.response.sd", 2.5 * math.sqrt(2.6 / 1.4))


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_the_lower_of_two_priorities(discipline):
    result = solved(f"""
        node n {{ discipline = {discipline} }}
        workload high {{ arrivals = 0.3; priority = 1; visit n for 1 }}
        workload low {{ arrivals = 0.3; priority = 2; visit n for 1 }}""")
    # The jobs to be served first make a random walk, which urgent arrivals push up.
    walk = 0.3 * np.eye(80, k=1) + np.eye(80, k=-1) - 1.3 * np.eye(80)
    found = 0.4 * 0.6 ** np.arange(81)
    if discipline == "priority":
        assert_follows(result, "low.wait", phase_type(found[1:], walk))
        assert_follows(result, "high.wait", lambda t: 0.6 * math.exp(-0.7 * t))
    else:
        assert_follows(result, "low.response", phase_type(found[:-1], walk))
        assert_follows(result, "high.response", lambda t: math.exp(-0.7 * t))


def erlang_mixture(weights, rate):
    return lambda t: float(
        stats.gamma.sf(t, np.arange(1, len(weights) + 1), scale=1 / rate) @ weights / sum(weights)
    )


def test_a_finite_queue_counts_only_the_jobs_that_get_in():
    result = one_node("queue = 6", "arrivals = 1.2", 1)
    assert_follows(result, "w.response", erlang_mixture(1.2 ** np.arange(7), 1))


def test_users_find_the_queue_of_one_user_less():
    result = one_node("", "users = 10; think = 8", 1)
    assert_follows(result, "w.response", erlang_mixture([math.perm(9, n) / 8**n for n in range(10)], 1))


def test_patience_as_long_as_service():
    # Every job leaves at rate 1, so their number is Poisson; with n ahead, 1 / (n + 1) get served.
    weights = stats.poisson.pmf(np.arange(25), 2) / np.arange(1, 26)
    waits = [in_stages(*range(2, ahead + 2)) for ahead in range(1, 25)]
    result = one_node("patience = 1", "arrivals = 2", 1)
    assert_follows(result, "w.wait", lambda t: weights[1:] @ [wait(t) for wait in waits] / weights.sum())


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        ["1", "fixed(1)", "uniform(0.5, 1.5)", "gamma(1, 2)", "hyperexp(1, 3)", "mix(90%: 0.5, 10%: 5.5)"]
    ),
    st.floats(0.05, 0.95),
    st.sampled_from([1e-6, 1, 1e4]),
)
def test_percentiles_rise_obey_cantelli_and_ignore_the_unit(time, load, unit):
    result = one_node("", f"arrivals = {load}", time)
    rescaled = one_node(f"speed = {1 / unit}", f"arrivals = {load / unit}", time)
    times = [result[f"w.response.p{level}"] for level in (50, 90, 95, 99)]
    assert times == sorted(times)
    assert times[-1] <= result["w.response"] + math.sqrt(99) * result["w.response.sd"]
    assert rescaled["w.response.p99"] == pytest.approx(unit * times[-1], rel=1e-6)
