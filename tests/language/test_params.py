"""Params, their overrides, and objectives over them."""

import math

import numpy as np
import pytest

from qdsl.errors import UsageError
from qdsl.ir import Const, Draw
from qdsl.language import compile_model, parse_objective, read_text
from qdsl.units import NUMBER, TIME
from tests.language.compiling import assert_refused, compiled, exponential, with_steps

MODEL = """param cost = 4 s; param twice = 2 * cost; param idle = 0; param count = 3
    node db[2] { servers = count }
    workload w { users = 1; think = idle; visit db for twice }"""


@pytest.mark.parametrize(
    ("override", "time"),
    [
        (3, exponential(6)),
        (np.float32(3), exponential(6)),
        ("3", exponential(6)),
        ("500 ms", exponential(1)),
        ("count * 1 s", exponential(6)),
        ("fixed(1 s)", Const(2)),
        ("gamma(1 s, 3)", Draw("gamma", (Const(2), Const(3)))),
    ],
)
def test_an_override_flows_through_other_params(override, time):
    assert compiled(MODEL, COST=override).workloads[0].classes[0].steps[0].time == time


def test_an_override_leaves_no_trace_in_the_next_compilation():
    syntax = read_text(MODEL + "; require w.response < 2 * cost")
    for overrides in ({}, {"count": 5, "cost": 1}, {"cost": "fixed(1 s)"}, {}):
        fresh = compile_model(read_text(syntax.text), overrides)
        assert compile_model(syntax, overrides) == fresh


def test_a_bare_override_in_text_says_how_it_was_taken():
    assert [each.message for each in compiled(MODEL, cost="5").diagnostics] == [
        "cost=5 has no unit, so it is taken as 5 s"
    ]


@pytest.mark.parametrize("override", [2, "2 s"])
def test_a_param_declared_as_0_takes_any_dimension(override):
    assert compiled(MODEL, idle=override).workloads[0].source.think == exponential(2)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"cots": 1}, "did you mean 'cost'?"),
        ({"db": 1}, "it has cost, twice, idle and count"),
        ({"cost": "5/s"}, "is a time, but 5/s is a rate"),
        ({"cost": "5 parsecs"}, "not a unit"),
        ({"cost": "1,5"}, "write 1.5"),
        ({"cost": "count + 1 s"}, "has no unit"),
        ({"cost": ""}, "expected a value"),
        ({"cost": math.nan}, "takes a number"),
        ({"cost": None}, "takes a number"),
        ({"cost": 10**400}, "too large"),
    ],
)
def test_bad_overrides(overrides, words):
    with pytest.raises(UsageError) as caught:
        compiled(MODEL, **overrides)
    assert words in str(caught.value)


def test_a_loop_of_params_is_shown():
    assert_refused(
        with_steps("wait 1 s", "param x = y + 1; param y = z; param z = x"), "x", "x -> y -> z -> x"
    )


def test_only_plain_params_have_a_value():
    model = compiled(
        with_steps("wait t + d + f", "param t = 2 s; param d = uniform(0, t); param f = fixed(t)")
    )
    assert [(each.value, each.dimension) for each in model.params[1:]] == [
        (2, TIME),
        (None, TIME),
        (None, TIME),
    ]


def test_a_param_is_whole_when_it_reaches_a_count():
    whole = ["users", "limit", "places", "members", "answers", "cores", "threads", "base", "slots"]
    continuous = ["mean", "visits", "capacity", "memory"]
    model = compiled(f"""{"; ".join(f"param {name} = 2" for name in whole + continuous)}
        param share = 50%; param derived = base * 2
        node a {{ servers = cores; discipline = ps; concurrency = limit; queue = places }}
        node g[members]; node c {{ servers = capacity }}; node e {{ servers = slots }}
        pool p {{ size = threads }}; pool m {{ size = memory }}
        workload w {{ users = users + derived * share; think = 1
          hold p {{ visit a for mean times visits }}; hold 0.5 of m {{ fork g for 1 join answers }}
          visit c for 1 using 0.5; visit e for 1 using mix(50%: 1, 50%: 2) }}""")
    assert {each.name for each in model.params if each.whole} == {*whole, "derived"}


def test_an_objective_is_evaluated_in_base_units():
    objective = parse_objective("3 * Count + max(W.response.p99, 500 ms) + db[2].busy", compiled(MODEL))
    assert (objective.metrics, objective.dimension) == (("db[2].busy", "w.response.p99"), NUMBER)
    assert objective.evaluate({"count": 2}, {"w.response.p99": 0.25, "db[2].busy": 1}) == 7.5
    assert parse_objective("cost + w.response", compiled(MODEL)).dimension == TIME


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cuont", "did you mean 'count'?"),
        ("w.respons", "did you mean 'w.response'?"),
        ("exponential(count)", "distribution"),
        ("count +", "missing"),
        ("__import__('os')", "no function"),
    ],
)
def test_bad_objectives(text, words):
    with pytest.raises(UsageError) as caught:
        parse_objective(text, compiled(MODEL))
    assert words in str(caught.value)
