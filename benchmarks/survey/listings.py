"""Views of the trials, for whoever works on a method."""

import re
from collections import defaultdict
from collections.abc import Sequence

from benchmarks.survey.checks import with_interval
from benchmarks.survey.figures import worst_error
from benchmarks.survey.trial import Trial
from benchmarks.timing import print_table
from qdsl.analytic.structure import Structure
from qdsl.api import parse

_SEEDS_SHOWN = 12


def print_findings(trials: Sequence[Trial]) -> None:
    """One row for each model and kind of finding."""
    rows = []
    for trial in trials:
        for kind in dict.fromkeys(finding.kind for finding in trial.findings):
            first, *more = (finding.detail for finding in trial.findings if finding.kind == kind)
            rows.append(
                [kind, trial.model.seed, _method(trial), first + f" (and {len(more)} more)" * bool(more)]
            )
    if rows:
        print_table(["Finding", "Seed", "Method", "Detail"], sorted(rows))


def print_worst(trials: Sequence[Trial], count: int) -> None:
    rows = []
    for trial in sorted((trial for trial in trials if trial.answered), key=worst_error, reverse=True)[:count]:
        worst = max(trial.responses, key=lambda response: abs(response.error))
        features = " ".join(each.name.lower() for each in Structure(parse(trial.model.text).ir).features)
        error = f"{worst.error:+.1%} ± {worst.noise:.1%}"
        rows.append(
            [trial.model.seed, f"{trial.model.load:.2f}", _method(trial), worst.name, error, features]
        )
    print_table(["Seed", "Load", "Method", "Response", "Error", "Features"], rows)


def print_refusals(trials: Sequence[Trial]) -> None:
    seeds = defaultdict(list)
    for trial in trials:
        if trial.stable and not trial.answered:
            seeds[_reason(trial.refusal)].append(trial.model.seed)
    ranked = sorted(seeds.items(), key=lambda item: -len(item[1]))
    rows = [[len(each), reason, " ".join(map(str, each[:_SEEDS_SHOWN]))] for reason, each in ranked]
    print_table(["Models", "Refused because", "Seeds"], rows)


def _reason(refusal: str) -> str:
    """The reason of the most general method for the model, without its names and numbers."""
    first, *rest = (line.strip() for line in refusal.splitlines())
    reasons = dict(line.split(": ", 1) for line in rest if ": " in line)
    general = [method for method in ("linearizer", "fork_join", "decomposition") if method in reasons]
    reason = f"{general[0]}: {reasons[general[0]]}" if general else first
    return re.sub(r"\d[\d.,]*", "N", re.sub(r"'[\w.\[\]]+'(?!\w)", "X", reason))


def print_model(trial: Trial) -> None:
    """The model's text, and each metric by both back ends."""
    print(trial.model.text)
    print(f"Family: {trial.family}. Solved in {trial.seconds:.2f} s by {_method(trial) or 'no method'}.")
    print(
        *filter(None, (trial.refusal, trial.run.overload, *(trial.result.notes if trial.result else ()))),
        sep="\n",
    )
    solved, rows = trial.result.metrics if trial.result else {}, []
    for name, estimate in trial.run.metrics.items():
        if "[" in name:  # a group's members are alike
            continue
        cells = ["", "", ""]
        if claim := solved.get(name):
            error = f"{claim.value / estimate.value - 1:+.1%}" if estimate.value else ""
            cells = [f"{claim.value:.5g}", claim.kind, error]
        rows.append([name, with_interval(estimate), *cells])
    print_table(["Metric", "Simulated", "Solved", "Kind", "Error"], rows)


def _method(trial: Trial) -> str:
    return trial.result.method if trial.result else ""
