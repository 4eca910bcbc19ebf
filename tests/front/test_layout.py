"""Numbers read well, and text fits 80 columns whatever the model."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl.output.blocks import Table
from qdsl.output.quantities import MetricFormat, format_percent, format_quantity
from qdsl.output.text import render_text
from qdsl.results import Metric
from qdsl.units import NUMBER, POWER, RATE, SIZE, TIME
from tests.front.commands import ONE_SERVER


@pytest.mark.parametrize(
    ("value", "dimension", "text"),
    [
        (0.14627, TIME, "146 ms"),
        (0.99996, TIME, "1 s"),
        (90, TIME, "90 s"),
        (600, TIME, "10 min"),
        (3e-6, TIME, "3 us"),
        (0, TIME, "0"),
        (38.863, RATE, "38.9/s"),
        (1 / 15, RATE, "4/min"),
        (123456.7, RATE, "123,457/s"),
        (2.5e9, SIZE, "2.5 GB"),
        (64 * 2**20, SIZE, "64 MiB"),
        (1500, POWER, "1.5 kW"),
        (1.234e-7, NUMBER, "1.23e-07"),
    ],
)
def test_a_quantity_takes_a_sensible_unit(value, dimension, text):
    assert format_quantity(value, dimension) == text


def test_a_model_without_units_gets_bare_numbers():
    assert format_quantity(0.14627, TIME, has_units=False) == "0.146"


def test_nearly_all_is_not_shown_as_all():
    assert [format_percent(share) for share in (0.58295, 0.99997, 1.0)] == ["58.3%", "99.997%", "100%"]


def test_each_kind_has_its_mark_and_margins_round_up():
    cell = MetricFormat(qdsl.parse(ONE_SERVER).ir).cell
    assert cell("web.response", Metric(0.1463, "approximate")) == "~146 ms"
    assert cell("web.response", Metric(0.1463, "bound", side="upper")) == "<=146 ms"
    assert cell("web.response", Metric(0.1463, "estimate", 0.1451, 0.1475)) == "146±2 ms"
    assert cell("cpu.utilization", Metric(0.5, "estimate", 0.4999, 0.5001)) == "50.0±0.1%"


def test_a_near_miss_shows_the_digits_that_decide_it():
    result = qdsl.parse(ONE_SERVER + "require web.response < 20 ms").with_params(rate=50.01).solve()
    assert "FAIL  web.response < 20 ms (is 20.004 ms)" in str(result)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.data())
def test_any_table_fits_80_columns_and_loses_no_character(data):
    columns = data.draw(st.integers(1, 9))
    cell = st.integers(1, 120).map(lambda length: "x" * length)
    header, *rows = data.draw(
        st.lists(st.lists(cell, min_size=columns, max_size=columns), min_size=1, max_size=3)
    )
    text = render_text([Table(header, rows, keys=data.draw(st.integers(1, min(columns, 4))))])
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("x") >= sum(len(cell) for row in (header, *rows) for cell in row)


def test_a_large_model_with_long_names_shows_its_busiest_nodes():
    names = [f"{'storage_shard_' * 4}{number}" for number in range(300)]
    visits = "; ".join(f"visit {name} for {number + 1} ms" for number, name in enumerate(names))
    text = str(
        qdsl.parse(
            "".join(f"node {name}\n" for name in names) + f"workload w {{ arrivals = 1/s; {visits} }}"
        ).solve()
    )
    assert max(map(len, text.splitlines())) <= 80
    assert len(text.splitlines()) < 100
    assert names[-1] in text
    assert "busiest of 300" in text


def test_a_title_cannot_drive_the_terminal():
    assert "\x1b" not in render_text([Table(["\x1b[2J"], [["[bold]\x1b]0;x\x07"]])])


def test_headroom_does_not_count_on_other_workloads_being_absent():
    text = """node n { discipline = ps }
    workload a { SOURCE; visit n for 1 }; workload b { SOURCE; visit n for 1 }"""
    assert "grow together by 25%" in str(qdsl.parse(text.replace("SOURCE", "arrivals = 0.4")).solve())
    assert "n is 0% idle on average" in str(qdsl.parse(text.replace("SOURCE", "users = 1")).solve())


def test_headroom_does_not_hide_lost_jobs():
    result = qdsl.parse("node n { queue = 0 }; workload w { arrivals = 1; visit n for 1 }").solve()
    assert "but w already loses 50% of its jobs" in str(result)
