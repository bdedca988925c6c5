"""The `test-alert` command."""

import sys

from geo_pipeline.alerts.dispatch import send_test
from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError, suggest


def send_test_alerts(work: Workspace, name: str | None) -> int:
    """Return the exit code, after sending a test to one channel or to all. Nothing is logged."""
    network, code = work.network, 0
    channels = {each.name: each for each in network.settings.alerts.channels}
    if not channels:
        raise InputError(
            f"{network.path} has no channel. Add [[alerts.webhooks]] or [[alerts.mails]]."
        )
    if name is not None and name not in channels:
        raise InputError(f'--channel: there is no channel "{name}". {suggest(name, channels)}')
    for channel in channels.values() if name is None else [channels[name]]:
        if problem := send_test(network, channel, work.now):
            print(f"{channel.name}: {problem}.", file=sys.stderr)
            code = 1
        else:
            say(f"{channel.name}: sent.")
    return code
