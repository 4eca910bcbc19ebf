"""Sources, classes and steps."""

import math

import pytest

from qdsl import ir
from qdsl.ir import Const
from tests.language.compiling import (
    assert_refused,
    compiled,
    errors_of,
    exponential,
    marked,
    steps_of,
    with_steps,
)

ONE_SECOND = (ir.Wait(exponential(1)),)


@pytest.mark.parametrize(
    ("written", "step"),
    [
        (
            "visit g[n] for 1 s times 2.5 using 0.5",
            ir.Visit("g", exponential(1), Const(2.5), Const(0.5), Const(2)),
        ),
        (
            "visit g[pick(g, round_robin)] for 1 s",
            ir.Visit("g", exponential(1), member=ir.Pick("g", "round_robin")),
        ),
        ("choose { 25% { } else { wait 1 s } }", ir.Choose((Const(0.25),), ((),), ONE_SECOND)),
        ("repeat geometric(3) { wait 1 s }", ir.Repeat(ir.Draw("geometric", (Const(3),)), ONE_SECOND)),
        ("hold p { wait 1 s }", ir.Hold("p", ONE_SECOND)),
        ("hold 2 MB of ram[3] { }", ir.Hold("ram", (), Const(2e6), Const(3))),
        ("fork g for 1 s", ir.Fork("g", exponential(1), 4)),
        ("fork g for 1 s join n keep", ir.Fork("g", exponential(1), 2, True)),
        ("parallel { branch { } branch { wait 1 s } }", ir.Parallel(((), ONE_SECOND), 2)),
        ("parallel join 1 keep { branch { } branch { } }", ir.Parallel(((), ()), 1, True)),
        (
            "route { stage x { wait 1 s; next Y with 25%; next y with 25% } stage y { next x } }",
            ir.Route((ir.Stage("x", ONE_SECOND, ((1, 0.5),)), ir.Stage("y", (), ((0, 1.0),)))),
        ),
    ],
)
def test_each_step(written, step):
    assert steps_of(written) == (step,)


def test_else_if_nests_and_a_constant_test_leaves_one_branch():
    _, chain = steps_of(
        "let x = geometric(2); if x { } else if n > 5 { wait 9 s } else if not x { wait 1 s }"
    )
    x = ir.JobValue("x", 0)
    assert chain == ir.If(x, (), (ir.If(ir.Operation("not", (x,)), ONE_SECOND),))


def test_a_branch_that_params_switch_off_is_checked_for_names_but_not_for_ranges():
    assert steps_of("if n > 2 { wait 1 s / (n - 2); visit g[n - 2] for 1 s }; wait 1 s") == ONE_SECOND
    assert_refused(with_steps("if n > 2 { visit b for 1 s }"), "b", "no node is named")


@pytest.mark.parametrize("index", ["ceil(uniform(0, 4))", "floor(uniform(1, 5))", "min(4, geometric(2))"])
def test_a_random_member_within_the_group_is_accepted(index):
    assert isinstance(steps_of(f"visit g[{index}] for 1 s")[0].member, ir.Operation)


def test_a_guarded_time_may_come_from_a_signed_draw():
    assert len(steps_of("let t = uniform(-1 s, 1 s); if t > 0 { wait t }")) == 2


