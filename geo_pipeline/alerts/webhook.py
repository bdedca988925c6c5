"""Post a message as JSON to a webhook. The address is a secret and appears in no error."""

import base64
import json
import re
import ssl
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import parse_qs, unquote, urlsplit

from geo_pipeline.alerts.message import (
    TIMEOUT_SECONDS,
    Message,
    NotSentError,
    read_secret,
)
from geo_pipeline.alerts.webhook_formats import body_of
from geo_pipeline.config.alert_settings import Webhook
from geo_pipeline.core.redirects import NoRedirects

# These answers, and all server errors, are worth another attempt.
TEMPORARY_ERRORS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
# A Teams connector reports an error with the status 200, and with this text in its answer.
TEAMS_ERROR = re.compile(rb"returned HTTP error (\d{3})")
MAX_ANSWER_BYTES = 4096


def post(hook: Webhook, message: Message) -> None:
    """Post the message, or raise `NotSentError`."""
    url = read_secret(hook.url_env).strip()
    try:
        request = _request(hook, url, json.dumps(body_of(hook, message)).encode())
        opener = urllib.request.build_opener(NoRedirects)
        with opener.open(request, timeout=TIMEOUT_SECONDS) as answer:
            if hook.format == "teams" and (
                found := TEAMS_ERROR.search(answer.read(MAX_ANSWER_BYTES))
            ):
                raise _refusal(int(found[1]), 0)
    except HTTPError as error:
        with error:
            raise _refusal(error.code, _requested_wait(error)) from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise NotSentError("the server's certificate is not trusted") from None
        raise NotSentError(f"no answer from the server ({type(cause).__name__})", 0) from None
    except ValueError:
        raise NotSentError(f"{hook.url_env} does not hold an http or https address") from None


def _refusal(code: int, wait: float) -> NotSentError:
    is_temporary = code in TEMPORARY_ERRORS or code >= HTTPStatus.INTERNAL_SERVER_ERROR
    return NotSentError(f"the server answered {code}", wait if is_temporary else None)


def _requested_wait(error: HTTPError) -> float:
    """Return the seconds that the server asks to wait, or 0.

    Retry-After has seconds or a date. Discord also gives the seconds in its JSON.
    """
    text = error.headers.get("Retry-After", "").strip()
    if not text:
        with suppress(OSError, HTTPException, ValueError, LookupError, TypeError, RecursionError):
            text = str(json.loads(error.read(MAX_ANSWER_BYTES))["retry_after"])
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return float(text)
    until = _http_date(text)
    # The server's own clock counts, because ours may differ from it.
    now = _http_date(error.headers.get("Date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0) if until else 0


def _http_date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        found = parsedate_to_datetime(text)
        return found if found.tzinfo else found.replace(tzinfo=UTC)
    return None


def _request(hook: Webhook, url: str, body: bytes) -> urllib.request.Request:
    parts = urlsplit(url)
    headers = {"Content-Type": "application/json", "User-Agent": "geo-pipeline"}
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.port == 0
        or re.search(r"\s", url)
    ):
        raise ValueError
    if hook.format == "discord" and "wait" not in parse_qs(parts.query):
        # Without this, Discord does not report a message that it could not save.
        parts = parts._replace(query=f"{parts.query}&wait=true".removeprefix("&"))
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    return urllib.request.Request(parts._replace(netloc=host).geturl(), body, headers)
