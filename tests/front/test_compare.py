"""Methods beside simulation."""

import pytest

import qdsl
from tests.front import commands
from tests.front.commands import SHOP


def test_each_method_that_fits_gets_an_error_and_a_verdict():
    content = commands.qdsl(f"compare {SHOP} --json --completions 5000").json
    simulated = content["metrics"]["browse.response"]
    methods = {each["method"]: each["metrics"]["browse.response"] for each in content["methods"]}
    assert methods.keys() >= {"mva", "linearizer", "schweitzer"}
    assert methods["mva"]["value"] == pytest.approx(0.1462744497)
    for each in methods.values():
        assert each["error"] == pytest.approx(each["value"] / simulated["value"] - 1)
        assert each["inside"] == (simulated["low"] <= each["value"] <= simulated["high"])


def test_a_model_that_no_method_fits_is_refused_before_the_run():
    model = qdsl.parse(
        "node n\nworkload w { arrivals = schedule(0: 0.1, 5: 0.2, period = 10); visit n for 1 }"
    )
    with pytest.raises(qdsl.NoMethodError, match="schedule"):
        model.compare()