@pytest.mark.parametrize(
    ("steps", "place", "words"),
    [
        ("visit p for 1 s", "p", "taken with 'hold'"),
        ("visit a[1] for 1 s", "1", "not a group"),
        ("visit g[5] for 1 s", "5", "no member 5"),
        ("visit g[1.5] for 1 s", "1.5", "whole"),
        ("visit g[uniform(1, 4)] for 1 s", "uniform(1, 4)", "whole"),
        ("visit g[ceil(uniform(0, 5))] for 1 s", "ceil(uniform(0, 5))", "no member 5"),
        ("visit a for 1 s times -1", "-1", "negative"),
        ("visit a for 1 s times 2 times 3", "times", "twice"),
        ("visit a for 1 s using 0", "0", "above 0"),
        ("visit a for 1 s using 2", "visit a for 1 s using 2", "has only 1"),
        ("visit a for 1 s using mix(99%: 1, 1%: 2)", "visit a for 1 s using mix(99%: 1, 1%: 2)", "up to 2"),
        ("let x = geometric(2); hold x of p { }", "hold x of p", "any amount"),
        ("let t = uniform(-1 s, 1 s); wait t", "wait t", "can be negative"),
        ("hold 2 GB of ram[1] { }", "hold 2 GB of ram[1]", "whose size is only 1 GB"),
        ("hold 2 of ram[1] { }", "2", "must be a size"),
        ("hold ram[1] { }", "ram[1]", "how much"),
        ("hold 1 MB of ram { }", "ram", "by index"),
        ("choose { 70% { } 60% { } }", "choose", "130%"),
        ("choose { 30 { } }", "30", "did you mean 30%?"),
        ("choose { uniform(0, 1) { } }", "uniform(0, 1)", "with 'let'"),
        ("if 30% { }", "30%", "use 'choose'"),
        ("repeat inf { }", "inf", "infinite"),
        ("fork a for 1 s", "a", "needs a group"),
        ("fork g for 1 s join 5", "5", "only 4"),
        ("fork g for 1 s join 0", "0", "at least 1"),
        ("parallel join 2 { branch { } }", "2", "only 1"),
        ("parallel { wait 1 s }", "wait 1 s", "only 'branch' blocks"),
        ("route { }", "route", "needs a 'stage'"),
        ("route { stage x { next y with 50% } stage y { next y } }", "stage y", "never ends"),
        ("route { stage x { next y } }", "y", "no stage named"),
        ("route { stage x { next x with 60%; next x with 60% } }", "stage x", "120%"),
        ("route { stage x { next x with 50%; wait 1 s } }", "wait 1 s", "cannot follow 'next'"),
        ("route { stage x { } stage x { } }", "x", "already has a stage"),
        ("route { stage x { let c = uniform(0, 1); next x with c } }", "c", "must be a constant"),
        ("next x", "next x", "inside a 'stage'"),
        ("repeat 2 { let x = 1 s }; wait x", "x", "end of its block"),
        ("let n = 1", "n", "already the name of a param"),
        ("let x = 1; repeat 2 { let x = 2 }", "x", "already a per-job value"),
        ("let x = pick(a)", "a", "not a group"),
        ("let x = pick(g, best)", "best", "shortest_queue"),
        ("repeat 2 { priority = 1 }", "priority", "a setting cannot stand"),
        ("users = 3; wait 1 s", "users", "'arrivals' and 'users'"),
        ("think = 1 s; wait 1 s", "think", "no effect"),
        ("", "w", "no steps"),
        ("class x { share = 50% } class y { share = 30% }", "w", "80%"),
        ("class x { wait 1 s }", "x", "needs a share"),
        ("class x { share = 1 }; wait 1 s", "wait 1 s", "not both"),
    ],
)
def test_bad_steps(steps, place, words):
    assert_refused(with_steps(steps), place, words)


def test_using_needs_fcfs():
    assert_refused(
        with_steps("visit c for 1 s using 1", "node c { discipline = ps }"), "using 1", "needs 'fcfs'"
    )


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("wait 1", "no source"),
        ("users = 2.5; wait 1", "whole number"),
        ("arrivals = uniform(1, 2); wait 1", "set 'interarrival'"),
        ("arrivals = -1; wait 1", "negative"),
        ("interarrival = 0; wait 1", "always be 0"),
        ("arrivals = 0; wait 1", "no jobs"),
        ("users = 2; visit a for 0", "take no time"),
        ("users = 2; visit a for 1 times 0; choose { 0 { wait 1 } }", "take no time"),
        ("users = 2; parallel join 1 { branch { } branch { wait 1 } }", "take no time"),
        ("users = 2; visit full for 1", "come back at once"),
        ("users = 2; choose { 50% { wait 1 } }; visit full for 1", "come back at once"),
    ],
)
def test_bad_sources(body, words):
    (error,) = errors_of(f"node a; node full {{ queue = 0 }}; workload w {{ {body} }}")
    assert words in f"{error.message} {error.hint}"


@pytest.mark.parametrize("body", ["users = 1", "users = 2; think = 1", "users = 2; wait 1"])
def test_users_who_cannot_be_dropped_at_once_need_no_think_time(body):
    assert compiled(f"node full {{ queue = 0 }}; workload w {{ {body}; visit full for 1 }}").diagnostics == ()


def test_a_class_takes_its_workloads_priority_unless_it_has_its_own():
    model = compiled("""node a { discipline = priority }
        workload w { arrivals = 1; priority = 2; deadline = 9
          class x { share = 1/3; priority = 1; visit a for 1 } class y { share = 2/3; visit a for 1 } }
        workload rest { arrivals = 1; visit a for 1 }""")
    found = [(each.name, each.share, each.priority) for w in model.workloads for each in w.classes]
    assert found == [("x", 1 / 3, 1), ("y", 2 / 3, 2), (None, 1, math.inf)]
    assert model.workloads[0].deadline == 9


def test_a_param_can_switch_a_workload_off():
    text = "param k = 1; workload x { users = k; wait 1 }; workload y { arrivals = 1; wait 1 }"
    model = compiled(text, k=0)
    assert [each.name for each in model.workloads] == ["y"]
    assert "left out" in model.diagnostics[0].message
    assert "cannot be met" in errors_of(text + "; require x.throughput > 1", k=0)[0].message
    model = compiled(text + "; require x.response < 9; require y.response < 9", k=0)
    assert [goal.metric for goal in model.goals] == ["y.response"]


