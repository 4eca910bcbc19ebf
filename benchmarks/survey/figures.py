"""The figures of a set of trials, as the data file holds them and as the manual shows them."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from benchmarks.survey.simulated import PRECISION
from benchmarks.survey.trial import Trial
from benchmarks.timing import ROOT
from qdsl.analytic import accuracy

PAGE = ROOT / "docs" / "accuracy.md"
TARGET_ANSWERED = 0.9
_BEGIN, _END = "<!-- measured -->\n", "<!-- end measured -->\n"


def summarize(trials: Sequence[Trial]) -> dict[str, Any]:
    stable = [trial for trial in trials if trial.stable]
    answered = [trial for trial in stable if trial.answered]
    responses = [response for trial in answered for response in trial.responses]
    reached = sorted(trial.run.precision or math.inf for trial in stable)
    return {
        "seeds": [trials[0].model.seed, trials[-1].model.seed],
        "generated": len(trials),
        "stable": len(stable),
        "answered": len(answered),
        "with_findings": sum(bool(trial.findings) for trial in trials),
        "precise": sum(precision <= PRECISION for precision in reached),
        "precision": spread(precision for precision in reached if precision < math.inf),
        "overall": {
            "approximate responses": spread(each.error for each in responses if not each.exact),
            "all answered responses": spread(each.error for each in responses),
            "models, each by its worst response": spread(map(worst_error, answered)),
        },
        "families": {
            family: _family([trial for trial in stable if trial.family == family])
            for family in sorted(
                {trial.family for trial in stable}, key=lambda name: ("open" not in name, name)
            )
        },
    }


def worst_error(trial: Trial) -> float:
    return max((abs(response.error) for response in trial.responses), default=0.0)


def spread(errors: Iterable[float]) -> dict[str, float]:
    """Quantiles by nearest rank, so that at least that share of the errors is within each."""
    sizes = sorted(map(abs, errors))
    shares = {"median": 0.5, "p95": 0.95, "worst": 1.0} if sizes else {}
    ranks = {name: math.ceil(share * len(sizes) - 1e-9) for name, share in shares.items()}
    return {"count": len(sizes)} | {name: round(sizes[rank - 1], 4) for name, rank in ranks.items()}


def _family(trials: Sequence[Trial]) -> dict[str, Any]:
    approximated = [trial for trial in trials if not all(response.exact for response in trial.responses)]
    return {
        "stable": len(trials),
        "answered": sum(trial.answered for trial in trials),
        "models": len(approximated),
        "methods": sorted({trial.result.method for trial in approximated if trial.result}),
        **spread(each.error for trial in approximated for each in trial.responses if not each.exact),
    }


def markdown(figures: Mapping[str, Any]) -> str:
    (first, last), precision = figures["seeds"], figures["precision"]
    share = figures["answered"] / max(figures["stable"], 1)
    lines = [
        f"- Seeds {first} to {last} gave {figures['generated']:,} models; {figures['stable']:,} were stable.",
        f"- `solve` answered {figures['answered']:,} of those, or {share:.1%}: the target of "
        f"{TARGET_ANSWERED:.0%} is {'met' if share >= TARGET_ANSWERED else 'missed'}.",
        f"- {figures['precise']:,} simulations reached {PRECISION:.0%}. Of all, 95% reached "
        f"{precision.get('p95', 0):.1%}, and the least precise {precision.get('worst', 0):.1%}.",
        f"- Models that failed a check: {figures['with_findings']}.",
        "",
        *_table(
            ["Error of", "Count"],
            [[name, f"{each['count']:,}", *_errors(each)] for name, each in figures["overall"].items()],
        ),
        "",
        *_table(
            ["Family", "Stable", "Answered", "Approximate"],
            [
                [
                    name,
                    each["stable"],
                    f"{each['answered'] / each['stable']:.0%}",
                    each["models"],
                    *_errors(each),
                ]
                for name, each in figures["families"].items()
            ],
        ),
    ]
    return "\n".join(lines) + "\n"


def _table(header: list[str], rows: list[list[Any]]) -> list[str]:
    header = [*header, "Median", "95th percentile", "Worst", "Targets"]
    return ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]


def _errors(figures: Mapping[str, Any]) -> list[str]:
    if not figures["count"]:
        return [""] * 4
    verdict = "met" if accuracy.meets_targets(figures) else "missed"
    is_too_few = figures.get("models", figures["count"]) < accuracy.LEAST_MODELS
    return [
        *(f"{figures[key]:.1%}" for key in ("median", "p95", "worst")),
        "too few" if is_too_few else verdict,
    ]


def write(figures: Mapping[str, Any]) -> None:
    """Replace the package's data file, and the tables in the manual."""
    page = PAGE.read_text(encoding="utf-8")
    before, after = page[: page.index(_BEGIN)], page[page.index(_END) :]
    accuracy.FILE.write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")
    PAGE.write_text(f"{before}{_BEGIN}\n{markdown(figures)}\n{after}", encoding="utf-8")
