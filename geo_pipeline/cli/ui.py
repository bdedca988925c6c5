"""The `ui` command."""

import os
import socket
import sys

from geo_pipeline.cli.output import say
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.resources.instance import prepare_environment

HOST = "127.0.0.1"


def serve_ui(work: Workspace, port: int) -> None:
    """Replace this process with `dagster dev`, which runs the webserver and the daemon."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"--port {port}: {os.strerror(error.errno or 0)}. Choose another port."
        ) from None
    prepare_environment(work.network.path, work.store)
    settings = work.network.settings
    say(f"Starting the UI of {settings.name} at http://{HOST}:{port}; Ctrl-C stops it.")
    say(
        f"While the UI runs, the daily run starts at {settings.daily_at:%H:%M} {settings.timezone}."
    )
    # Dagster adds its working directory to the import path. Users' files must not be imported.
    os.chdir(os.environ["DAGSTER_HOME"])
    # The warning recommends `dg dev`, which would need another package.
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]
    call = [*quiet, "-m", "dagster", "dev", "--module-name", "geo_pipeline.definitions"]
    options = ["--host", HOST, "--port", str(port), "--log-level", "warning"]
    os.execv(sys.executable, [sys.executable, *call, *options])
