"""Each station model against a closed form or a Markov chain."""

import math
from fractions import Fraction

import pytest
from scipy.integrate import quad

from qdsl.analytic.stations.erlang import erlang_b
from tests.open.chains import expected, steady_state
from tests.open.solving import assert_exact, assert_near, solved


def one_node(settings, source, time):
    return solved(f"node n {{ {settings} }}\nworkload w {{ {source}; visit n for {time} }}")


@pytest.mark.parametrize(("servers", "load"), [(3, 2), (150, 120), (150, 400), (900, 890)])
def test_erlang_b_matches_rational_arithmetic(servers, load):
    terms = [Fraction(load**count, math.factorial(count)) for count in range(servers + 1)]
    assert erlang_b(servers, load) == pytest.approx(float(terms[-1] / sum(terms)), rel=1e-10)


def test_thousands_of_servers():
    assert_exact(one_node("servers = 5000", "arrivals = 4950", 1), {"w.wait": 0.007321964388})


@pytest.mark.parametrize(("time", "scv"), [("fixed(1)", 0), ("erlang(1, 4)", 0.25), ("lognormal(1, 2)", 4)])
def test_pollaczek_khinchine(time, scv):
    assert_exact(one_node("", "arrivals = 0.8", time), {"w.wait": 4 * (1 + scv) / 2, "n.utilization": 0.8})


@pytest.mark.parametrize(("discipline", "waiting"), [("ps", 0), ("lcfs", 0.5)])
def test_symmetric_queues_ignore_variance(discipline, waiting):
    result = one_node(f"discipline = {discipline}; speed = 2", "arrivals = 0.5", "hyperexp(2, 3)")
    assert_exact(result, {"w.response": 2, "w.wait": 1, "n.waiting": waiting})


def test_a_random_speed_is_part_of_the_service_time():
    result = one_node("speed = mix(50%: 1, 50%: 4)", "arrivals = 0.8", "fixed(1)")
    assert_exact(result, {"w.wait": 0.8 * (1 + 1 / 16) / 2 / (2 * 0.5), "n.busy": 0.5})


@pytest.mark.parametrize("servers", [1, 3])
def test_erlang_arrivals_are_exact_at_exponential_servers(servers):
    def moves(state):
        jobs, stage = state
        arrival = (jobs, 1) if stage == 0 else (min(jobs + 1, 150), 0)
        return [(arrival, 1.4 * servers), ((jobs - 1, stage), min(jobs, servers))]

    jobs = expected(steady_state((0, 0), moves), lambda state: state[0])
    result = one_node(f"servers = {servers}", f"interarrival = erlang(1 / {0.7 * servers}, 2)", 1)
    assert_exact(result, {"w.jobs": jobs}, rel=1e-7)


def test_clockwork_never_waits_even_when_full():
    assert one_node("", "interarrival = fixed(1)", "fixed(1)")["w.response"] == 1


def test_round_robin_balancing_gives_erlang_gaps():
    result = solved("node host[3] { balance = round_robin }\nworkload w { arrivals = 2.1; visit host for 1 }")
    assert_exact(result, {"w.response": 2.357727349, "host[2].utilization": 0.7})


def test_the_shorter_of_two_queues():
    def moves(state):
        short, long = state
        after = [(short + 1, long), (short - 1, long), (short, long - 1)]
        return zip((tuple(sorted(s)) for s in after), [1.4 * (short < 40), short > 0, long > 0], strict=True)

    jobs = expected(steady_state((0, 0), moves), sum)
    for policy in ("shortest_queue", "power_of_two"):
        result = solved(
            f"node host[2] {{ balance = {policy} }}\nworkload w {{ arrivals = 1.4; visit host for 1 }}"
        )
        assert_near(result, {"w.jobs": jobs}, rel=0.02)


def test_two_choices_among_many_members_reach_the_mean_field():
    result = solved(
        "node host[100000] { balance = power_of_two }\nworkload w { arrivals = 90000; visit host for 1 }"
    )
    assert_near(result, {"w.response": sum(0.9 ** (2**k - 2) for k in range(1, 12))}, rel=1e-3)


