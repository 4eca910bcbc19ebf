"""A cluster with a limit that seldom binds."""

import math

import pytest

import qdsl


def solved(limit, rate=0.5):
    # Two narrow jobs fit at once, but they are so rare that this is M/M/1.
    steps = "visit n for 1 using mix(0.000001: 1, 0.999999: 2)"
    return qdsl.parse(
        f"node n {{ servers = 2; {limit} }}; workload w {{ arrivals = {rate}; {steps} }}"
    ).solve()


@pytest.mark.parametrize(
    ("limit", "loss"),
    [
        ("queue = 10", 0.5 * 0.5**11 / (1 - 0.5**12)),  # M/M/1/11
        ("patience = 5000", 1 / 5000),  # the mean wait over the mean patience
        ("patience = fixed(14)", 0.25 * math.exp(-7) / (1 - 0.25 * math.exp(-7))),  # Barrer's formula
    ],
)
def test_rare_losses_are_those_of_the_single_server(limit, loss):
    result = solved(limit)
    assert result["w.loss"] == pytest.approx(loss, rel=0.01)
    assert result["w.response"] == pytest.approx(2, rel=0.01)
    assert {result.metrics[name].kind for name in ("w.loss", "w.response", "n.busy")} == {"approximate"}


@pytest.mark.parametrize(("limit", "rate"), [("queue = 2", 0.5), ("queue = 100", 2), ("patience = 10", 0.5)])
def test_frequent_losses_are_refused(limit, rate):
    with pytest.raises(qdsl.NoMethodError, match="would lose more"):
        solved(limit, rate)
