"""One HTTP call to a weather service."""

import ssl
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from geo_pipeline.core.redirects import NoRedirects
from geo_pipeline.weather.interface import FetchError, TemporaryError

# The time limit for each network operation of a call.
TIMEOUT_SECONDS = 60
MAX_REPLY_BYTES = 64 * 2**20
THIS_MACHINE = ("127.0.0.1", "::1", "localhost")


def get(url: str, headers: Mapping[str, str]) -> tuple[int, bytes]:
    """Return the status and the body of the reply, or raise `FetchError` if there is no reply.

    The proxy of the environment is used, except for a server on this machine.
    """
    host = urlsplit(url).hostname
    proxies = urllib.request.ProxyHandler({} if host in THIS_MACHINE else None)
    opener = urllib.request.build_opener(NoRedirects, proxies)
    request = urllib.request.Request(url, headers={"User-Agent": "geo-pipeline", **headers})
    try:
        try:
            reply = opener.open(request, timeout=TIMEOUT_SECONDS)
        except HTTPError as error:
            reply = error
        with reply:
            return reply.status, reply.read(MAX_REPLY_BYTES)
    except (OSError, HTTPException) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise FetchError(f"The certificate of {host} is not trusted.") from None
        # After a timeout, more attempts would hold up the forecast for minutes.
        kind = FetchError if isinstance(cause, TimeoutError) else TemporaryError
        raise kind(f"No answer from {host} ({type(cause).__name__}).") from None
