"""Capacity, overload and refusals."""

import pytest

import qdsl


def model(nodes, steps, rate=0.1):
    return qdsl.parse(f"{nodes}\nworkload w {{ arrivals = {rate}; {steps} }}")


@pytest.mark.parametrize(
    ("settings", "fork", "expected"),
    [
        ("", "for 2 join 15", 20 / 15 / 2),
        ("servers = 3", "for 2 join 15", 3 * 20 / 15 / 2),
        ("", "for 2 join 15 keep", 1 / 2),
        ("", "for lognormal(2, 3)", 1 / 2),
        ("", "for fixed(2) join 15", 1 / 2),
        ("", "for uniform(0, 1) join 1", 21),
    ],
)
def test_exact_capacity(settings, fork, expected):
    nodes, step = f"node leaf[20] {{ {settings} }}", f"fork leaf {fork}"
    capacity = model(nodes, step).capacity().metrics["w.capacity"]
    assert capacity[:2] == (pytest.approx(expected), "exact")
    assert model(nodes, step, 0.999 * expected).solve()["w.response"] > 0
    with pytest.raises(qdsl.OverloadError, match="leaf"):
        model(nodes, step, 1.001 * expected).solve()


def test_approximate_capacity_agrees_with_a_saturated_run():
    cluster = model("node leaf[6]", "fork leaf for 0.5 + exponential(0.5) join 4")
    capacity = cluster.capacity().metrics["w.capacity"]
    simulated = cluster.capacity(simulate=True, completions=8_000, engine="simpy", workers=1)
    assert capacity[:2] == (pytest.approx(simulated["w.capacity"], rel=0.02), "approximate")


def test_near_an_approximate_capacity_there_is_no_verdict():
    nodes, step = "node leaf[6]", "fork leaf for 0.5 + exponential(0.5) join 4"
    capacity = model(nodes, step).capacity()["w.capacity"]
    for load in (0.99, 1.02):
        with pytest.raises(qdsl.NoMethodError, match="overload"):
            model(nodes, step, load * capacity).solve()
    with pytest.raises(qdsl.OverloadError, match="leaf"):
        model(nodes, step, 1.2 * capacity).solve()


def test_a_branch_that_is_cancelled_in_time_is_no_overload():
    race = "parallel join 1 { branch { visit slow for 10 } branch { wait fixed(0.5) } }"
    assert model("node slow", race, 0.5).solve()["w.response"] == pytest.approx(0.49, rel=0.02)


@pytest.mark.parametrize(
    ("nodes", "steps", "reason"),
    [
        ("node leaf[3] { queue = 2 }", "fork leaf for 1", "may be lost"),
        ("node leaf[3]", "let size = exponential(1); fork leaf for size", "share the per-job value 'size'"),
        ("node leaf[3]", "fork leaf for pareto(1, 1.5)", "infinite variance"),
        (
            "node a",
            "parallel join 1 { branch { visit a for 1 times 2 } branch { visit a for 2 } }",
            "one queue",
        ),
        ("pool p { size = 2 }", "parallel join 1 { branch { hold p { wait 1 } } branch { wait 1 } }", "hold"),
    ],
)
def test_refusals_give_their_reason(nodes, steps, reason):
    with pytest.raises(qdsl.NoMethodError, match=reason):
        model(nodes, steps).solve()


def test_tasks_that_share_a_draw_do_not_get_the_capacity_of_independent_ones():
    cluster = model("node leaf[3]", "let size = exponential(1); fork leaf for size join 1")
    assert cluster.capacity(completions=5_000, engine="simpy", workers=1)["w.capacity"] == pytest.approx(
        1, rel=0.1
    )


@pytest.mark.parametrize(
    ("nodes", "steps", "reason"),
    [
        ("node leaf[3]", "fork leaf for 1 join 2 keep", "not kept"),
        ("node leaf[3]", "fork leaf for fixed(1)", "exponential"),
        ("node leaf[3]", "wait 1; fork leaf for 1", "only step"),
        ("node leaf[3] { servers = 2 }", "fork leaf for 1", "one FCFS server"),
    ],
)
def test_tandem_keeps_to_its_assumptions(nodes, steps, reason):
    with pytest.raises(qdsl.NoMethodError, match=reason):
        model(nodes, steps).solve(method="tandem")
