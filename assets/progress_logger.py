"""A logger for a terminal."""

import logging

import dagster as dg


@dg.logger
def progress(_: dg.InitLoggerContext) -> logging.Logger:
    """Return a logger that prints the stages' own messages, without Dagster's events."""

    def shorten(record: logging.LogRecord) -> bool:
        meta = getattr(record, "dagster_meta", {})
        record.short = f"  {meta.get('step_key') or '':<18} {meta.get('orig_message')}"
        is_skip = str(meta.get("orig_message")).startswith("Dependencies for step")
        return getattr(record, "dagster_event", None) is None and not is_skip

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(short)s"))
    handler.setLevel(logging.INFO)
    handler.addFilter(shorten)
    logger = logging.Logger("progress")
    logger.addHandler(handler)
    return logger
