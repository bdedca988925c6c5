"""The `watch` command."""

import sys
import time
from collections.abc import Callable

from geo_pipeline.alerts.message import one_line
from geo_pipeline.cli.output import say
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.operations.deliveries import deliver, delivery_problems
from geo_pipeline.operations.hourly_scoring import poll, poll_fingerprint
from geo_pipeline.operations.publish import publish
from geo_pipeline.text.wording import count


def watch_files(open_work: Callable[[], Workspace], seconds: float | None) -> None:
    """One look, or one every so many seconds. After the first, no mistake in a file ends it."""
    work = open_work()
    if not work.network.meters:
        raise InputError(
            f'{work.network.path}: watch scores meters, and needs kind = "meter" and a variable '
            'with role = "target". For other networks, run raises the alerts.'
        )
    say(f"Watching {work.network.settings.name}: {count(len(work.network.sites), 'site')}")
    state, complaint = _look(work, None), None
    while seconds is not None:
        time.sleep(seconds)
        try:
            state, complaint = _look(open_work(), state), None
        except (InputError, OSError) as error:
            if str(error) != complaint:
                print(complaint := str(error), file=sys.stderr)


def _look(work: Workspace, last_state: str | None) -> str:
    if (state := poll_fingerprint(work)) == last_state:
        if len(made := deliver(work, is_patient=True)):
            publish(work)
    else:
        work.progress = lambda message: say(f"  {message}")
        with one_blas_thread():
            found = poll(work)
        made = found.deliveries
        for message in found.alerts.sort("raised_at")["message"]:
            say(one_line(message))
        if last_state is None:
            days = f"up to {found.days[-1]}" if found.days else "nothing, for want of readings"
            say(f"Scored {days}. The tables are in {work.store.warehouse}.")
    for trouble in delivery_problems(made):
        print(trouble, file=sys.stderr)
    sys.stdout.flush()
    return state
