"""Dagster's scripts for the schema of its databases, which it loads again in every step."""

from typing import Any

from alembic.script import ScriptDirectory
from dagster._core.storage import sql
from dagster._core.storage.runs.sqlite import sqlite_run_storage


def load_schema_scripts_once() -> None:
    """Load the scripts now. This process and its forks then reuse them to check a database."""
    config = sql.get_alembic_config(sqlite_run_storage.__file__)
    scripts = ScriptDirectory.from_config(config)
    scripts.get_heads()

    class LoadedScripts(ScriptDirectory):
        @classmethod
        def from_config(cls, config: Any) -> ScriptDirectory:
            is_same = config.get_main_option("script_location") == sql.ALEMBIC_SCRIPTS_LOCATION
            return scripts if is_same else ScriptDirectory.from_config(config)

    vars(sql)["ScriptDirectory"] = LoadedScripts
