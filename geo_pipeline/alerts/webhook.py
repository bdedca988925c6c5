"""A letter as JSON, posted to an address that stays secret."""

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

from geo_pipeline.alerts.message import TIMEOUT_SECONDS, Message, NotSentError, one_line, secret
from geo_pipeline.config.alert_settings import Webhook

PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
MOST_DETAILED = 1000


class _Stay(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the post into an empty request, and that into a success."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(hook: Webhook, letter: Message) -> None:
    url = secret(hook.url_env).strip()
    try:
        request = _request(url, json.dumps(_body(hook, letter)).encode())
        urllib.request.build_opener(_Stay).open(request, timeout=TIMEOUT_SECONDS).close()
    except HTTPError as error:
        with error:
            asked = error.headers.get("Retry-After", "")
        wait = float(asked) if asked.isdecimal() else 0
        is_passing = error.code in PASSING or error.code >= HTTPStatus.INTERNAL_SERVER_ERROR
        raise NotSentError(
            f"the server answered {error.code}", wait if is_passing else None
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


def _body(hook: Webhook, letter: Message) -> dict[str, object]:
    text = "\n".join([one_line(letter.subject), *letter.lines()])
    if not hook.details:
        return {"text": _inert(text)}
    alerts = [
        {"alert_id": alert.alert_id, **vars(alert)}
        | {name: getattr(alert, name).isoformat() for name in ("started_at", "raised_at")}
        for alert in letter.alerts[:MOST_DETAILED]
    ]
    return {"text": _inert(text), "network": letter.network, "alerts": alerts}


def _inert(text: str) -> str:
    """No mention of a whole channel, and no link that hides its address."""
    return re.sub(r"@|\](?=\()", "\\g<0>\u200b", html.escape(text, quote=False))