def test_a_setting_that_no_step_brings_into_play_is_an_error():
    text = """param pause = 1; node g[2] { balance = round_robin }; pool p { size = 1; swap = true }
        workload w { arrivals = 1; hold p { visit g for 1; if pause { wait 1 } } }"""
    assert not compiled(text, pause=0).diagnostics  # a param may switch the wait off
    assert "'balance' has no effect" in errors_of(text.replace("visit g", "visit g[1]"))[0].message
    assert "'swap' has no effect" in errors_of(text.replace("wait 1", "visit g for 1"))[0].message


def test_named_steps_are_the_same_as_steps_written_out():
    routines = """steps inner(t) { let x = geometric(2); visit a for t times x }
        steps outer(t, k) { repeat k { do inner(2 * t) } }"""
    written_out = """let x = uniform(0, 1)
        repeat 3 { let y = geometric(2); visit a for 2 s times y }
        repeat x { let y = geometric(2); visit a for fixed(4 s) times y }"""
    inlined = steps_of("let x = uniform(0, 1); do outer(1 s, 3); do outer(k = x, t = fixed(2 s))", routines)
    assert repr(inlined) == repr(steps_of(written_out)).replace("'y'", "'x'")


@pytest.mark.parametrize(
    ("routine", "steps", "place", "words"),
    [
        ("steps r { do r }", "do r", "do r", "contain themselves"),
        ("steps r(t) { wait t }", "do r", "r", "needs its 't'"),
        ("steps r { wait t }", "let t = 1 s; do r", "t", "no param or per-job value"),
        ("steps r(n) { }", "do r(1)", "n", "already the name of a param"),
        ("steps lookup { }", "do lokup", "lokup", "did you mean 'lookup'?"),
    ],
)
def test_bad_named_steps(routine, steps, place, words):
    assert_refused(with_steps(steps, routine), place, words)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "t.csv").write_text("arrival (s),url,Size [MB],cpu (ms),bare\n0,/a,1,20,1\n1,/b,2,30,2\n")
    (tmp_path / "bare.csv").write_text("arrival,work\n0,1\n")
    return tmp_path


def test_used_columns_take_the_first_slots(data):
    steps = "let x = geometric(2); wait cpu * x; hold size of m { }"
    model = compiled(f'pool m {{ size = 1 GB }}; workload w {{ trace = "t.csv"; {steps} }}', data)
    assert model.workloads[0].source == ir.Trace(str(data / "t.csv"), ("cpu", "Size"))
    let, wait, hold = model.workloads[0].classes[0].steps
    assert (wait.time.operands, hold.amount) == (
        (ir.JobValue("cpu", 0), ir.JobValue("x", 2)),
        ir.JobValue("Size", 1),
    )
    assert (let.slot, model.has_units) == (2, True)


def test_empirical_samples_are_in_base_units(data):
    model = compiled('workload w { arrivals = 1/s; wait empirical("t.csv", "cpu") }', data)
    assert model.workloads[0].classes[0].steps[0].time.samples == pytest.approx((0.02, 0.03))


@pytest.mark.parametrize(
    ("body", "place", "words"),
    [
        ('trace = "none.csv"; wait work', '"none.csv"', "no file"),
        ("trace = t; wait 1", "t", "in quotes"),
        ('trace = "t.csv"; wait cpus', "cpus", "did you mean 'cpu'?"),
        ('trace = "t.csv"; wait bare', "bare", "in the trace's header"),
        ('trace = "t.csv"; let cpu = 1', "cpu", "a column of the trace"),
        ('trace = "t.csv"; wait 1 s }; node url {', '"t.csv"', "would hide the node"),
        ('trace = "bare.csv"; wait work * 1 s', "arrival", "arrival (s)"),
        ('arrivals = 1/s; wait empirical("t.csv", "bare")', 'empirical("t.csv", "bare")', "in the header"),
    ],
)
def test_bad_data(body, place, words, data):
    assert_refused(f"workload w {{ {body} }}", place, words, data)


def test_a_goals_names_are_checked_beside_other_errors():
    goals = "require ww.response < 1 s; require w.respnse < 1 s; require a.w.residence < 1 s"
    errors = errors_of(with_steps("visit b for 1 s", goals))
    assert [marked(error) for error in errors] == ["ww.response", "w.respnse", "b"]


def test_one_run_reports_every_name_and_unit_error():
    steps = "visit x for y + z; wait 3; hold q { repeat 2 s { wait 1 parsec } }"
    assert [marked(error) for error in errors_of(with_steps(steps))] == [
        "x",
        "y",
        "z",
        "3",
        "q",
        "2 s",
        "parsec",
    ]
