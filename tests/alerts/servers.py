"""Real HTTP and SMTP servers on this machine, which record what they receive."""

import json
import ssl
import threading
import time
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.assets.live import free_port

TOKEN, PASSWORD = "t0ken-in-the-path", "pa55 word"


def certificate(folder):
    """Return a server's TLS context, and the path of its certificate authority's file."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(folder / "authority.pem")
    return context, str(folder / "authority.pem")


@contextmanager
def chat_server(context=None):
    """Yield a server that first returns the codes in `answers`, and then 200. None is no reply."""
    chat = SimpleNamespace(posts=[], answers=[], requests=[], paths=[], retry_after="1", body=b"")

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            chat.requests.append((time.monotonic(), self.headers))
            chat.paths.append(self.path)
            if (status := chat.answers.pop(0) if chat.answers else 200) is None:
                self.rfile.read(1)
                return
            chat.posts += [body] * (status == 200)
            self.send_response(status, f"as for {self.path}")
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", chat.retry_after if status == 429 else "soon")
            self.end_headers()
            self.wfile.write(chat.body)

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        chat.url = f"http{'s' * bool(context)}://127.0.0.1:{server.server_port}/{TOKEN}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield chat
        finally:
            server.shutdown()


@contextmanager
def mail_server(security, context=None):
    """Yield a server that refuses addresses beginning with "nobody". With TLS it needs a login.

    It refuses the addresses in `busy` for now.
    """
    box = SimpleNamespace(mails=[], busy=set(), port=free_port())

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in box.busy:
                return "451 try later"
            envelope.rcpt_tos += [address] * (not address.startswith("nobody"))
            return "550 unknown" if address.startswith("nobody") else "250 OK"

        async def handle_DATA(self, server, session, envelope):
            if security != "none" and not session.authenticated:
                return "530 log in first"
            box.mails.append(
                (envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default))
            )
            return "250 OK"

    def check(server, session, envelope, mechanism, login):
        if login.password == PASSWORD.encode():
            return AuthResult(success=True)
        return AuthResult(
            success=False, handled=False, message=f"535 not {login.password.decode()}"
        )

    options = {
        "starttls": {"tls_context": context, "require_starttls": True},
        "tls": {"ssl_context": context, "auth_require_tls": False},
        "none": {},
    }[security]
    server = Controller(
        Handler(), "127.0.0.1", box.port, authenticator=check, server_hostname="test", **options
    )
    server.start()
    try:
        yield box
    finally:
        server.stop()
