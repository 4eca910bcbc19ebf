"""JMVA files import to models with the right answers, and what cannot be carried over is named."""

import re
from contextlib import suppress

import pytest
from hypothesis import given

import qdsl
from qdsl import limits
from qdsl.interop.jmva import convert_jmva, import_jmva
from tests.files.fuzzing import damaged, fuzzed


def station(tag, name, extra="", **calls):
    """`calls` gives each class its service time, or that and its visits."""
    pairs = {job: call if isinstance(call, tuple) else (call, 1) for job, call in calls.items()}
    times = "".join(
        f'<servicetime customerclass="{job}">{call[0]}</servicetime>' for job, call in pairs.items()
    )
    visits = "".join(f'<visit customerclass="{job}">{call[1]}</visit>' for job, call in pairs.items())
    inside = f"<servicetimes>{times}</servicetimes><visits>{visits}</visits>"
    return f'<{tag} name="{name}" {extra}>{inside}</{tag}>\n'


def document(classes, *stations, after=""):
    parameters = f"<classes>{classes}</classes>\n<stations>{''.join(stations)}</stations>"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<model><parameters>{parameters}</parameters>{after}</model>'
    )


def imported(xml):
    return convert_jmva(xml.encode(), "plan.jmva")


def solved(xml):
    return qdsl.parse(imported(xml)).solve()


OPEN = '<openclass name="a" rate="1"/>'
CLOSED = '<closedclass name="a" population="2"/>'
TWO_CLOSED = CLOSED + '<closedclass name="b" population="4"/>'
CPU = station("listation", "cpu", a=0.5)
SHARED_CPU = station("listation", "cpu", a=(0.1, 2), b=0.3)


def test_the_text_is_tidy():
    xml = document(
        CLOSED,
        station("delaystation", "User think", a=5),
        station("listation", "cpu", 'servers="2"', a=(0.1, 3)),
        station("listation", "tape", a=(1, 0)),
        after="<description>A small\n shop.</description>",
    )
    assert imported(xml) == (
        "# A small shop.\n"
        "# Imported from JMVA. Times and rates have no units, as there.\n"
        "# Left out, since no job spends time there: tape.\n"
        'model "plan"\n\n'
        'delay User_think  # "User think"\n'
        "node cpu { servers = 2; discipline = ps }\n\n"
        "workload a {\n  users = 2\n  visit User_think for 5\n  visit cpu for 0.1 times 3\n}\n"
    )


@pytest.mark.parametrize("tag", ["listation", "ldstation"])
def test_two_servers_follow_erlang(tag):
    assert solved(document(OPEN, station(tag, "cpu", 'servers="2"', a=(0.25, 4))))[
        "a.response"
    ] == pytest.approx(4 / 3)


def test_load_dependence_follows_the_birth_death_chain():
    # With 0, 1 and 2 jobs at the disk the weights are 1, 2 * 2 and 2 * 2 * 1.5.
    xml = document(CLOSED, station("delaystation", "think", a=1), station("ldstation", "disk", a="2;1.5;1.5"))
    assert "speed = table(jobs, 1, 2/1.5)" in imported(xml)
    assert solved(xml)["a.throughput"] == pytest.approx((4 / 2 + 6 / 1.5) / 11)


def test_a_mixed_model_is_product_form():
    # The open class leaves half of the station, where the closed one's two jobs always are.
    result = solved(
        document(CLOSED + '<openclass name="b" rate="0.25"/>', station("listation", "cpu", a=1, b=2))
    )
    assert (result["a.throughput"], result["b.response"]) == pytest.approx((0.5, 2 * 3 / 0.5))


@pytest.mark.parametrize(("tag", "response"), [("prsstation", 1 / 0.75), ("holstation", 1 + 0.5 / 0.75)])
def test_the_larger_priority_goes_first(tag, response):
    classes = '<openclass name="a" rate=".25" priority="1"/><openclass name="b" rate=".25" priority="7"/>'
    assert solved(document(classes, station(tag, "cpu", a=1, b=1)))["b.response"] == pytest.approx(response)


def test_names_are_made_legal_and_kept_apart():
    names = ["web 1", "web-1", "2nd", "min", "NOT", "", "a", "x&#10;node evil", "Größe"]
    model = qdsl.parse(imported(document(CLOSED, *(station("listation", name, a=1) for name in names))))
    legal = "web_1 web_1_2 station_2nd min_station NOT_station station a x_node_evil Größe a_2"
    assert " ".join(part.name for part in (*model.ir.nodes, *model.ir.workloads)) == legal


