"""Goals are judged as the language reference says, for each kind of metric."""

import pytest

import qdsl
from qdsl.answers.goals import judge
from qdsl.results import Metric, Result
from tests.front.commands import ONE_SERVER

HEAVY = "node cpu\nworkload w { arrivals = 0.3; visit cpu for pareto(1, 1.5) }\n"


def verdict(goal: str, metric: Metric | None) -> Result:
    model = qdsl.parse(f"{ONE_SERVER}require web.response {goal}").ir
    return judge(model, Result("", "some", {"web.response": metric} if metric else {}))


@pytest.mark.parametrize(("comparison", "holds"), [("<", False), ("<=", True), (">", False), (">=", True)])
def test_rounding_does_not_decide_a_value_at_its_limit(comparison, holds):
    for value in (0.3 - 1e-16, 0.1 + 0.2):
        assert verdict(f"{comparison} 300 ms", Metric(value, "exact")).holds is holds


@pytest.mark.parametrize(
    ("goal", "holds", "decided"),
    [("< 3 s", True, True), ("< 2.05 s", True, False), ("< 1.95 s", False, False), ("< 1 s", False, True)],
)
def test_an_estimate_is_judged_by_its_value_and_warns_when_close(goal, holds, decided):
    result = verdict(goal, Metric(2.0, "estimate", 1.9, 2.1))
    assert (result.holds, result.requirements[0].decided, not result.warnings) == (holds, decided, decided)


@pytest.mark.parametrize(
    ("side", "goal", "holds"),
    [
        ("upper", "< 3 s", True),
        ("upper", "> 3 s", False),
        ("lower", "> 1 s", True),
        ("lower", "< 1 s", False),
    ],
)
def test_a_bound_decides_from_its_own_side(side, goal, holds):
    assert verdict(goal, Metric(2.0, "bound", side=side)).holds is holds


@pytest.mark.parametrize(
    ("side", "goal"), [("upper", "< 1 s"), ("upper", "> 1 s"), ("lower", "> 3 s"), ("lower", "< 3 s")]
)
def test_a_bound_on_the_wrong_side_cannot_decide(side, goal):
    with pytest.raises(qdsl.NoMethodError, match=f"{side} bound"):
        verdict(goal, Metric(2.0, "bound", side=side))


def test_a_goal_on_a_metric_that_was_left_out_points_to_simulation():
    with pytest.raises(qdsl.NoMethodError, match="qdsl simulate"):
        verdict("< 1 s", None)


@pytest.mark.parametrize("answer", [qdsl.Model.solve, lambda model: model.simulate(completions=2000)])
def test_an_infinite_metric_is_left_out_and_fails_an_upper_limit(answer):
    result = answer(qdsl.parse(HEAVY + "require w.wait < 1e9\nrequire w.wait > 1e9"))
    assert "w.wait" not in result
    assert any("infinite" in note.lower() for note in result.notes)
    assert [each.holds for each in result.requirements] == [False, True]


def test_a_percentile_that_a_goal_names_is_computed():
    result = qdsl.parse(ONE_SERVER + "require web.response.p99.5 < 1 s").solve()
    assert result["web.response.p99.5"] == pytest.approx(0.02 * 5.298317367)


def test_a_simulation_can_judge_a_goal_on_capacity():
    result = qdsl.parse(ONE_SERVER + "require web.capacity > 90/s").simulate(completions=1000)
    assert result.holds
    assert result["web.capacity"] == pytest.approx(100)
