"""The public Python API."""

import pickle
import random

import numpy as np
import pytest

import qdsl
from tests.front.commands import ONE_SERVER, SHOP


def test_every_public_name_loads():
    assert all(getattr(qdsl, name).__doc__ for name in qdsl.__all__)
    assert not hasattr(qdsl, "no_such_name")


@pytest.mark.parametrize("rate", [80, 80.0, np.int64(80), "80/s", "4800/min"])
def test_with_params_takes_base_units_or_text_and_leaves_the_model_alone(rate):
    model = qdsl.parse(ONE_SERVER)
    assert model.with_params(rate=rate).solve()["web.response"] == pytest.approx(0.05)
    assert model.params == {"rate": 50}


def test_the_last_setting_of_a_param_counts_in_any_letter_case():
    assert qdsl.parse(ONE_SERVER).with_params({"RATE": 10}).with_params(rate=20).params == {"rate": 20}


def test_a_model_is_immutable_and_pickles():
    model = qdsl.load(SHOP).with_params(shoppers=1)
    with pytest.raises(AttributeError):
        model.ir = None
    assert pickle.loads(pickle.dumps(model)).solve()["browse.response"] == pytest.approx(0.132)


def test_a_misspelt_metric_is_a_key_error_with_a_hint():
    with pytest.raises(KeyError, match="response") as raised:
        qdsl.parse(ONE_SERVER).solve()["web.respnse"]
    assert isinstance(raised.value, qdsl.QdslError)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.with_params(rat=1),
        lambda model: model.with_params({"rate": 1}, rate=2),
        lambda model: model.with_params([1]),
        lambda model: model.with_params(rate=None),
        lambda model: model.solve(percentile=100),
        lambda model: model.solve(method="guess"),
        lambda model: model.simulate(sed=1),
        lambda model: model.simulate(time="5/s"),
        lambda model: model.sweep(),
        lambda model: model.sweep(rate=[]),
        lambda model: model.sweep(rate=[1], seed=1),
        lambda model: model.optimize(rate=(1, 2)),
        lambda model: model.optimize(rate=(2, 1), minimize="rate"),
        lambda model: qdsl.parse(SHOP),
    ],
)
def test_bad_arguments_raise_our_own_errors(call):
    with pytest.raises(qdsl.QdslError):
        call(qdsl.parse(ONE_SERVER))


def test_a_keyword_that_is_both_flag_and_param_is_refused_and_a_mapping_works():
    model = qdsl.parse(
        "param workers = 1\nnode n { servers = workers }\nworkload w { users = 2; visit n for 1 }"
    )
    with pytest.raises(qdsl.UsageError, match="both a flag and a param"):
        model.sweep(workers=[1, 2])
    assert [point.result["w.response"] for point in model.sweep({"workers": [1, 2]})] == pytest.approx([2, 1])


def test_the_library_is_silent_and_leaves_global_random_state_alone(capfd):
    before = random.getstate(), np.random.get_state()[1].tolist()
    model = qdsl.parse(ONE_SERVER + "node unused")
    assert model.simulate(seed=3, time="20 s") == model.simulate(seed=3, time=20)
    assert "unused" in model.warnings[0]
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    assert capfd.readouterr() == ("", "")


def test_answers_show_as_tables_in_a_notebook_and_titles_stay_text():
    model = qdsl.parse('model "<script>x</script>"' + ONE_SERVER)
    answers = [model.solve(), model.sweep(rate=[1]), model.compare(completions=500)]
    for answer in [*answers, model.optimize(rate=(1, 50), maximize="rate")]:
        html = answer._repr_html_()
        assert "<table>" in html
        assert "&lt;script&gt;" in html
        assert "<script>" not in html
        assert len(answer.to_pandas()) > 0
