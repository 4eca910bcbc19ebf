"""Flows that are not Poisson, jobs that come back, and pools, against chains and closed forms."""

import pytest

from tests.open.chains import expected, steady_state
from tests.open.solving import assert_near, solved


def test_a_regular_stream_waits_less_than_the_poisson_one_beside_it():
    def moves(state):
        jobs, stage = state
        more = min(jobs + 1, 80)
        arrival = (more, 0) if stage == 3 else (jobs, stage + 1)
        return [(arrival, 4 * 0.4), ((more, stage), 0.2), ((jobs - 1, stage), min(jobs, 1))]

    chances = steady_state((0, 0), moves)
    result = solved("""node n
        workload regular { interarrival = erlang(2.5, 4); visit n for 1 }
        workload random { arrivals = 0.2; visit n for 1 }""")
    seen = expected(chances, lambda state: 4 * state[0] * (state[1] == 3))
    assert_near(result, {"regular.wait": seen, "random.wait": expected(chances, lambda s: s[0])}, rel=0.05)


def test_a_quick_queue_hardly_feels_slow_bursts():
    """Gaps of mean 0.5 or 5.5 have an scv of 5.5, of which a queue at a load of 0.1 feels little."""
    rates, shares = (2, 1 / 5.5), (0.9, 0.1)

    def moves(state):
        jobs, phase = state
        arrivals = [((min(jobs + 1, 30), new), rates[phase] * shares[new]) for new in (0, 1)]
        return [*arrivals, ((jobs - 1, phase), 10 * min(jobs, 1))]

    jobs = expected(steady_state((0, 0), moves), lambda state: state[0])
    result = solved("""node n; workload w {
        interarrival = mix(90%: exponential(0.5), 10%: exponential(5.5)); wait fixed(3); visit n for 0.1 }""")
    assert_near(result, {"n.jobs": jobs}, rel=0.01)


def test_constant_times_upstream_leave_constant_gaps():
    result = solved("""node a { discipline = ps }; node b
        workload w { interarrival = fixed(2); visit a for fixed(1); visit b for 1 }""")
    assert result["b.jobs"] == pytest.approx(0.5 / (1 - 0.203188), rel=0.03)  # D/M/1


def test_a_short_job_that_comes_back_waits_less_each_time():
    """A second visit waits for what came during the first, since the others never come back."""
    result = solved("""node n
        workload long { arrivals = 0.4; visit n for 1 }
        workload short { arrivals = 1e-6; visit n for 0.01 times 3 }""")
    first = 0.4 / 0.6
    second = 0.4 * (first + 0.01)
    assert_near(result, {"short.wait": first + second + 0.4 * (second + 0.01)}, rel=0.01)


def test_the_lowest_level_meets_the_higher_backlog_once():
    text = """node n {{ discipline = preemptive }}
        workload high {{ arrivals = 0.6; priority = 1; visit n for 1 }}
        workload low {{ arrivals = 1e-3; priority = 2; visit n for {} }}"""
    whole = solved(text.format("erlang(0.3, 3)"))["low.response"]
    assert_near(solved(text.format("0.1 times 3")), {"low.response": whole}, rel=0.01)


def test_a_speed_by_jobs_with_shared_service_feels_regular_gaps():
    def moves(state):
        jobs, stage = state
        arrival = (min(jobs + 1, 300), 0) if stage else (jobs, 1)
        return [(arrival, 1.3), ((jobs - 1, stage), max(0.7, 1 - 0.02 * jobs) * min(jobs, 1))]

    result = solved("""node n { discipline = ps; speed = max(0.7, 1 - 0.02 * jobs) }
        workload w { interarrival = erlang(1 / 0.65, 2); visit n for 1 }""")
    assert_near(result, {"n.jobs": expected(steady_state((0, 0), moves), lambda state: state[0])}, rel=0.02)


