"""A fit as text, as tables in a notebook, and as JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from qdsl.ir.metrics import percentile_suffix
from qdsl.output.blocks import Block, Line, Table, counted
from qdsl.output.json_form import FORMAT
from qdsl.output.quantities import format_number, format_percent, format_quantity
from qdsl.output.result_view import View, warning_lines
from qdsl.studies.fit import fitting


class Fit(View, fitting.Fit):
    """The distributions that fit some measurements, best first. `text` is what to paste into a model."""

    def _blocks(self) -> list[Block]:
        return [Line(self.text, "title"), *fit_blocks(self), *warning_lines(self.warnings)]

    def to_dict(self) -> dict[str, Any]:
        candidates = [
            {
                **each._asdict(),
                "cv": each.cv if math.isfinite(each.cv) else None,
                "percentiles": _named(each.percentiles),
            }
            for each in self.candidates
        ]
        samples = {
            "count": self.count,
            "mean": self.mean,
            "cv": self.cv,
            "percentiles": _named(self.percentiles),
        }
        return {
            "format": FORMAT,
            "text": self.text,
            "kind": self.kind,
            "source": self.source,
            "samples": samples,
            "candidates": candidates,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def fit_blocks(fit: fitting.Fit) -> list[Block]:
    """All that follows the line to paste."""

    def row(name: str, each: fitting.Fit | fitting.Candidate, distance: str) -> list[str]:
        mean, *tail = (
            format_quantity(value, fit.dimension) for value in (each.mean, *each.percentiles.values())
        )
        return [name, mean, format_number(each.cv), *tail, distance]

    measured = (
        counted(fit.count, "gap") + " between arrivals"
        if fit.kind == "arrivals"
        else counted(fit.count, "sample")
    )
    rows = [row("measured", fit, "")]
    rows += [row(each.family, each, format_percent(each.distance, 2)) for each in fit.candidates]
    footer = "off by: the widest gap between the fitted and measured cumulative distributions"
    others = [Line(each.text, label=f"{place}.") for place, each in enumerate(fit.candidates[1:], 2)]
    return [
        Line(f"The best fit to {measured}" + (f" in {fit.source}." if fit.source else "."), "caption"),
        Table(["", "mean", "cv", *_named(fit.percentiles), "off by"], rows, footer=footer),
        *([Line("Runners-up:"), *others] if others else []),
        *(Line(note, "note") for note in fit.notes),
    ]


def _named(percentiles: Mapping[float, float]) -> dict[str, float]:
    return {percentile_suffix(level): value for level, value in percentiles.items()}
