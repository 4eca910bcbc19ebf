"""Searches whose answers are known from formulas or from trying every point."""

import math
from itertools import count

import pytest

import qdsl
from tests.front import commands
from tests.front.commands import ONE_SERVER, ROOT

GOAL = ONE_SERVER + "require web.response < 40 ms"


def test_the_fewest_agents_by_erlang_c():
    run = commands.qdsl(f"optimize {ROOT}/models/call_centre.q staff=1..100 --minimize staff --json")
    assert (run.status, run.json["params"], run.json["search"]["proven"]) == (0, {"staff": 20}, True)


def test_nothing_feasible_is_exit_1_with_the_nearest_miss():
    run = commands.qdsl(f"optimize {ROOT}/models/call_centre.q staff=1..19 --minimize staff")
    assert run.status == 1
    assert "Nearest miss: staff = 19" in run.out
    assert "FAIL" in run.out


def test_a_range_that_is_all_overloaded_is_infeasible_and_no_error():
    run = commands.qdsl("optimize - rate=100/s..200/s --maximize rate --json", GOAL)
    assert (run.status, run.json["feasible"]) == (1, False)


def test_a_continuous_param_reaches_the_limit_from_the_side_that_holds():
    best = qdsl.parse(GOAL).optimize(rate=("1/s", "1000/s"), maximize="rate")
    assert best.params["rate"] == pytest.approx(75, rel=1e-6)
    assert (best.holds, best.proven) == (True, False)


def test_an_objective_over_metrics_has_its_optimum_inside_the_range():
    # Kleinrock's power, throughput over response, peaks at half load.
    best = qdsl.parse(ONE_SERVER).optimize(rate=(1, 200), maximize="web.throughput / web.response")
    assert (best.params["rate"], best.objective) == pytest.approx((50, 2500), rel=1e-4)


def test_a_lone_feasible_point_is_found_without_monotonicity():
    text = """param n = 1
    node a { servers = n }
    workload w { users = 1; visit a for 1 + 9 * (n != 137) * (n < 250) }
    require w.response < 2"""
    assert qdsl.parse(text).optimize(n=(1, 300), minimize="n").params == {"n": 137}


def test_several_whole_params_match_trying_them_all():
    model = qdsl.load(ROOT / "models" / "orders_api.q").with_params(rate=300)
    grid = {"app_servers": range(1, 15), "db_servers": range(1, 9)}
    feasible = [
        point.params
        for point in model.sweep(grid, show="orders.response")
        if point.result and point.result.holds
    ]
    best = model.optimize(grid, minimize="3 * app_servers + 10 * db_servers")
    assert best.objective == min(3 * each["app_servers"] + 10 * each["db_servers"] for each in feasible)


def test_two_continuous_params_follow_the_square_root_rule():
    text = """param fast = 5; param slow = 5; param cost = fast + 4 * slow
    node a { speed = fast }; node b { speed = slow }
    workload w { arrivals = 1; visit a for 1; visit b for 1 }
    require w.response <= 1"""
    # Kleinrock's capacity assignment: spare speed goes as 1 / sqrt(price).
    best = qdsl.parse(text).optimize(fast=(0.5, 20), slow=(0.5, 20), minimize="cost")
    assert best.objective == pytest.approx(5 + (1 + math.sqrt(4)) ** 2, rel=1e-4)


def test_under_simulation_the_whole_interval_must_hold():
    best = qdsl.parse(GOAL).optimize(
        rate=range(66, 80), maximize="rate", simulate=True, completions=3000, workers=1
    )
    assert best.feasible
    assert best.metrics["web.response"].high < 0.04
    assert best.params["rate"] < 76


def test_the_search_does_not_depend_on_the_clock(monkeypatch):
    def search():
        return qdsl.parse(GOAL).optimize(rate=range(1, 200), maximize="rate").to_dict()

    usual = search()
    monkeypatch.setattr("time.monotonic", count(0, 1000).__next__)
    monkeypatch.setattr("qdsl.studies.points._PATIENCE", math.inf)
    assert search() == usual
    assert (usual["params"], usual["search"]["proven"]) == ({"rate": 74}, True)
