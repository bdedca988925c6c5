"""Each format keeps the rules and the size limit that its service documents."""

import json
import re
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from geo_pipeline.alerts import dispatch
from geo_pipeline.operations.deliveries import deliver, delivery_problems
from tests.alerts.servers import chat_server
from tests.alerts.test_deliveries import HOOK, MARKUP, alert, store
from tests.build import run_command
from tests.campus import Campus


@pytest.fixture
def chat(monkeypatch):
    monkeypatch.setattr(dispatch, "PAUSE_SECONDS", (0, 0, 0))
    monkeypatch.setattr(dispatch, "DIGEST_PAUSE_SECONDS", 0)
    with chat_server() as server:
        monkeypatch.setenv("CHAT_URL", f"{server.url}?thread_id=1")
        yield server


def slack_lines(post):
    assert len(post["text"]) <= 4000
    return post["text"].split("\n")[1:]


def teams_lines(post):
    (attachment,) = post["attachments"]
    assert len(json.dumps(post)) <= 28_000
    assert post["type"] == "message"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["type"] == "AdaptiveCard"
    return [run["text"] for block in attachment["content"]["body"] for run in block["inlines"]][1:]


def discord_lines(post):
    assert len(post["content"]) <= 2000
    assert post["allowed_mentions"] == {"parse": []}
    assert not re.search(r"(?<!\\)[\[<]", post["content"])
    return re.sub(r"\\(.)", r"\1", post["content"]).split("\n")[1:]


LINES = {"slack": slack_lines, "teams": teams_lines, "discord": discord_lines}


def many(campus, count):
    hours = [(site, hour) for hour in range(24) for site in ("hall", "lab", "shop")][:count]
    return [alert(campus, *key, message=f"{n:02} {'é_' * 110}") for n, key in enumerate(hours)]


@pytest.mark.parametrize("name", LINES)
def test_a_digest_is_split_and_lists_every_alert_once(tmp_path, chat, name):
    campus = Campus(tmp_path, more=f'{HOOK}format = "{name}"')
    assert delivery_problems(deliver(store(campus, *(alerts := many(campus, 40))))) == []
    listed = [line for post in chat.posts for line in LINES[name](post)]
    assert (listed, len(chat.posts) > 1) == ([each.message for each in alerts], True)
    assert chat.paths[0].endswith("?thread_id=1" + "&wait=true" * (name == "discord"))


def test_the_tenth_message_of_a_digest_counts_the_rest(tmp_path, chat):
    campus = Campus(tmp_path, more=f'{HOOK}format = "discord"')
    attempts = deliver(store(campus, *many(campus, 72)))
    *listed, rest = (line for post in chat.posts for line in discord_lines(post))
    assert (len(chat.posts), len(attempts.filter(outcome="sent"))) == (10, 72)
    assert rest.startswith(f"And {72 - len(listed)} more.")


@pytest.mark.parametrize("name", LINES)
def test_one_very_long_alert_is_cut_to_fit(tmp_path, chat, name):
    campus = Campus(tmp_path, more=f'{HOOK}format = "{name}"')
    deliver(store(campus, alert(campus, message=MARKUP + "&<*" * 9000)))
    (line,) = LINES[name](*chat.posts)
    assert line.endswith("...")


def test_an_error_that_teams_reports_with_200_is_no_success(tmp_path, chat):
    campus = Campus(tmp_path, more=f'{HOOK}format = "teams"')
    chat.body = b"Microsoft Teams endpoint returned HTTP error 413"
    assert "answered 413" in delivery_problems(deliver(store(campus, alert(campus))))[0]


LATER = datetime.now(UTC) + timedelta(hours=2)


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("3600", b""),
        ("3600.5", b""),
        (format_datetime(LATER, usegmt=True), b""),
        (f"{LATER:%A, %d-%b-%y %T} GMT", b""),
        (f"{LATER:%c}", b""),
        ("", b'{"retry_after": 3600.25}'),
    ],
    ids=["seconds", "fraction", "date", "old date", "asctime", "json"],
)
def test_a_long_pause_that_the_server_asks_for_is_kept(tmp_path, chat, header, body):
    campus = Campus(tmp_path, more=HOOK)
    chat.answers, chat.retry_after, chat.body = [429], header, body
    deliver(store(campus, alert(campus)))
    deliver(campus.open(campus.at(3, 0, 30)))
    assert len(chat.requests) == 1
    deliver(campus.open(campus.at(3, 1, 5)))
    assert len(chat.posts) == 1


def test_the_command_sends_a_test_to_each_channel_and_logs_nothing(tmp_path, chat):
    campus = Campus(tmp_path, more=HOOK + HOOK.replace("chat", "other").replace("CHAT", "UNSET"))
    work = campus.write(campus.at(1))
    done = run_command("test-alert", work.network.path)
    assert (done.returncode, done.stdout) == (1, "chat: sent.\n")
    assert done.stderr == "other: the environment variable UNSET_URL is not set.\n"
    assert [post["text"].split("\n")[0] for post in chat.posts] == ["campus: test alert"]
    assert not work.store.log_folder("deliveries").exists()
