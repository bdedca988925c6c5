"""A real PostgreSQL server for tests."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.assets.live import free_port


@pytest.fixture
def postgres():
    """The address of a new server, which will not run as root."""
    found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    if not (initdb := next(filter(None, found), None)):
        pytest.skip("PostgreSQL is not installed. On Debian: apt install postgresql")
    port, user = free_port(), "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder, "check": True, "stdout": subprocess.DEVNULL}
        control = [Path(initdb).resolve().with_name("pg_ctl"), "-D", "data", "-l", "log"]
        subprocess.run([initdb, "-D", "data", "-U", "geo", "-A", "trust", "--no-sync"], **options)
        subprocess.run([*control, "-o", f"-h 127.0.0.1 -p {port} -k '' -F", "start"], **options)
        try:
            yield f"postgresql+psycopg2://geo@127.0.0.1:{port}/postgres"
        finally:
            subprocess.run([*control, "-m", "immediate", "stop"], **options)
