from queue import Queue

import dagster as dg

from geo_pipeline.resources.event_log import EventLog


def test_a_watcher_hears_of_events_while_the_writer_stays_connected(tmp_path):
    writer, reader, heard = EventLog(str(tmp_path)), EventLog(str(tmp_path)), Queue()
    reader.watch("run", None, lambda event, _: heard.put(event.user_message))
    for message in ("first", "second"):
        writer.store_event(
            dg.EventLogEntry(None, level=20, user_message=message, run_id="run", timestamp=1.0)
        )
        assert heard.get(timeout=60) == message
    for log in (writer, reader):
        log.dispose()
