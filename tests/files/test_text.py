"""Models and samples read the same in every encoding, and what is no text is refused by name."""

import pytest

import qdsl
from qdsl import limits
from qdsl.errors import ModelError
from qdsl.files.samples import read_samples
from qdsl.files.text import decode, read_text

MODEL = 'model "Café"\nnode caisse_é\nworkload w {\n  arrivals = 2/s\n  visit caisse_é for 250000 µs\n}\n'


@pytest.mark.parametrize(
    "data",
    [
        *(
            MODEL.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        MODEL.encode().replace("é".encode(), b"\xe9", 1),
        MODEL.replace("\n", "\r\n").encode() + b"\x1a",
        MODEL.replace("\n", "\r").encode(),
        MODEL.replace(" ", "\u00a0").encode(),
        MODEL.replace("é", "e\u0301").replace("node", "\u200bnode").encode(),
    ],
)
def test_every_form_decodes_to_the_same_text(data):
    assert decode(data, "shop.q") == MODEL


def test_a_model_from_a_word_processor_solves(tmp_path):
    text = MODEL.replace('"Café"', "\u201cCafé\u201d").replace("  ", "\t").replace(" = ", "\u00a0=\u00a0")
    (tmp_path / "shop.q").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    result = qdsl.load(tmp_path / "shop.q").solve()
    assert (result.model, result["w.response"]) == ("Café", pytest.approx(0.25 / (1 - 0.5)))


def test_another_code_page_may_stand_in_comments_only():
    comment, name = "node a # \u043a\u0430\u0441\u0441\u0430\n", "\nnode \u043a\u0430\u0441\u0441\u0430\n"
    assert decode(comment.encode("cp1251"), "shop.q").startswith("node a #")
    with pytest.raises(ModelError, match=r"(?s)code page.*shop\.q:2:6.*UTF-8"):
        decode(name.encode("cp1251"), "shop.q")


def test_what_cannot_be_read_is_named(tmp_path):
    (tmp_path / "shop.q").write_text("x" * 2_000_001)
    with pytest.raises(ModelError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(ModelError, match=r"did you mean 'shop\.q'"):
        read_text(tmp_path / "Shop.Q")
    with pytest.raises(ModelError, match="limit of 2 MB"):
        read_text(tmp_path / "shop.q", 2_000_000)
    with pytest.raises(ModelError, match="not a text file"):
        decode(bytes(range(256)), "shop.q")


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n20\n",
        "time\n1,5\n20\n",
        "time\n1,5\n20,0\n",
        "Measured in May, on host 3\n\ntime\n1.5\n\n20\n",
        "time,\n1.5,\n20,\n",
        "url;time\n/a;1,5\n/b;20\n",
        ",time\n0,1.5\n1,20\n",
        "Report,Latency\nRows,2\n\nurl,time\n/a,1.5\n/b,20\n",
        "Time, ms\n1500,0\n20000,0\n",
        "url,time (ms)\n,ms\n/a,1500\n/b,20000\n",
        "time (min)\n0.025\n20 s\n",
    ],
)
def test_the_only_column_of_numbers_is_found(tmp_path, text):
    (tmp_path / "times.csv").write_text(text)
    assert read_samples(tmp_path / "times.csv").values == pytest.approx((1.5, 20))


def test_a_decimal_comma_that_only_the_semicolons_suggest_gets_a_note(tmp_path):
    (tmp_path / "times.csv").write_text("url;time\n/a;1,250\n")
    samples = read_samples(tmp_path / "times.csv")
    assert samples.values == (1.25,)
    assert "not a thousands separator" in samples.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "name one of 'a', 'b'"),
        ("1,5\n2,5\n", "no header, or its commas are decimal commas"),
        ("time\n1,250\n2,500\n", "ambiguous"),
        ("time\nn/a\n1\n2\n", "row 2"),
        ("time (ms)\ntimeout\n1\n2\n", "row 2"),
        ("time\nabout 5\n1\n2\n", "row 2"),
        ("url,time\n/a,\n/b,n/a\n/c,1\n", "row 2"),
        ("url;time\n/a;1.200\n/b;75\n", "decimal point or a thousands separator"),
        ("time\n1\noops\n2\n3\n", "row 3"),
        ("time\n1\n-2\n", "row 3.* is negative"),
        ("time\n2024-03-01 10:00:00\n", "holds dates"),
        ("a,b\nx,y\n", "no column of numbers"),
        ("time\n" + "1\n" * 11, "limit of 10 samples"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 10)
    (tmp_path / "times.csv").write_text(text)
    with pytest.raises(ModelError, match=message):
        read_samples(tmp_path / "times.csv")
