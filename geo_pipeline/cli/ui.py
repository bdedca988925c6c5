"""The `ui` command."""

import os
import socket
import sys

from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.resources.instance import prepare_environment

HOST = "127.0.0.1"


def serve(work: Workspace, port: int) -> None:
    """Become `dagster dev`, which runs the webserver and the daemon and ends them with itself."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"--port {port}: {os.strerror(error.errno or 0)}. Choose another."
        ) from None
    prepare_environment(work.network.path, work.store)
    settings = work.network.settings
    say(f"Starting the UI of {settings.name} at http://{HOST}:{port}; Ctrl-C stops it.")
    say(
        f"While it is up, the daily schedule runs at {settings.daily_at:%H:%M} {settings.timezone}."
    )
    # Dagster puts its working directory on the import path, where users' files do not belong.
    os.chdir(os.environ["DAGSTER_HOME"])
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]  # by dg, a package of its own
    call = [*quiet, "-m", "dagster", "dev", "--module-name", "geo_pipeline.definitions"]
    options = ["--host", HOST, "--port", str(port), "--log-level", "warning"]
    os.execv(sys.executable, [sys.executable, *call, *options])
