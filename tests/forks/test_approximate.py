"""The default method and `tandem`, against long simulations and the published formulas."""

import pytest

import qdsl

SEARCH = qdsl.parse("""
param n = 20; param k = 18; param p = 0.6; param rate = 0.5
node leaf[n] { speed = mix(p: 0.9, 1 - p: 0.54); power = speed^2 }
workload query { arrivals = rate; fork leaf for 1 join k }
""")

# n, k, p and rate; the response and power of a long simulation; those of the published formulas.
CLUSTERS = [
    ((10, 10, 1.0, 0.6), (8.298, 5.399), (9.763227513, 5.4)),
    ((20, 18, 0.6, 0.5), (5.393, 6.880), (5.923724659, 7.63344)),
    ((10, 5, 0.5, 1.0), (2.118, 3.740), (2.164864278, 4.08)),
    ((1000, 990, 0.6, 0.45), (12.086, 337.06), (13.82303141, 377.85528)),
]


@pytest.mark.parametrize(("params", "simulated", "published"), CLUSTERS)
def test_search_cluster(params, simulated, published):
    model = SEARCH.with_params(dict(zip(("n", "k", "p", "rate"), params, strict=True)))
    default, tandem = model.solve(), model.solve(method="tandem")
    assert default["query.response"] == pytest.approx(simulated[0], rel=0.04)
    assert default["leaf.power"] == pytest.approx(simulated[1], rel=0.01)
    assert (tandem["query.response"], tandem["leaf.power"]) == pytest.approx(published, rel=1e-8)
    assert default.metrics["query.response"].kind == tandem.metrics["query.response"].kind == "approximate"


def test_tandem_takes_any_number_of_speeds_and_weighs_them_by_count():
    result = qdsl.parse("""
    node leaf[3] { speed = mix(20%: 1, 30%: 2, 50%: 4); power = speed }
    workload w { arrivals = 1; fork leaf for 1 join 1 }
    """).solve(method="tandem")
    rate = 3 / (0.2 / 1 + 0.3 / 2 + 0.5 / 4)
    assert result["w.response"] == pytest.approx(1 / (rate - 1))
    assert result["leaf.power"] == pytest.approx(3 / rate * (0.2 + 0.6 + 2))
    assert result["leaf.busy.level3"] == pytest.approx(3 / rate * 0.5)


def test_a_huge_group_stays_between_its_light_load_limit_and_tandem():
    model = SEARCH.with_params(n=100_000, k=90_000, p=1, rate=0.3)
    light = sum(1 / (0.9 * (100_000 - done)) for done in range(90_000))
    assert light < model.solve()["query.response"] < model.solve(method="tandem")["query.response"] * 1.02


def test_response_rises_with_the_load_and_with_the_answers_needed():
    by_rate = [SEARCH.with_params(rate=rate / 100).solve()["query.response"] for rate in range(1, 77, 5)]
    by_join = [SEARCH.with_params(k=k).solve()["query.response"] for k in (1, 2, 5, 10, 15, 18, 19, 20)]
    assert by_rate == sorted(by_rate)
    assert by_join == sorted(by_join)


FORK = "workload w {{ arrivals = 0.5; {} }}"
SIMULATED = {
    "keep": "node n[8]\n" + FORK.format("fork n for 1 join 6 keep"),
    "start-up time": "node n[8]\n" + FORK.format("fork n for 0.5 + exponential(0.5) join 6"),
    "shared group": "node n[3]; workload other { arrivals = 0.6; visit n for 1 }\n"
    + FORK.format("fork n for 1 join 2"),
    "two servers": "node n[3] { servers = 2 }\n" + FORK.format("fork n for 2.5"),
    "sharing": "node n[3] { discipline = ps }\n" + FORK.format("fork n for 1.2 join 2"),
    "branches": "node n; node m\n"
    + FORK.format("parallel { branch { visit n for 1 } branch { visit m for 0.5 times 2 } }"),
    "same node": "node n\n"
    + FORK.format("parallel { branch { visit n for 0.5 } branch { visit n for 0.5 } }"),
    "hedge": "node n; node m\n"
    + FORK.format("parallel join 1 { branch { visit n for 1 } branch { wait fixed(1); visit m for 1 } }"),
    "nested": "node n[3]; node m\n"
    + FORK.format("parallel { branch { fork n for 1 join 2 } branch { visit m for 0.8 } }"),
    "pool": "node n[3]; pool p { size = 6 }\n" + FORK.format("hold p { fork n for 1 join 2 }"),
    "steady arrivals": "node n[4]; workload w { interarrival = fixed(1.5); fork n for 1 }",
}


@pytest.mark.parametrize("text", SIMULATED.values(), ids=SIMULATED)
def test_against_simulation(text):
    model = qdsl.parse(text)
    solved, simulated = model.solve(), model.simulate(completions=12_000, engine="simpy", workers=1)
    assert solved.metrics["w.response"].kind == "approximate"
    assert solved["w.response"] == pytest.approx(simulated["w.response"], rel=0.12)
    assert solved["n.busy"] == pytest.approx(simulated["n.busy"], rel=0.06)
    assert set(solved.metrics) - {"w.capacity", "other.capacity"} <= set(simulated.metrics)
