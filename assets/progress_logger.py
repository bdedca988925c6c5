"""The logger through which `geo-pipeline run` shows what its steps are doing."""

import json
import logging
from typing import Any

import dagster as dg


@dg.logger(config_schema={"file": dg.Field(str, is_required=False)})
def progress(context: dg.InitLoggerContext) -> logging.Logger:
    """Return a logger that prints the steps' own messages, without Dagster's events.

    With `file`, it prints nothing, and appends lines of JSON for the progress bar to that file.
    """
    file = context.logger_config.get("file")
    handler: logging.Handler
    if file:
        handler = logging.FileHandler(file, encoding="utf-8", delay=True)
        handler.addFilter(_as_json)
    else:
        handler = logging.StreamHandler()
        handler.addFilter(_as_text)
    handler.setFormatter(logging.Formatter("%(line)s"))
    logger = logging.Logger("progress")
    logger.addHandler(handler)
    return logger


def _as_text(record: logging.LogRecord) -> bool:
    record.line = f"  {_step(record):<18} {_message(record)}"
    return _message(record) is not None


def _as_json(record: logging.LogRecord) -> bool:
    event, update = getattr(record, "dagster_event", None), dict[str, Any]()
    if event and event.is_step_start:
        update["days_done"] = 0
    elif event and (event.is_step_success or event.is_step_failure):
        update["has_ended"] = True
    elif hasattr(record, "days_done"):
        update["days_done"] = record.days_done
    elif message := _message(record):
        update["message"] = message
    record.line = json.dumps({"step": _step(record), **update})
    return bool(update)


def _step(record: logging.LogRecord) -> str:
    return getattr(record, "dagster_meta", {}).get("step_key") or ""


def _message(record: logging.LogRecord) -> str | None:
    """Return the text of a message that a step wrote for the user, or None for other records."""
    message = str(getattr(record, "dagster_meta", {}).get("orig_message"))
    is_own = getattr(record, "dagster_event", None) is None and record.levelno >= logging.INFO
    return message if is_own and not message.startswith("Dependencies for step") else None
