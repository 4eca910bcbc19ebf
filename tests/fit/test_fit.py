"""A fit finds the law that the samples were drawn from, pastes into a model, and warns when it should."""

import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl.ir import moments

COUNT = 5000
LAWS = {
    "exponential": (lambda draw: draw.exponential(20, COUNT), 20, 1),
    "lognormal": (lambda draw: draw.lognormal(2, 1, COUNT), math.exp(2.5), math.sqrt(math.e - 1)),
    "gamma": (lambda draw: draw.gamma(0.4, 10, COUNT), 4, 0.4**-0.5),
    "erlang": (lambda draw: draw.gamma(3, 10, COUNT), 30, 3**-0.5),
    "weibull": (lambda draw: draw.weibull(2, COUNT), math.sqrt(math.pi) / 2, math.sqrt(4 / math.pi - 1)),
    "uniform": (lambda draw: draw.uniform(5, 9, COUNT), 7, 4 / math.sqrt(12) / 7),
    "pareto": (lambda draw: 3 + 3 * draw.pareto(4, COUNT), 4, 8**-0.5),
    "hyperexp": (
        lambda draw: draw.exponential(np.where(draw.random(COUNT) < 0.9, 5 / 9, 5)),
        1,
        math.sqrt(41) / 3,
    ),
    "shifted exponential": (lambda draw: 2 + draw.exponential(6, COUNT), 8, 0.75),
    "shifted lognormal": (lambda draw: 10 + draw.lognormal(0, 1, COUNT), 11.649, 0.1855),
    "mix": (lambda draw: draw.choice([1, 11], COUNT), 6, 5 / 6),
    "fixed": (lambda draw: np.full(COUNT, 3), 3, 0),
}


def pasted(text):
    model = qdsl.parse(f"node a\nworkload w {{ users = 1; visit a for {text} }}")
    return model.ir.workloads[0].classes[0].steps[0].time


@pytest.mark.parametrize("family", LAWS)
def test_the_family_and_its_moments_are_recovered(family):
    sample, mean, cv = LAWS[family]
    fit = qdsl.fit(sample(np.random.default_rng(2)), unit="ms")
    assert fit.candidates[0].family == family
    assert moments.mean(pasted(fit.text)) == pytest.approx(mean / 1000, rel=0.06)
    assert math.sqrt(moments.scv(pasted(fit.text))) == pytest.approx(cv, rel=0.08)
    assert fit.warnings == ()


def test_the_tail_is_that_of_the_printed_law():
    best = qdsl.fit(np.random.default_rng(0).exponential(2, COUNT)).candidates[0]
    assert best.percentiles[99] == pytest.approx(best.mean * math.log(100))


def test_hits_and_misses_become_a_mix():
    draw = np.random.default_rng(0)
    fit = qdsl.fit(
        np.where(draw.random(COUNT) < 0.8, draw.lognormal(0, 0.2, COUNT), draw.lognormal(4, 0.5, COUNT))
    )
    assert pasted(fit.text).chances[0].value == pytest.approx(0.8, abs=0.02)
    assert fit.candidates[0].distance < 0.02


def test_rounding_does_not_change_the_family():
    assert qdsl.fit(np.round(np.random.default_rng(0).exponential(3, COUNT))).text.startswith("exponential")


def test_a_poor_fit_offers_the_samples_themselves(tmp_path):
    draw = np.random.default_rng(0)
    np.savetxt(
        tmp_path / "t.csv", draw.choice([1, 10, 100], COUNT) * draw.uniform(1, 1.1, COUNT), header="t_ms"
    )
    (warning,) = qdsl.fit(tmp_path / "t.csv").warnings
    assert moments.mean(pasted(warning.partition("write ")[2].rstrip("."))) == pytest.approx(0.0389, rel=0.05)


@pytest.mark.parametrize("resolution", ["us", "s"])
def test_poisson_timestamps_give_a_rate(tmp_path, resolution):
    moments_ = np.datetime64("2024-03-01") + np.cumsum(
        np.random.default_rng(0).exponential(1e5, COUNT)
    ).astype("m8[us]")
    (tmp_path / "log.csv").write_text("when\n" + "\n".join(np.datetime_as_string(moments_, resolution)))
    fit = qdsl.fit(tmp_path / "log.csv")
    model = qdsl.parse(f"node a\nworkload w {{ {fit.text}; visit a for 1 ms }}")
    assert model.ir.workloads[0].source.rate.value == pytest.approx(10, rel=0.04)
    assert ["coarse" in warning for warning in fit.warnings] == [True] * (resolution == "s")


def test_bursty_arrivals_give_an_interarrival():
    fit = qdsl.fit(np.cumsum(np.random.default_rng(0).gamma(0.25, 1, COUNT)), kind="arrivals")
    assert fit.text.startswith("interarrival = gamma(")
    assert fit.candidates[0].cv == pytest.approx(2, rel=0.05)


def test_correlation_and_drift_are_reported():
    draw = np.random.default_rng(0)
    sticky = np.repeat(draw.exponential(1, COUNT), 2)
    found = re.search(r"rank correlation ([\d.]+)", qdsl.fit(sticky).warnings[0])
    assert float(found[1]) == pytest.approx(0.5, abs=0.02)
    slowing = np.cumsum(draw.exponential(np.linspace(1, 3, COUNT)))
    assert any("rate drifts" in warning for warning in qdsl.fit(slowing, kind="arrivals").warnings)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1], {}, "at least 2"),
        ([0, 0], {}, "are 0"),
        ([1, -1], {}, "from 0"),
        ([1, math.nan], {}, "from 0"),
        (["a"], {}, "sequence of numbers"),
        ([1, 2], {"unit": "furlong"}, "no unit"),
        ([1, 2], {"kind": "gaps"}, "times or arrivals"),
    ],
)
def test_bad_samples_are_refused(samples, options, message):
    with pytest.raises(qdsl.UsageError, match=message):
        qdsl.fit(samples, **options)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.just(0) | st.floats(1e-9, 1e9), min_size=1, max_size=8), st.sampled_from([1, 60]))
def test_every_candidate_compiles_to_the_mean_that_it_claims(values, copies):
    for candidate in qdsl.fit([1, *values] * copies, unit="ms").candidates:
        assert moments.mean(pasted(candidate.text)) == pytest.approx(candidate.mean, rel=1e-5)


def test_the_command_prints_the_line_to_paste_first():
    def run(*flags):
        command = [sys.executable, "-m", "qdsl", "fit", "-", "--column", "cpu", *flags]
        return subprocess.run(
            command, input="id;cpu (ms)\n1;2,5\n2;2,5\n", capture_output=True, text=True, check=True
        )

    plain = run()
    assert plain.stdout.splitlines()[0] == "fixed(2.5 ms)"
    assert "only 2 samples" in plain.stderr
    assert json.loads(run("--json").stdout)["samples"]["mean"] == 0.0025