def two_phase_jobs(servers, in_service, rate, most):
    """Work is exponential with mean 0.5, or one time in ten with mean 5.5."""

    def moves(state):
        short, long, waiting = state
        share = min(1, servers / max(1, short + long))
        starts = [(1, 0, 0.9), (0, 1, 0.1)]
        if short + long < in_service:
            yield from (((short + s, long + g, 0), rate * p) for s, g, p in starts)
        elif short + long + waiting < most:
            yield (short, long, waiting + 1), rate
        for ds, dl, ending in ((1, 0, short * share / 0.5), (0, 1, long * share / 5.5)):
            for s, g, p in starts if waiting else [(0, 0, 1)]:
                yield (short - ds + s, long - dl + g, max(0, waiting - 1)), ending * p

    return expected(steady_state((0, 0, 0), moves), sum)


@pytest.mark.parametrize(
    ("settings", "servers", "in_service", "rate", "most"),
    [
        ("servers = 4", 4, 4, 2.8, 400),
        ("discipline = ps; concurrency = 3", 1, 3, 0.6, 300),
        ("servers = 2; queue = 5", 2, 2, 2.2, 7),
    ],
)
def test_variable_work_follows_its_chain(settings, servers, in_service, rate, most):
    result = one_node(settings, f"arrivals = {rate}", "mix(90%: exponential(0.5), 10%: exponential(5.5))")
    assert_near(result, {"n.jobs": two_phase_jobs(servers, in_service, rate, most)}, rel=1e-3)


def test_time_slices_lie_between_sharing_and_order():
    def wait(quantum):
        return one_node(f"discipline = rr; quantum = {quantum}", "arrivals = 0.5", "fixed(1)")["w.wait"]

    assert wait(1e-4) == pytest.approx(1, rel=1e-3)
    assert wait(2) == pytest.approx(0.5)
    assert 0.5 < wait(0.25) < 1


def test_erlang_b_holds_for_any_work():
    result = one_node("servers = 10; queue = 0", "arrivals = 9", "lognormal(1, 1.5)")
    assert_exact(result, {"w.loss": 0.1679632263, "w.response": 1, "n.dropped": 9 * 0.1679632263})


def test_threads_backlog_queue_and_falling_speed():
    def speed(jobs):
        return 1 / (1 + 0.02 * jobs)

    chances = steady_state(0, lambda n: [(n + 1, 3 * (n < 20)), (n - 1, min(n, 4) * speed(n))])
    settings = "servers = 4; discipline = ps; concurrency = 12; queue = 8; speed = 1 / (1 + 0.02 * jobs)"
    jobs, busy = expected(chances, float), expected(chances, lambda n: min(n, 4))
    throughput = 3 * (1 - chances[20])
    values = {
        "w.loss": chances[20],
        "w.response": jobs / throughput,
        "w.wait": (jobs - busy) / throughput,
        "n.busy": busy,
        "n.waiting": expected(chances, lambda n: max(0, n - 12)),
        "n.power": expected(chances, lambda n: min(n, 4) * speed(n) ** 2),
    }
    assert_exact(one_node(f"{settings}; power = speed^2", "arrivals = 3", 1), values)


@pytest.mark.parametrize("places", [4, 200])
def test_erlang_a_gives_the_wait_of_those_who_are_served(places):
    chances = steady_state(
        0, lambda n: [(n + 1, 5.5 * (n < 5 + places)), (n - 1, min(n, 5) + max(0, n - 5) / 2)]
    )
    served, waited = [1.0], [0.0]
    for place in range(1, places + 1):
        leaving = 5 + place / 2
        onward = (leaving - 0.5) / leaving
        served.append(onward * served[-1])
        waited.append(onward * waited[-1] + served[-1] / leaving)
    admitted = [(chance, max(0, n - 4)) for n, chance in chances.items() if n < 5 + places]
    done = sum(chance * served[place] for chance, place in admitted)
    values = {"w.loss": 1 - done, "w.wait": sum(chance * waited[place] for chance, place in admitted) / done}
    assert_exact(one_node(f"servers = 5; patience = 2; queue = {places}", "arrivals = 5.5", 1), values)
    # The same law in a form that is not recognised goes through the integrals for any patience.
    disguised = f"servers = 5; patience = gamma(2, 1.0000001); queue = {places}"
    result = one_node(disguised, "arrivals = 5.5", 1)
    assert {name: result[name] for name in values} == pytest.approx(values, rel=1e-5)


