"""The simulation back end's entry: a model and options in, a result out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qdsl import ir
from qdsl.results import Result
from qdsl.simulation.options import DEFAULT_SEED, OnProgress, Options
from qdsl.simulation.recording.recorders import open_recorders
from qdsl.simulation.running.choice import EngineChoice, WorthCompiled
from qdsl.simulation.running.findings import conclude
from qdsl.simulation.running.plan import plan_run
from qdsl.simulation.running.replication import Setup
from qdsl.simulation.running.session import Session
from qdsl.simulation.running.stopping import run_to_end
from qdsl.simulation.workers.pool import Workers


def simulate(
    model: ir.Model, options: Options, progress: OnProgress | None = None, targets: Sequence[str] = ()
) -> Result:
    """Simulate until the options' precision or limit is reached, or Ctrl-C is pressed.

    The precision applies to the `targets`, or without them to each mean response and each required
    metric. Raises `OverloadError` when a queue keeps growing or jobs deadlock.
    """
    plan = plan_run(model, options)
    seed = DEFAULT_SEED if options.seed is None else options.seed
    interrupted = False
    with Workers(options) as workers, open_recorders(model, options, plan) as recorders:
        choice = EngineChoice(model, options.engine, progress)
        if not all(recorder.can_start_again for recorder in recorders):
            choice.settle()
        while True:
            setup = Setup(choice.name, seed, plan.steady, plan.period)
            session = Session(model, setup, workers, recorders, progress, choice.on_work)
            try:
                run_to_end(session, plan, targets)
            except WorthCompiled:
                choice.take_compiled()
                continue
            except KeyboardInterrupt:
                interrupted = True
                session.keep_unfinished()
            break
    result = conclude(session, plan, options.percentiles, targets, interrupted)
    notes = [choice.note] if choice.note else []
    if recorders and session.pooled.replications > 1 and workers.were_asked_for:
        notes.append("The replications ran in this process, to write the log or the timeline in order.")
    return replace(result, notes=(*result.notes, *notes))
