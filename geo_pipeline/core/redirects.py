"""The handler that stops urllib from following a redirect."""

import urllib.request


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects, so that they are raised as an `HTTPError`.

    A redirect would take a secret header to another server. A redirected POST would also become an
    empty GET, which looks like success.
    """

    def redirect_request(self, *_: object, **__: object) -> None:
        return None
