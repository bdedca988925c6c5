"""Post a message as JSON to a webhook. The address is a secret and appears in no error."""

import base64
import html
import json
import re
import ssl
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit

from geo_pipeline.alerts.message import (
    TIMEOUT_SECONDS,
    Message,
    NotSentError,
    one_line,
    read_secret,
)
from geo_pipeline.config.alert_settings import Webhook

# These answers, and all server errors, are worth another attempt.
TEMPORARY_ERRORS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
# A post lists at most this many alerts in `text`, and this many in `alerts`.
MAX_LINES, MAX_DETAILED = 20, 1000


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects. A redirected POST becomes an empty GET, which would look like success."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(hook: Webhook, message: Message) -> None:
    """Post the message, or raise `NotSentError`."""
    url = read_secret(hook.url_env).strip()
    try:
        request = _request(url, json.dumps(_body(hook, message)).encode())
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
    except HTTPError as error:
        with error:
            retry_after = error.headers.get("Retry-After", "")
        wait = float(retry_after) if retry_after.isdecimal() else 0
        is_temporary = (
            error.code in TEMPORARY_ERRORS or error.code >= HTTPStatus.INTERNAL_SERVER_ERROR
        )
        raise NotSentError(
            f"the server answered {error.code}", wait if is_temporary else None
        ) from None
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise NotSentError("the server's certificate is not trusted") from None
        raise NotSentError(f"no answer from the server ({type(cause).__name__})", 0) from None
    except ValueError:
        raise NotSentError(f"{hook.url_env} does not hold an http or https address") from None


def _request(url: str, body: bytes) -> urllib.request.Request:
    parts = urlsplit(url)
    headers = {"Content-Type": "application/json", "User-Agent": "geo-pipeline"}
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.port == 0
        or re.search(r"\s", url)
    ):
        raise ValueError
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    return urllib.request.Request(parts._replace(netloc=host).geturl(), body, headers)


def _body(hook: Webhook, message: Message) -> dict[str, object]:
    text = "\n".join([one_line(message.subject), *message.lines(MAX_LINES)])
    if not hook.details:
        return {"text": _escape_for_chat(text)}
    alerts = [
        {"alert_id": alert.alert_id, **vars(alert)}
        | {name: getattr(alert, name).isoformat() for name in ("started_at", "raised_at")}
        for alert in message.alerts[:MAX_DETAILED]
    ]
    return {"text": _escape_for_chat(text), "network": message.network, "alerts": alerts}


def _escape_for_chat(text: str) -> str:
    """Return the text so that it cannot mention anyone in a chat, or hide a link's address."""
    return re.sub(r"@|\](?=\()", "\\g<0>\u200b", html.escape(text, quote=False))
