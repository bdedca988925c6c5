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
from geo_pipeline.operations.polling import fetch_new_data, needs_polling, poll, poll_fingerprint
from geo_pipeline.operations.publish import publish
from geo_pipeline.text.wording import count


def watch_files(open_work: Callable[[], Workspace], seconds: float | None) -> None:
    """Poll the files every `seconds`, or only once if `seconds` is None.

    An error in the first poll ends the command. Later, an error in a file is printed once and the
    polling continues.
    """
    work = open_work()
    if not needs_polling(work.network):
        raise InputError(
            f'{work.network.path}: watch needs a variable with role = "target", and either '
            'kind = "meter" or forecast.horizon_hours. For other networks, use the command run.'
        )
    say(f"Watching {work.network.settings.name}: {count(len(work.network.sites), 'site')}")
    fingerprint, last_error = _poll_and_print(work, None), None
    while seconds is not None:
        time.sleep(seconds)
        try:
            fingerprint, last_error = _poll_and_print(open_work(), fingerprint), None
        except (InputError, OSError) as error:
            if str(error) != last_error:
                print(last_error := str(error), file=sys.stderr)


def _poll_and_print(work: Workspace, last_fingerprint: str | None) -> str:
    """Return the fingerprint of the inputs, after scoring new hours and sending pending alerts."""
    weather_problem = fetch_new_data(work)
    if (fingerprint := poll_fingerprint(work)) == last_fingerprint:
        if len(attempts := deliver(work, back_off=True)):
            publish(work)
    else:
        work.progress = lambda message: say(f"  {message}")
        with one_blas_thread():
            found = poll(work)
        attempts = found.deliveries
        for message in found.alerts.sort("raised_at")["message"]:
            say(one_line(message))
        if weather_problem:
            print(weather_problem, file=sys.stderr)
        if found.issued_at:
            local = found.issued_at.astimezone(work.calendar.zone)
            say(f"The rolling forecast of {local:%Y-%m-%d %H:%M} is in {work.store.warehouse}.")
        if last_fingerprint is None and work.network.meters:
            days = f"up to {found.days[-1]}" if found.days else "nothing: there are no readings"
            say(f"Scored {days}. The tables are in {work.store.warehouse}.")
    for problem in delivery_problems(attempts):
        print(problem, file=sys.stderr)
    sys.stdout.flush()
    return fingerprint