def test_priorities_share_a_speed_by_jobs():
    def moves(state):
        high, low = state
        speed, room = min(2, 0.9 + 0.1 * (high + low)), high + low < 50
        ending = (high - 1, low) if high else (high, low - 1)
        return [((high + 1, low), 0.4 * room), ((high, low + 1), 0.8 * room), (ending, speed * any(state))]

    chances = steady_state((0, 0), moves)
    result = solved("""node n { discipline = preemptive; speed = min(2, 0.9 + 0.1 * jobs) }
        workload high { arrivals = 0.4; priority = 1; visit n for 1 }
        workload low { arrivals = 0.8; priority = 2; visit n for 1 }""")
    assert_near(result, {"low.jobs": expected(chances, lambda state: state[1])}, rel=0.05)


@pytest.mark.parametrize(("time", "scv"), [("fixed(1)", 0), ("hyperexp(1, 2)", 4)])
@pytest.mark.parametrize("steps", ["hold p { %s }", "hold p { hold q { %s } }"])
def test_a_pool_around_one_queue_only_moves_its_wait(time, scv, steps):
    result = solved(f"""node n; pool p {{ size = 8 }}; pool q {{ size = 20 }}
        workload w {{ arrivals = 0.8; {steps % f"visit n for {time}"} }}""")
    assert_near(result, {"w.response": 1 + 4 * (1 + scv) / 2}, rel=0.08)


def test_outsiders_that_never_hinder_a_holder_leave_the_pool_alone():
    text = """node n {{ servers = 64 }}; pool p {{ size = 4 }}
        workload w {{ arrivals = 3; hold p {{ visit n for fixed(1) }} }} {}"""
    crowded = solved(text.format("\nworkload other { arrivals = 2; visit n for lognormal(3, 2) }"))
    assert crowded["w.response"] == pytest.approx(solved(text.format(""))["w.response"], rel=1e-3)


def test_a_pool_that_fits_inside_a_concurrency_limit_hides_it():
    text = """node n {{ servers = 2; discipline = ps; {} }}; pool p {{ size = 4 }}
        workload w {{ arrivals = 1.7; hold p {{ visit n for 1 }} }}"""
    result = solved(text.format("concurrency = 8; patience = 100"))
    assert result["w.response"] == pytest.approx(1 / (1 - 0.85**2), rel=0.01)  # M/M/2


def test_a_short_hold_of_an_inner_pool_is_not_taken_for_the_mean_one():
    result = solved("""node n { discipline = ps }; pool outer { size = 2 }; pool inner { size = 2 }
        workload short { arrivals = 0.01; hold outer { hold inner { visit n for 0.1 } } }
        workload long { arrivals = 0.01; hold inner { visit n for 3 } }""")
    assert_near(result, {"short.response": 0.1 / (1 - 0.031)}, rel=0.05)


def test_rare_losses_in_a_loop_converge():
    result = solved("""node n { servers = 2; queue = 2 }
        workload w { interarrival = erlang(2, 2); repeat 1.5 { visit n for 0.05; wait 1 } }""")
    assert result["n.throughput"] == pytest.approx(0.75, rel=1e-8)


def test_a_high_level_that_comes_back_lets_each_waiting_job_by_once():
    def moves(state):
        """The serving level, the visits that the one high job has left, and the low jobs."""
        serving, left, low = state
        found = [((serving or "low", left, min(low + 1, 60)), 0.5)]
        if not left:
            found.append(((serving or "high", 5, low), 1e-4))
        if serving == "high":  # the next job starts before this one is back
            found.append((("low" if low else "high" if left > 1 else "", left - 1, low), 10))
        if serving == "low":
            found.append((("high" if left else "low" if low > 1 else "", left, low - 1), 1))
        return found

    response = expected(steady_state(("", 0, 0), moves), lambda state: state[1] > 0) / 1e-4
    result = solved("""node n { discipline = priority }
        workload high { arrivals = 1e-4; priority = 1; visit n for 0.1 times 5 }
        workload low { arrivals = 0.5; priority = 2; visit n for 1 }""")
    assert_near(result, {"high.response": response}, rel=0.1)


def test_a_delay_of_infinite_variance_blurs_regular_gaps():
    result = solved("node n; workload w { interarrival = fixed(2); wait pareto(100, 1.5); visit n for 1 }")
    assert_near(result, {"n.jobs": 1}, rel=0.05)  # M/M/1
