"""The `run` command."""

import sys
import time
from datetime import date

from geo_pipeline.cli.output import count, say
from geo_pipeline.cli.summary import print_summary
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.stages.intake import intake
from geo_pipeline.stages.publish import publish
from geo_pipeline.stages.workspace import Workspace
from geo_pipeline.store.sql_models import load_models
from geo_pipeline.store.tables import TABLES


def run_days(work: Workspace, first: date, last: date, stages: str | None) -> int:
    """Materialize these days, print a summary, and return the exit code."""
    started, chosen = time.monotonic(), _choose_stages(stages)
    intake(work)  # so that a wrong file ends in one message here, not in a failed run
    network = work.network
    say(f"Running {network.settings.name}: {count(len(network.sites), 'site')}, {first} to {last}")

    from geo_pipeline.cli.launch import launch

    outcome = launch(work, first, last, chosen)
    if outcome.failures:
        for failure in outcome.failures:
            print(failure, file=sys.stderr)
        print("The run did not finish. Its work is kept; run it again to go on.", file=sys.stderr)
        return 1
    publish(work)
    say(f"\nFinished in {time.monotonic() - started:.0f} s.")
    print_summary(work, first, last, outcome.warnings)
    return 0


def _choose_stages(stages: str | None) -> list[str] | None:
    if stages is None:
        return None
    known = [*TABLES, "deliveries", *(model.name for model in load_models()), "warehouse"]
    chosen = [name.strip() for name in stages.split(",")]
    for name in chosen:
        if name not in known:
            raise InputError(f'--stages: there is no stage "{name}". {suggest(name, known)}')
    return chosen
