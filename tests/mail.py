"""Mock servers on loopback: one for mail, and one that gives OAuth tokens as Microsoft's does."""

import base64
import contextlib
import email
import email.policy
import http.server
import json
import socket
import ssl
import threading
from urllib.parse import parse_qsl

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

AUTHORITY = trustme.CA()
PASSWORD, SECRET, TOKEN = "Made-up£ 2024", "made-up secret", "made-up-token"


def _context():
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    AUTHORITY.issue_cert("127.0.0.1").configure_cert(context)
    return context


class Inbox(list):
    """`refusals` gives a reply by recipient, or by a word of the subject."""

    def __init__(self):
        self.refusals, self.logins = {}, []

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos += [] if address in self.refusals else [address]
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        message.reached = envelope.rcpt_tos
        if refusal := next((reply for word, reply in self.refusals.items() if word in message["Subject"]), None):
            return refusal
        self.append(message)
        return "250 OK"

    async def auth_XOAUTH2(self, server, arguments):
        said = base64.b64decode(arguments[1]) if arguments[1:] else await server.challenge_auth("")
        return AuthResult(success=said == f"user=desk@example.org\1auth=Bearer {TOKEN}\1\1".encode(), handled=False)

    def check_password(self, *given):
        self.logins.append(given[-1].password.decode())
        return AuthResult(success=self.logins[-1] == PASSWORD, handled=False)


@contextlib.contextmanager
def mail_server(project, security="starttls", mechanisms_off=(), **settings):
    """Yields its inbox, and points a project at it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    inbox, tls = Inbox(), {"tls_context" if security == "starttls" else "ssl_context": _context()}
    options = {"auth_require_tls": security == "starttls", "auth_exclude_mechanism": mechanisms_off}
    server = Controller(
        inbox, "127.0.0.1", port, authenticator=inbox.check_password, ready_timeout=60, **options, **tls
    )
    AUTHORITY.cert_pem.write_to_path(project.folder / "ca.pem")
    address = {"host": "127.0.0.1", "port": port, "security": security, "ca_file": "ca.pem"}
    project.edited("email", address | {"from": "desk@example.org", "to": ["duty@example.org"]} | settings)
    server.start()
    try:
        yield inbox
    finally:
        server.stop()


class _Tokens(http.server.BaseHTTPRequestHandler):
    def _answer(self, status, **content):
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        base = f"https://127.0.0.1:{self.server.server_port}/health"
        assert self.path == "/health/v2.0/.well-known/openid-configuration"
        self._answer(200, authorization_endpoint=f"{base}/a", token_endpoint=f"{base}/token", issuer=f"{base}/v2.0")

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        wanted = {"grant_type": "client_credentials", "client_id": "app", "client_secret": SECRET}
        if form.items() >= (wanted | {"scope": "https://outlook.office365.com/.default"}).items():
            self._answer(200, access_token=TOKEN, token_type="Bearer", expires_in=3600)
        else:
            self._answer(401, error="invalid_client", error_description="Invalid client secret.")

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def token_server():
    """Yields its address."""
    with http.server.HTTPServer(("127.0.0.1", 0), _Tokens) as server:
        server.socket = _context().wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
