"""Numbers, units, operators, distributions and schedules."""

import math

import pytest

from qdsl.errors import UsageError
from qdsl.ir import Arrivals, Const, Draw, JobValue, Mix, NodeState, Operation, Schedule
from qdsl.language import parse_quantity
from qdsl.units import NUMBER, POWER, RATE, SIZE, TIME
from tests.language.compiling import (
    assert_refused,
    compiled,
    errors_of,
    exponential,
    marked,
    steps_of,
    with_node,
    with_steps,
)


@pytest.mark.parametrize(
    ("dimension", "values"),
    [
        (NUMBER, {"12": 12, ".5": 0.5, "1e-3": 0.001, "1_000": 1000, "30%": 0.3, "inf": math.inf, "TRUE": 1}),
        (NUMBER, {"1 + 2 * 3": 7, "8 / 4 / 2": 1, "8 - 4 - 2": 2, "2^3^2": 512, "-2^2": -4, "2^-1": 0.5}),
        (NUMBER, {"0.1 + 0.2 == 0.3": 1, "not 1 < 2 or 1 and 0": 0, "1 min >= 60 s": 1, "2 != 2": 0}),
        (
            NUMBER,
            {"log(exp(2))": 2, "floor(0.3 / 0.1)": 3, "ceil(1.2)": 2, "max(1, 5, 2)": 5, "60/min(2, 3)": 30},
        ),
        (NUMBER, {"table(2, 5, 6, 7)": 6, "table(9, 5, 6, 7)": 7, "1 h / 1 min": 60, "50/s * 2 s": 100}),
        (
            TIME,
            {"12ms": 0.012, "9 ms": 0.009, "2 minutes": 120, "3 \u00b5s": 3e-6, "1 day": 86400, "5 ns": 5e-9},
        ),
        (
            TIME,
            {
                "1 / 50/s": 0.02,
                "2 MB / 100 MB/s": 0.02,
                "sqrt(4 s * 9 s)": 6,
                "min(1 min, inf)": 60,
                "0 + 1 s": 1,
            },
        ),
        (
            RATE,
            {
                "50/s": 50,
                "3000/min": 50,
                "90 / 30 min": 0.05,
                "(3 + 3)/min": 0.1,
                "50 / s": 50,
                "(2 s)^-1": 0.5,
            },
        ),
        (SIZE, {"2 kB": 2000, "1 KiB": 1024, "1.5 GB": 1.5e9, "1 TiB": 2**40}),
        (POWER, {"5 W": 5, "2kW": 2000}),
    ],
)
def test_constants(dimension, values):
    assert {text: parse_quantity(text) for text in values} == {t: (v, dimension) for t, v in values.items()}


@pytest.mark.parametrize(
    "text", ["", "fast", "5 MS", "1,5", "exponential(1)", "1 / 0", "1; 2", "__import__('os')"]
)
def test_a_bad_quantity_is_a_usage_error(text):
    with pytest.raises(UsageError, match="cannot read the value"):
        parse_quantity(text)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("2 s", exponential(2)),
        ("n * 1 s", exponential(2)),
        ("mean", exponential(4)),
        ("0", Const(0)),
        ("fixed(2 s)", Const(2)),
        ("exact * 3 + 1 s", Const(13)),
        ("2 * exponential(3 s)", exponential(6)),
        ("2 s + exponential(5 s)", Operation("+", (Const(2), exponential(5)))),
        ("varied + varied", Operation("+", (Draw("gamma", (Const(1), Const(2))),) * 2)),
        ("mix(25%: 1 s, 1 - 25%: mean)", Mix((Const(0.25), Const(0.75)), (Const(1), Const(4)))),
        ("lognormal(cv = 2, mean = 1 s)", Draw("lognormal", (Const(1), Const(2)))),
        ("uniform(0, 2 s)", Draw("uniform", (Const(0), Const(2)))),
        ("erlang(1 s, stages = n)", Draw("erlang", (Const(1), Const(2)))),
        ("pareto(1 s, 1.5)", Draw("pareto", (Const(1), Const(1.5)))),
        ("hyperexp(3 s, 1)", exponential(3)),
        ("weibull(3 s, 0)", Const(3)),
        ("geometric(3) * 2 s", Operation("*", (Draw("geometric", (Const(3),)), Const(2)))),
    ],
)
def test_a_plain_constant_time_is_exponential_and_any_other_is_as_written(written, value):
    params = "param mean = 4 s; param exact = fixed(mean); param varied = gamma(1 s, 2)"
    assert steps_of(f"wait {written}", params)[0].time == value


def test_the_rule_holds_for_every_kind_of_time():
    model = compiled("""node a { patience = 2 }; node g[2]
        workload c { users = 1; think = 3; visit a for 4; fork g for 5 }
        workload o { interarrival = 4; wait 1 }""")
    closed, opened = model.workloads
    assert (model.nodes[0].patience, closed.source.think) == (exponential(2), exponential(3))
    assert [step.time for step in closed.classes[0].steps] == [exponential(4), exponential(5)]
    assert opened.source == Arrivals(Const(0.25))
    assert [(each.severity, each.hint) for each in model.diagnostics] == [("note", "a timeout is fixed(2)")]


def test_a_let_is_used_as_it_is_and_shares_its_draw():
    assert steps_of("let t = 2 s; wait t")[0].time == Const(2)
    let, wait = steps_of("let t = exponential(2 s); wait t - t / 2")
    assert (let.value, wait.time.operands[0]) == (exponential(2), JobValue("t", let.slot))