@pytest.mark.parametrize("rate", [0.8, 3])
def test_a_timeout_at_one_server(rate):
    # The work in the system has the density rate * exp((rate - 1) x) up to the timeout, and then decays.
    def density(work):
        return rate * math.exp((rate - 1) * work)

    in_time, too_late = quad(density, 0, 2)[0], density(2)
    wait = quad(lambda work: work * density(work), 0, 2)[0] / (1 + in_time)
    values = {"w.loss": too_late / (1 + in_time + too_late), "w.wait": wait}
    assert_exact(one_node("patience = fixed(2)", f"arrivals = {rate}", 1), values, rel=1e-6)


THREE_LEVELS = """
workload gold { arrivals = 0.2; priority = 1; visit cpu for 0.5 }
workload silver { arrivals = 0.25; priority = 2; visit cpu for fixed(1) }
workload rest { arrivals = 0.1; visit cpu for erlang(2, 2) }"""


def test_cobham_at_one_server():
    result = solved("node cpu { discipline = priority }" + THREE_LEVELS)
    assert result.method == "cobham"
    assert_exact(result, {"gold.wait": 0.475 / 0.9, "rest.wait": 0.475 / (0.65 * 0.45)})
    result = solved("node cpu { discipline = preemptive }" + THREE_LEVELS)
    assert_exact(result, {"gold.response": 0.5 / 0.9, "silver.response": 1 / 0.9 + 0.175 / (0.9 * 0.65)})


@pytest.mark.parametrize(("low_mean", "check", "rel"), [(1, assert_exact, 1e-6), (2, assert_near, 0.04)])
def test_preemption_at_several_servers(low_mean, check, rel):
    def moves(state):
        high, low = state
        yield (high + 1, low), 0.9 * (high < 20)
        yield (high, low + 1), 1.2 / low_mean * (low < 90)
        yield (high - 1, low), min(high, 3)
        yield (high, low - 1), min(low, max(0, 3 - high)) / low_mean

    result = solved(f"""node n {{ servers = 3; discipline = preemptive }}
        workload a {{ arrivals = 0.9; priority = 1; visit n for 1 }}
        workload b {{ arrivals = {1.2 / low_mean}; priority = 2; visit n for {low_mean} }}""")
    check(result, {"b.jobs": expected(steady_state((0, 0), moves), lambda state: state[1])}, rel=rel)


def test_priorities_with_patience():
    def moves(state):
        busy, high, low = state
        if busy < 3:
            yield (busy + 1, 0, 0), 3
        else:
            yield (3, high + 1, low), 1.0 * (high < 15)
            yield (3, high, low + 1), 2.0 * (low < 30)
        yield ((3, high - 1, low) if high else (3, 0, low - 1) if low else (busy - 1, 0, 0)), busy
        yield (busy, high - 1, low), high / 4
        yield (busy, high, low - 1), low / 4

    chances = steady_state((0, 0, 0), moves)
    result = solved("""node n { servers = 3; discipline = priority; patience = 4 }
        workload a { arrivals = 1; priority = 1; visit n for 1 }
        workload b { arrivals = 2; priority = 2; visit n for 1 }""")
    losses = {
        "a.loss": expected(chances, lambda s: s[1]) / 4,
        "b.loss": expected(chances, lambda s: s[2]) / 8,
    }
    assert_near(result, losses, rel=0.03)
