"""The error of `solve` against simulation, on random models that mix features freely.

It needs the `fast` extra. The exit status is 1 if a model fails a check.
"""

import argparse
import sys
from pathlib import Path

import qdsl
from benchmarks.survey import figures, listings
from benchmarks.survey.generator import Generated, generate
from benchmarks.survey.simulated import cache_file, simulated
from benchmarks.survey.trial import run_trial
from qdsl.analytic.accuracy import family_of
from qdsl.analytic.structure import Structure


def main() -> int:
    flags = _read_flags()
    seeds = flags.seeds if flags.show is None else [flags.show]
    models = [model for model in map(generate, seeds) if _is_wanted(model, flags)]
    if not models:
        sys.exit("no model matches these flags")
    if flags.simulate_only:
        for model in models:
            simulated(model, flags.cache)
        return 0
    trials = [run_trial(model, flags.cache, tails=not flags.means) for model in models]
    if flags.show is not None:
        listings.print_model(trials[0])
    else:
        summary = figures.summarize(trials)
        print(figures.markdown(summary))
        if flags.write:
            figures.write(summary)
    if flags.worst:
        listings.print_worst(trials, flags.worst)
    if flags.refusals:
        listings.print_refusals(trials)
    listings.print_findings(trials)
    return int(any(trial.findings for trial in trials))


def _read_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seed_list, default="0..999", help="such as 0..999 (the default) or 3,17,40..49")
    add("--cache", type=Path, metavar="DIR", help="keep the simulations here, and use them again")
    add("--cached", action="store_true", help="leave out the models that are not in the cache yet")
    add("--simulate-only", action="store_true", help="fill the cache, and solve nothing")
    add("--family", default="", metavar="TEXT", help="only the families whose names hold this text")
    add("--means", action="store_true", help="ask for no percentiles: faster, but it checks less")
    add("--worst", type=int, metavar="N", help="list the N models with the largest errors")
    add("--refusals", action="store_true", help="count the refusals by reason")
    add("--show", type=int, metavar="SEED", help="print one model, with solve beside simulation")
    add("--write", action="store_true", help="replace the package's figures, and those in docs/accuracy.md")
    flags = parser.parse_args()
    if (flags.cached or flags.simulate_only) and not flags.cache:
        parser.error("--cached and --simulate-only need --cache")
    is_partial = flags.cached or flags.family or flags.means or flags.simulate_only or flags.show is not None
    if flags.write and (is_partial or len(flags.seeds) < 1000):
        parser.error("--write needs a whole run of at least 1,000 seeds")
    return flags


def seed_list(text: str) -> list[int]:
    ranges = [part.split("..", 1) for part in text.split(",")]
    return [seed for ends in ranges for seed in range(int(ends[0]), int(ends[-1]) + 1)]


def _is_wanted(model: Generated, flags: argparse.Namespace) -> bool:
    if flags.cached and not cache_file(model, flags.cache).exists():
        return False
    return not flags.family or flags.family in family_of(Structure(qdsl.parse(model.text).ir))


if __name__ == "__main__":
    sys.exit(main())
