"""Whatever is in a data file, the readers give finite numbers or a QdslError."""

from contextlib import suppress

import numpy as np
from hypothesis import given

import qdsl
from qdsl.files.samples import read_samples
from qdsl.files.traces import TraceReader
from tests.files.fuzzing import damaged, fuzzed

TABLES = [
    "arrival,cpu\n0,1.5\n2,3\n1,4\n",
    "Title\n\narrival (ms);cpu [s]\n1700000000000,5;1.200,5\n1700000000001;2\nTotal;3\n",
    'arrival\tcpu\tnote\n2024-03-01T10:00:00.5+01:00\t5 ms\t"a\nb"\n2024-03-01T10:00:01Z\t1 s\tc\n',
    "arrival,cpu\n13/02/2024 1:00:00 PM,0:01:30\n1 Mar 2024 10:00,0:00:05.5\n",
    "arrival cpu\n20240301100000 1\n20240301100001 2\n",
    "cpu\n1,5\n2\n3e2\n",
    "arrival\nMar 1 10:00:00\nMar 2 10:00:00\n",
]
PIECES = [
    *',;\t|"\n\r #.-+:/%\x00\u201c\u00b2\u0663\uff11',
    *(
        "",
        "0",
        "99",
        "1e400",
        "1e-320",
        "9" * 30,
        "nan",
        "inf",
        "ms",
        "(h)",
        "sep=",
        "arrival",
        "0000",
        "24:61",
        "pm",
    ),
]


@fuzzed
@given(damaged(TABLES, PIECES))
def test_only_our_errors_come_out(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes(data)
    with suppress(qdsl.QdslError):
        jobs = np.concatenate(list(TraceReader(path, ("cpu",)).blocks()))
        assert np.isfinite(jobs).all()
        assert (np.diff(jobs[:, 0], prepend=0) >= 0).all()
    with suppress(qdsl.QdslError):
        assert all(0 <= value < np.inf for value in read_samples(path).values)
    for column in ("arrival", "cpu"):
        with suppress(qdsl.QdslError):
            assert "nan" not in qdsl.fit(path, column).text