@pytest.mark.parametrize(
    ("time", "place", "words"),
    [
        ("10", "10", "no unit"),
        ("5 ms + 3", "3", "no unit"),
        ("lognormal(3, 2)", "3", "no unit"),
        ("50/s", "50/s", "must be a time, not a rate"),
        ("1 s + 1 MB", "1 s + 1 MB", "mixes a time with a size"),
        ("1 s * 1 s", "1 s * 1 s", "s^2"),
        ("4 MS", "MS", "did you mean 'ms'?"),
        ("ms", "ms", "needs a number"),
        ("floor(1.5 s)", "floor(1.5 s)", "no unit"),
        ("exp(5 s)", "exp(5 s)", "exponential("),
        ("-1 s", "-1 s", "cannot be negative"),
        ("uniform(-1 s, 5 s)", "uniform(-1 s, 5 s)", "cannot be negative"),
        ("5 s - exponential(1 s)", "5 s - exponential(1 s)", "max(0, ...)"),
        ("mix(1%: -1 s, 99%: 1 s)", "mix(1%: -1 s, 99%: 1 s)", "cannot be negative"),
        ("inf", "inf", "cannot be infinite"),
        ("mix(1%: inf, 99%: 1 s)", "mix(1%: inf, 99%: 1 s)", "cannot be infinite"),
        ("1 s / (n - 2)", "1 s / (n - 2)", "divides by zero"),
        ("sqrt(-1) * 1 s", "sqrt(-1)", "not defined"),
        ("table(0, 1 s)", "table(0, 1 s)", "counts from 1"),
        ("mix(30%: 1 s, 60%: 2 s)", "mix(30%: 1 s, 60%: 2 s)", "add up to 90%"),
        ("mix(1 s, 2 s)", "mix(1 s, 2 s)", "CHANCE: VALUE"),
        ("lognormal(1 s)", "lognormal(1 s)", "needs its 'cv'"),
        ("lognormal(1 s, sd = 1)", "sd", "takes no 'sd'"),
        ("gamma(1 s, mean = 2 s)", "2 s", "given twice"),
        ("gamma(1 s, 2 s)", "2 s", "no unit"),
        ("erlang(1 s, 2.5)", "2.5", "whole number"),
        ("hyperexp(1 s, 0.5)", "0.5", "at least 1"),
        ("pareto(1 s, 1)", "1", "above 1"),
        ("geometric(0.5) * 1 s", "0.5", "at least 1"),
        ("uniform(2 s, 1 s)", "uniform(2 s, 1 s)", "above its high end"),
        ("exponentail(1 s)", "exponentail", "did you mean 'exponential'?"),
        ("schedule(0: 1 s)", "schedule(0: 1 s)", "only 'arrivals' and 'speed'"),
        ("a", "a", "is a node, not a value"),
        ("w.response", "w.response", "require"),
    ],
)
def test_bad_times(time, place, words):
    assert_refused(with_steps(f"wait {time}"), place, words)


def test_a_mix_of_units_and_bare_numbers_points_at_each_bare_one():
    text = "param rate = 5; node a; workload w { arrivals = rate; deadline = 7; visit a for 2 ms; wait 0 }"
    assert [marked(error) for error in errors_of(text)] == ["5", "7"]


def test_sizes_and_powers_may_have_units_where_times_have_none():
    model = compiled("""node a { power = 80 W }; pool m { size = 1 GB }
        workload w { arrivals = 1; hold 1 MB of m { visit a for 1 } }""")
    assert not model.has_units
    assert_refused(with_node("power = 80 W; idle_power = 20"), "20", "no unit")


def test_after_a_slash_an_exact_name_comes_before_a_unit():
    assert steps_of("wait 8 s / W", "param W = 4")[0].time == exponential(2)
    assert steps_of("wait 1 s * mb", "param mb = 3 MB / MB")[0].time == exponential(3)


def test_arithmetic_moves_into_a_schedule():
    model = compiled("""param daily = schedule(0: 1/s, 1 h: 3/s, period = 1 day)
        node a { speed = schedule(0: 1, 2 s: 4) / jobs }
        workload w { arrivals = 2 * daily + schedule(0: 0, 2 h: 1/s, period = 24 h); visit a for 1 s }""")
    assert model.workloads[0].source.rate == Schedule((0, 3600, 7200), (Const(2), Const(6), Const(7)), 86400)
    per_job = tuple(Operation("/", (Const(speed), NodeState("jobs"))) for speed in (1, 4))
    assert model.nodes[0].speed == Schedule((0, 2), per_job)


@pytest.mark.parametrize(
    ("speed", "words"),
    [
        ("schedule(1: 1)", "starts at time 0"),
        ("schedule(0: 1, 5: 2, 5: 3)", "must rise"),
        ("schedule(0: 1, 5: 2, period = 5)", "within the schedule's period"),
        ("schedule(0: exponential(1))", "distribution"),
        ("schedule(0: 1) * uniform(1, 2)", "distribution"),
        ("schedule(0: schedule(0: 1))", "another"),
        ("schedule(0: 1) * schedule(0: 1, period = 2)", "same period"),
        ("schedule(0: 1, 2: -1)", "negative"),
        ("schedule(1, 2)", "TIME: VALUE"),
    ],
)
def test_bad_schedules(speed, words):
    (error,) = errors_of(with_node(f"speed = {speed}"))
    assert words in error.message
