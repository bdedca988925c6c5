"""The JSON that Slack, Teams and Discord expect in a post, and how large a post may be."""

import html
import json
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from geo_pipeline.alerts.message import Message, one_line
from geo_pipeline.config.alert_settings import Webhook

# A line is cut to this many characters, so that the subject and one alert fit into every post.
MAX_SUBJECT_LENGTH, MAX_LINE_LENGTH = 150, 600
# A post has at most this many alerts as objects.
MAX_DETAILED = 1000
# Discord's flag that turns off the previews of links.
SUPPRESS_EMBEDS = 4

Body = dict[str, object]


class WebhookFormat(NamedTuple):
    """`body` takes the subject and the lines. `size` measures a body in the unit of `limit`."""

    body: Callable[[str, Sequence[str]], Body]
    size: Callable[[Body], int]
    limit: int


def _slack(subject: str, lines: Sequence[str]) -> Body:
    text = html.escape("\n".join([subject, *lines]), quote=False)
    # So the text cannot mention anyone, or hide a link's address.
    return {"text": re.sub(r"@|\](?=\()", "\\g<0>\u200b", text)}


def _teams(subject: str, lines: Sequence[str]) -> Body:
    """Return an Adaptive Card. A TextRun shows its text as it is, without Markdown."""
    runs = [{"text": subject, "weight": "Bolder"}, *({"text": line} for line in lines)]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [
            {"type": "RichTextBlock", "inlines": [{"type": "TextRun", **run}]} for run in runs
        ],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None}
    return {"type": "message", "attachments": [{**attachment, "content": card}]}


def _discord(subject: str, lines: Sequence[str]) -> Body:
    title, *rest = (
        re.sub(r"[\\*_~`|<>\[\]]|^[#-]", r"\\\g<0>", each) for each in (subject, *lines)
    )
    content = "\n".join([f"**{title}**", *rest])
    return {"content": content, "allowed_mentions": {"parse": []}, "flags": SUPPRESS_EMBEDS}


def _length_of(key: str) -> Callable[[Body], int]:
    """Return a function that counts a text in UTF-16 units, in which an emoji counts twice."""
    return lambda body: len(str(body[key]).encode("utf-16-le")) // 2


# Slack advises 4,000 characters. Teams allows 28 KB, which includes what Teams itself adds.
WEBHOOK_FORMATS = {
    "slack": WebhookFormat(_slack, _length_of("text"), 4000),
    "teams": WebhookFormat(_teams, lambda body: len(json.dumps(body)), 20_000),
    "discord": WebhookFormat(_discord, _length_of("content"), 2000),
}


def fits(hook: Webhook, message: Message) -> bool:
    """Return whether the message is small enough for one post."""
    chosen = WEBHOOK_FORMATS[hook.format]
    return chosen.size(_text_body(hook, message)) <= chosen.limit


def body_of(hook: Webhook, message: Message) -> Body:
    """Return the JSON object to post."""
    body = _text_body(hook, message)
    if hook.format != "slack" or not hook.details:
        return body
    alerts = [
        {"alert_id": alert.alert_id, **vars(alert)}
        | {name: getattr(alert, name).isoformat() for name in ("started_at", "raised_at")}
        for alert in message.alerts[:MAX_DETAILED]
    ]
    return body | {"network": message.network, "alerts": alerts}


def _text_body(hook: Webhook, message: Message) -> Body:
    subject = _cut(one_line(message.subject), MAX_SUBJECT_LENGTH)
    lines = [_cut(line, MAX_LINE_LENGTH) for line in message.lines]
    return WEBHOOK_FORMATS[hook.format].body(subject, lines)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."
