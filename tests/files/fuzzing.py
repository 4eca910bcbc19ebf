"""Damaged copies of good files. Set QDSL_FUZZ to a number of examples for a longer run."""

import os

from hypothesis import settings
from hypothesis import strategies as st

fuzzed = settings(derandomize=True, deadline=None, max_examples=int(os.environ.get("QDSL_FUZZ", "100")))


@st.composite
def damaged(draw, originals, pieces):
    """An original with a few stretches replaced, in one of the usual encodings."""
    text = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        piece = draw(st.sampled_from(pieces) | st.text(max_size=3))
        text = text[:start] + piece + text[start + draw(st.integers(0, 6)) :]
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")
    return data + draw(st.just(b"") | st.binary(max_size=2))
