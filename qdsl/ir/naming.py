"""How a written name finds what it means, and what to suggest when it finds nothing."""

from collections.abc import Collection, Iterable

_MOST_CANDIDATES = 200  # difflib is slow, and a model may have many thousands of names


def match_name(written: str, names: Collection[str]) -> str | None:
    """The name itself, else its one match in another letter case."""
    if written in names:
        return written
    folded = written.casefold()
    matches = [name for name in names if name.casefold() == folded]
    return matches[0] if len(matches) == 1 else None


def did_you_mean(written: str, names: Iterable[str]) -> str:
    """A hint with the nearest name, or nothing if none is near."""
    from difflib import get_close_matches
    from heapq import nsmallest

    folded = written.casefold()
    letters = set(folded)
    spelled = {name.casefold(): name for name in names}
    likely = nsmallest(_MOST_CANDIDATES, spelled, key=lambda name: len(letters.symmetric_difference(name)))
    nearest = get_close_matches(folded[:100], likely, n=1, cutoff=0.65)
    return f"did you mean '{spelled[nearest[0]]}'?" if nearest else ""


def listed(words: Iterable[str], conjunction: str = "or") -> str:
    """`a, b or c`."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last
