"""Traces read the same however they were saved, and a bad or ambiguous cell is named."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qdsl import limits
from qdsl.errors import ModelError
from qdsl.files.tables import open_table
from qdsl.files.traces import TraceReader, open_traces
from qdsl.units import RATE, SIZE, TIME

PLAIN = "arrival (s),cpu (ms),note\n0,12.5,café\n1.5,1250,b\n4,0.5,c d\n"
JOBS = [[0, 0.0125], [1.5, 1.25], [4, 0.0005]]


@pytest.fixture
def save(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def jobs(reader):
    return np.concatenate(list(reader.blocks()))


def arrivals(save, cells, title="arrival"):
    text = f"{title};cpu\n" + "".join(f"{cell};1\n" for cell in cells)
    return jobs(TraceReader(save(text), ()))[:, 0].tolist()


FORMS = {
    "plain": PLAIN,
    **{
        code: PLAIN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": "arrival (s)   cpu (ms)\n  0   12.5\n1.5   1250\n  4    0.5\n",
    "space after comma": PLAIN.replace(",", ",\u00a0"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'arrival (s),cpu (ms)\n0,"12,5"\n"1,5",1250\n4,"0,5"\n',
    "thousands commas": PLAIN.replace("1250", '"1,250"'),
    "thousands points": "arrival (s);cpu (ms)\n0;12,5\n1,5;1.250\n4;0,5\n",
    "thousands spaces": "arrival (s);cpu (ms)\n0;12,5\n1,5;1\u202f250\n4;0,5\n",
    "curly quotes": PLAIN.replace("12.5", "\u201c12.5\u201d").replace("c d", "\u201cc, d\u201d"),
    "title": "Load test, day 2\n\n" + PLAIN,
    "export details": "Report,Load\nExported,2024-03-01\nRows,3\n\n" + PLAIN,
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "comments": "# a remark\n" + PLAIN.replace("\n4", "\n# 3,9,x\n4"),
    "header as a comment": "# " + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n  \n,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "capitals": PLAIN.upper(),
    "square brackets": PLAIN.replace("(", "[").replace(")", "]"),
    "units row": "arrival,cpu,note\ns,ms,\n" + PLAIN.partition("\n")[2],
    "units in cells": "arrival,cpu\n0,12.5 ms\n1.5 s,1.25s\n4000 ms,500 µs\n",
    "durations": "arrival (s),cpu\n0,0:00:00.0125\n1.5,0:00:01.25\n4,0:00:00.0005\n",
    "total": PLAIN + "Total,1263,\n",
    "repeated header": PLAIN.replace("\n4", "\narrival (s),cpu (ms),note\n4"),
    "line break in a text": PLAIN.replace("café", '"two\nlines, here"'),
    "row numbers": ",arrival (s),cpu (ms)\n0,0,12.5\n1,1.5,1250\n2,4,0.5\n",
    "numbered with #": "id,arrival (s),cpu (ms)\n#1,0,12.5\n#2,1.5,1250\n#3,4,0.5\n",
    "markdown": "| arrival (s) | cpu (ms) |\n|---|---|\n| 0 | 12.5 |\n| 1.5 | 1250 |\n| 4 | 0.5 |\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_jobs(save, form):
    assert jobs(TraceReader(save(FORMS[form]), ("cpu",)))[:, :2] == pytest.approx(np.array(JOBS), rel=1e-15)


def test_columns_carry_names_and_dimensions(save):
    table = open_table(
        save("Arrival,CPU time (ms),body [KiB],rate (1/s),io (in),io (out)\n2024-03-01,1,2,3,4,5\n")
    )
    assert [(c.name, c.dimension, c.timestamps) for c in table.columns] == [
        ("Arrival", TIME, True),
        ("CPU_time", TIME, False),
        ("body", SIZE, False),
        ("rate", RATE, False),
        ("io_in", None, False),
        ("io_out", None, False),
    ]


def test_bits_are_not_taken_for_bytes(save):
    assert open_table(save("size (Mb)\n1\n")).columns[0].dimension is None


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-29T23:59:59.5", "2024-03-01 00:00:01"),
        ("2024-02-29T23:59:59.5Z", "2024-03-01T00:00:01Z"),
        ("2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:01+02:00"),
        ("2024-03-31 01:59:59,500 CET", "2024-03-31 03:00:01,000 CEST"),
        ("2024/02/29 23:59:59.5", "2024/3/1 0:00:01"),
        ("29/02/2024 23:59:59.5", "01/03/2024 00:00:01"),
        ("2/29/24 11:59:59.5 PM", "3/1/24 12:00:01 AM"),
        ("01.03.2024 23:59:59,5", "02.03.2024 00:00:01"),
        ("01/03/2024 10:00:00", "01/03/2024 10:00:01.5"),
        ("29 Feb 2024 23:59:59.5", "1-Mar-24 00:00:01"),
        ("February 29th, 2024 at 11:59:59.5 pm", "March 1, 2024 12:00:01 a.m."),
        ("[29/Feb/2024:23:59:59.5 -0700]", "[01/Mar/2024:07:00:01 +0000]"),
        ("Thu, 29 Feb 2024 23:59:59.5 GMT", "Fri Mar  1 00:00:01 UTC 2024"),
        ("Apr 30 23:59:59.5", "May  1 00:00:01"),
        ("20240229T235959.5Z", "20240301T000001Z"),
        ("20240229235959.5", "20240301000001"),
        ("9:59:59.5", "10:00:01"),
        ("1709251199.5", "1709251201"),
    ],
)
def test_timestamps_count_from_the_first_arrival(save, cells):
    assert arrivals(save, cells) == [0, 1.5]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("arrival", ("1709251199.123456789", "1709251199.123456790")),
        ("arrival", ("1709251199,123456789", "1709251199,123456790")),
        ("arrival (ns)", ("1709251199123456789", "1709251199123456790")),
        ("arrival (ms)", ("1709251199123.456789", "1709251199123.456790")),
        ("arrival", ("2024-03-01T10:00:00.123456789", "2024-03-01T10:00:00.123456790")),
    ],
)
def test_no_digit_of_a_timestamp_is_lost(save, title, cells):
    assert arrivals(save, cells, title) == [0, pytest.approx(1e-9, rel=1e-15, abs=0)]
    assert arrivals(save, cells[::-1], title) == [0, pytest.approx(1e-9, rel=1e-15, abs=0)]


def test_ordinary_times_stay_as_written(save):
    assert arrivals(save, (5, 7.25)) == [5, 7.25]


def test_a_late_row_settles_day_or_month_and_the_decimal_mark(save):
    rows = ["01/03/2024\t1,250"] * 3000 + ["13/03/2024\t0,5"]
    read = jobs(TraceReader(save("arrival\tcpu\n" + "\n".join(rows)), ("cpu",)))
    assert read[[0, -1]].tolist() == [[0, 1.25, 2], [12 * 86_400, 0.5, 3002]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival,cpu\n0,1\n\n1,fast\n", "row 4, column 'cpu': 'fast' is not a number"),
        ("arrival,cpu\nsoon,n/a\n1,2\n2,3\n", "row 2, column 'arrival'"),
        ("arrival,cpu\n0,1\n1,\n", "row 3, column 'cpu': the cell is empty"),
        ("arrival,cpu\n0,1\n1\n", "row 3, column 'cpu': the cell is empty"),
        ("arrival,cpu\n0,NaN\n", "row 2, column 'cpu'"),
        ("arrival,cpu\n0,1\n#REF!,1\n", "row 3, column 'arrival'"),
        ("arrival,cpu\n0,1e999\n", "larger than the limit"),
        ("arrival,cpu\n-1,1\n", "is negative"),
        ("arrival,cpu\n0,1,5\n", "row 2 has 3 cells"),
        ('arrival,cpu\n0,"1,234"\n', "decimal comma or a thousands separator"),
        ("arrival;cpu\n0;1,5\n1;2.5\n", "other rows have a decimal comma"),
        ("arrival,cpu\n0,5 ms\n1,7\n", "has no unit"),
        ("arrival,cpu (ms)\n0,5 MB\n", "does not fit"),
        ("arrival,cpu\n01/02/2024,1\n01/03/2024,1\n", "the day or the month may come first"),
        ("arrival,cpu\n13/02/2024,1\n02/14/2024,1\n", "other rows have the day first"),
        ("arrival,cpu\n2023-02-28 10:00:00,1\n2023-02-29 10:00:00,1\n", "not a date in the calendar"),
        ("arrival,cpu\n2024-03-01T10:00:00Z,1\n2024-03-01T11:00:00,1\n", "not written like the first"),
        ("arrival,cpu\n23:59:59,1\n00:00:01,1\n", "past midnight"),
        ("arrival,cpu\n10:15,1\n", "hours and minutes, or minutes and seconds"),
        ("arrival,cpu\nFeb 28 10:00:00,1\nMar 1 10:00:00,1\n", "has no year"),
        ('arrival,cpu,note\n0,1,"a\n1,1,b\n2,1,c\n', "row 2 has a quote that is never closed"),
        ('arrival,cpu,note\n0,1,a\n1,1,"b\n2,1,c\n', "row 3 has a quote that is never closed"),
        ("arrival,cpus\n0,1\n", "did you mean 'cpus'"),
        ("arrival,cpu,cpu\n0,1,2\n", "2 columns named 'cpu'"),
        ("0,1\n1,2\n", "no header"),
        ("arrival,cpu\n", "no rows of data"),
        ("", "is empty"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_bad_input_names_its_place_and_cause(save, text, message):
    with pytest.raises(ModelError, match=message) as error:
        TraceReader(save(text), ("cpu",))
    assert "log.csv" in str(error.value)


def test_the_caret_stands_under_the_bad_cell(save):
    with pytest.raises(ModelError) as error:
        TraceReader(save("arrival,name,cpu\n0,a,1\n1,x,x\n"), ("cpu",))
    assert error.value.diagnostics[0].span[1:4] == (3, 5, 1)


def test_an_endless_line_is_refused(save):
    with pytest.raises(ModelError, match="line longer than"):
        open_table(save("arrival\n" + "1" * 2 * limits.DATA_LINE))


def test_a_trace_too_long_to_sort_is_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "SORTED_CELLS", 5)
    with pytest.raises(ModelError, match="row 3 is out of time order"):
        arrivals(save, (3, 2, 1))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=30))
def test_rows_are_sorted_with_ties_in_row_order(tmp_path_factory, times):
    path = tmp_path_factory.mktemp("sorted") / "log.csv"
    path.write_text("arrival\n" + "".join(f"{time}\n" for time in times))
    reader = TraceReader(path, ())
    assert jobs(reader).tolist() == sorted([time, line] for line, time in enumerate(times, 2))
    assert any("sorted" in note for note in reader.notes) == (times != sorted(times))
    assert (reader.rows, reader.last) == (len(times), max(times))


def test_timestamped_traces_share_one_origin(save):
    late = save("arrival\n2024-03-01T01:00:10+01:00\n", "late.csv")
    early = save("arrival\n1709251204\n", "early.csv")
    ordinary = save("arrival\n3\n", "ordinary.csv")
    readers = open_traces([(late, ()), (early, ()), (ordinary, ())])
    assert [(jobs(reader)[0, 0], reader.last) for reader in readers] == [(6, 6), (0, 0), (3, 3)]
    assert jobs(pickle.loads(pickle.dumps(readers[0])))[0, 0] == 6


def test_a_file_that_changes_is_read_again(save):
    assert arrivals(save, (1, 2)) == [1, 2]
    assert arrivals(save, (3, 4)) == [3, 4]


def test_memory_does_not_grow_with_an_ordered_trace(save):
    def peak(rows):
        path = save("arrival,cpu\n" + "".join(f"{row}.125,0.500000\n" for row in range(rows)))
        tracemalloc.start()
        try:
            assert sum(map(len, TraceReader(path, ("cpu",)).blocks())) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) < 1.5 * peak(10_000)
