"""Approximate tails against known results, and the cases that are left out."""

import math
import subprocess
import sys

import pytest
from scipy import stats

from tests.tails.solving import assert_exact, solved

SHOP = "node web { servers = 8; discipline = ps }; node db\n" + (
    "workload w { users = 200; think = 5; visit web for 0.12; visit db for 0.004 times 3 }"
)


def assert_close(result, name, expected, rel):
    assert result[name] == pytest.approx(expected, rel=rel)
    assert result.metrics[name].kind == "approximate"


@pytest.mark.parametrize(
    ("time", "law"),
    [
        ("lognormal(2, 1)", stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
        ("weibull(2, sqrt(5))", stats.weibull_min(0.5)),
        ("pareto(3, 1.5)", stats.pareto(1.5)),
    ],
)
def test_a_time_with_no_transform_goes_by_its_histogram(time, law):
    result = solved(f"workload w {{ arrivals = 1; deadline = 10; wait {time} }}")
    for level in (50, 90, 99):
        assert_close(result, f"w.response.p{level}", law.ppf(level / 100), rel=0.01)
    assert_close(result, "w.late", law.sf(10), rel=0.02)


def test_its_standard_deviation_is_still_exact():
    # Takács: the wait's variance is its mean squared, plus rate E[S^3] / (3 (1 - load)).
    result = solved("node n; workload w { arrivals = 0.5; visit n for lognormal(1, 1) }")
    assert_exact(result, "w.wait.sd", math.sqrt(1 + 8 / 3))


def test_an_infinite_mean_wait_leaves_the_percentiles_and_the_other_nodes():
    result = solved("""
        node n; node other
        workload w { arrivals = 0.5; visit n for pareto(1, 1.5) }
        workload v { arrivals = 0.5; visit other for 1 }""")
    assert "w.wait" not in result.metrics and "w.wait.sd" not in result.metrics
    assert_exact(result, "n.utilization", 0.5)
    assert_exact(result, "v.response", 2)
    # Far out, P(wait > t) is load / (1 - load) times the tail of a residual time (Pakes).
    assert_close(result, "w.wait.p99", (100 / 1.5) ** 2 / 3, rel=0.06)


def test_spare_servers_keep_the_mean_wait_of_a_heavy_tail_finite():
    def solve(rate):
        return solved(
            f"node n {{ servers = 4 }}; workload w {{ arrivals = {rate}; visit n for pareto(1, 1.9) }}"
        )

    assert_close(solve(1.5), "w.wait", 0.027, rel=0.2)  # simulated, 3,000,000 jobs
    assert "w.wait" not in solve(3.5).metrics


def test_sharing_with_fixed_work():
    # Ott's variance of the response at M/D/1-PS.
    load = 0.6
    variance = 1 / (1 - load) ** 2 - 2 * (math.exp(load) - 1 - load) / (load**2 * (1 - load))
    result = solved("node n { discipline = ps }; workload w { arrivals = 0.6; visit n for fixed(1) }")
    assert_close(result, "w.response.sd", math.sqrt(variance), rel=0.06)


def test_the_waits_of_a_job_that_comes_back_go_together():
    # Takács's variance for M/M/1 with feedback.
    rate, again = 0.3, 2 / 3
    spare, keep = 1 - again - rate * 0.8, 1 - again**2
    variance = (0.8 / spare) ** 2 * (keep + rate * 0.8 * again) / (keep - rate * 0.8 * again)
    result = solved("node n; workload w { arrivals = 0.3; visit n for 0.8 times geometric(3) }")
    assert_close(result, "w.response.sd", math.sqrt(variance), rel=0.04)


def test_a_long_line_is_given_only_when_asked():
    nodes = "".join(f"node n{index}\n" for index in range(300))
    visits = "".join(f"visit n{index} for 1\n" for index in range(300))
    text = f"{nodes}workload w {{ arrivals = 0.5\n{visits}}}"
    assert "w.response.p99" not in solved(text).metrics
    assert solved(text, percentiles=[99])["w.response.p99"] == pytest.approx(
        stats.gamma.ppf(0.99, 300, scale=2), rel=1e-3
    )


def test_a_closed_network_is_given_only_when_asked():
    assert "w.response.p99" not in solved(SHOP).metrics
    assert_close(solved(SHOP, percentiles=[99]), "w.response.p99", 0.606, rel=0.04)  # simulated


def test_tails_can_be_skipped():
    result = solved("node n; workload w { arrivals = 0.5; deadline = 1; visit n for 1 }", tails=False)
    assert not {"w.late", "w.response.sd", "w.response.p99"} & set(result.metrics)


@pytest.mark.parametrize(
    "text",
    [
        "node n[4] { balance = shortest_queue }; workload w { arrivals = 3; visit n for 1 }",
        "node n; pool p { size = 2 }; workload w { arrivals = 0.5; hold p { visit n for 1; wait 1 } }",
        "node n { discipline = ps; concurrency = 2 }; workload w { arrivals = 0.7; visit n for 1 }",
        "node a; node b; workload w { users = 20; visit a for 1; visit b for 1 }",
        "node a; node b; workload w { arrivals = 0.5; let x = exponential(1); visit a for x; visit b for x }",
    ],
)
def test_no_tail_is_made_up_where_theory_has_none(text):
    result = solved(text, percentiles=[99])
    assert "w.response" in result.metrics
    assert not {"w.response.p99", "w.response.sd", "w.wait.p99"} & set(result.metrics)


def test_the_usual_tails_load_no_scipy():
    text = """node a { servers = 2 }; node b { discipline = ps }
        workload w { arrivals = 0.5; visit a for lognormal(1, 1); visit b for erlang(1, 2) }"""
    code = (
        f"import sys, qdsl; qdsl.parse({text!r}).solve()['w.response.p99']; sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