@pytest.mark.parametrize(
    ("classes", "what_if", "metric", "expected"),
    [
        (TWO_CLOSED, 'type="Customer Numbers" className="a" values="1;2;3;4"', "a.jobs", [1, 2, 3, 4]),
        (TWO_CLOSED, 'type="Customer Numbers" values="0.5;1.5"', "b.jobs", [2, 6]),
        (
            TWO_CLOSED,
            'type="Population Mix" className="b" values="0.16666666666666666;0.5"',
            "a.jobs",
            [5, 3],
        ),
        (
            TWO_CLOSED,
            'type="Service Demands" stationName="cpu" className="a" values="1;3"',
            "a.response",
            [6, 18],
        ),
        (TWO_CLOSED, 'type="Service Demands" stationName="cpu" values="1;2"', "b.response", [1.8, 3.6]),
        (TWO_CLOSED, 'type="Number of Servers" stationName="cpu" values="1;6"', "b.response", [1.8, 0.3]),
        (
            OPEN + '<openclass name="b" rate="2"/>',
            'type="Arrival Rates" values="0.25;0.5;0.75;1"',
            "cpu.utilization",
            [0.2, 0.4, 0.6, 0.8],
        ),
    ],
)
def test_a_what_if_becomes_a_sweep(classes, what_if, metric, expected):
    text = imported(document(classes, SHARED_CPU, after=f"<whatIf {what_if}/>"))
    name, values = re.search(r"qdsl sweep plan\.q (\w+)=(\S+)", text).groups()
    sweep = qdsl.parse(text).sweep({name: values}, show=metric)
    assert sweep.to_pandas()[metric].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251"])
def test_any_encoding_is_read(tmp_path, encoding):
    name = "\u0434\u0438\u0441\u043a" if encoding == "cp1251" else "café"
    xml = document(OPEN, station("listation", name, a=0.5)).replace("\n", "\r\n")
    (tmp_path / "plan.jmva").write_bytes(
        xml.replace("UTF-8", "cp1251" if encoding == "cp1251" else "UTF-8").encode(encoding)
    )
    assert f"node {name} " in import_jmva(tmp_path / "plan.jmva")


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ('<!DOCTYPE model [<!ENTITY a "b">]><model>&a;</model>', "DTD or an entity"),
        ('<!DOCTYPE model SYSTEM "model.dtd"><model/>', "DTD or an entity"),
        ("<model>&a;</model>", "undefined entity"),
        ("<model>\n<parameters>", r"(?s)not well-formed.*plan\.jmva:2"),
        ("", "is empty"),
        ("<archive/>", "JSIM"),
        ("<model/>", "no classes"),
        ("<a>" * (limits.NESTING + 1), "nest deeper"),
        (document(OPEN, station("forkstation", "cpu", a=1)), "station 'cpu' is a <forkstation>"),
        (document(OPEN, station("listation", "cpu", 'buffer="3"', a=1)), "the setting 'buffer'"),
        (document(OPEN, station("listation", "cpu", a="0,5")), "decimal point"),
        (document(OPEN, station("listation", "cpu", a="NaN")), "outside 0"),
        (document(OPEN, station("listation", "cpu", a=0)), "no service demand"),
        (document(OPEN, station("listation", "cpu", b=1)), "no class is named 'b'"),
        (document(TWO_CLOSED, CPU), "no <visits> for class 'b'"),
        (document(OPEN, CPU, CPU), "two stations"),
        (document(CLOSED.replace("2", "$N"), CPU), "population of class 'a' is '\\$N'"),
        (document(CLOSED.replace("2", "2.5"), CPU), "not a whole number"),
        (document(CLOSED.replace("2", "1e12"), CPU), "at most 10,000,000"),
        (document(CLOSED, station("listation", "cpu", a=1e-40)), "below the limit"),
        pytest.param(document(CLOSED, station("listation", "x" * 1001, a=1)), "1,000 characters", id="name"),
        pytest.param(document(CLOSED, CPU, after="\n" * limits.JMVA_MARKS), "tags, attributes", id="lines"),
        pytest.param(document(CLOSED, CPU, after="1;" * (limits.JMVA_VALUES + 1)), "lists more", id="values"),
        (document(TWO_CLOSED, station("ldstation", "disk", a="1;2", b="1;3")), "load dependence by class"),
        (document(OPEN, CPU, after='<whatIf type="Seeds" values="1"/>'), "type 'Seeds'"),
    ],
)
def test_what_cannot_be_carried_over_is_named(xml, message):
    with pytest.raises(qdsl.ModelError, match=message):
        imported(xml)


FILES = [
    document(
        CLOSED, station("ldstation", "d", a="2;1"), after='<whatIf type="Customer Numbers" values="1;2"/>'
    ),
    document(TWO_CLOSED, SHARED_CPU, after='<whatIf type="Population Mix" className="a" values="0.5"/>'),
    document(OPEN, station("prsstation", "p", 'servers="2"', a=1), after="<description>x</description>"),
]
PIECES = [
    *'<>"&;/ \n\x00',
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "&#10;",
    "&#x202e;",
    "<!DOCTYPE a>",
    "<solutions/>",
]


@fuzzed
@given(damaged(FILES, PIECES))
def test_a_damaged_file_gives_a_model_or_our_error(data):
    text = None
    with suppress(qdsl.QdslError):
        text = convert_jmva(data, "plan.jmva")
    assert text is None or qdsl.parse(text).ir.workloads
