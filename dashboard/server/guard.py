"""Who may talk to the server, and what a page may load."""

import hmac
import ipaddress
from pathlib import PurePosixPath
from urllib.parse import urlencode, urlsplit

import flask

from ..figures.tiles import tile_hosts
from .sessions import COOKIE, session_id

_TOKEN_COOKIE = "scanmap_token"
# Under this policy the browser refuses every other host, except for the street map's tiles.
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob: {tiles}; connect-src 'self' data: blob: {tiles}; "
    "frame-ancestors 'none'; form-action 'self'; base-uri 'self'"
)
LARGEST_REQUEST = 4 * 2**20
# Python would take these media types from the Windows registry, where scripts are often plain text.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".map": "application/json",
    ".ico": "image/x-icon",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _host_of(url: str) -> tuple[str | None, str]:
    try:
        parts = urlsplit(url)
        return parts.hostname, parts.netloc
    except ValueError:
        return None, ""


def _refusal(reason: str, status: int = 403) -> flask.Response:
    return flask.Response(reason, status, mimetype="text/plain")


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(), secret.encode())


def _is_https() -> bool:
    """Whether the browser used HTTPS, even behind a proxy that does not say so.

    Browsers send Sec-Fetch headers only over HTTPS, or to their own machine.
    """
    request = flask.request
    if request.is_secure or request.headers.get("X-Forwarded-Proto", "").lower() == "https":
        return True
    name, _ = _host_of("//" + request.headers.get("Host", ""))
    return "Sec-Fetch-Site" in request.headers and not is_loopback(name)


def _is_from_another_site(host: str) -> bool:
    """Whether another site's page made the request. Following a link from such a page does not count."""
    headers = flask.request.headers
    origin = headers.get("Origin")
    if origin is not None and _host_of(origin)[1] != host:
        return True
    is_cross_site = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    return is_cross_site and headers.get("Sec-Fetch-Dest") != "document"


def protect(server: flask.Flask, prefix: str, token: str | None) -> None:
    server.config["MAX_CONTENT_LENGTH"] = LARGEST_REQUEST

    def set_cookie(response: flask.Response, name: str, value: str) -> None:
        response.set_cookie(name, value, path=prefix, httponly=True, samesite="Lax", secure=_is_https())

    # The cookie holds a hash of the token, so it cannot be turned back into a link that gives access.
    token_hash = hmac.new((token or "").encode(), b"scanmap cookie", "sha256").hexdigest()

    @server.before_request
    def admit() -> flask.Response | None:
        request = flask.request
        name, host = _host_of("//" + request.headers.get("Host", ""))
        # A foreign Host is how another site's page reaches a local server, by pointing its own name at 127.0.0.1.
        if not token and not (is_loopback(name) and is_loopback(request.remote_addr)):
            return _refusal("scanmap answers only this machine's own browser. To serve others, set an access token.")
        if _is_from_another_site(host):
            return _refusal("scanmap does not answer requests made by other sites.")
        if token and _same(request.args.get("token", ""), token):
            rest = urlencode([item for item in request.args.items() if item[0] != "token"])
            path = "/" + request.path.lstrip("/\\")
            response = flask.make_response(flask.redirect(f"{path}?{rest}".rstrip("?")))
            set_cookie(response, _TOKEN_COOKIE, token_hash)
            return response
        if token and not _same(request.cookies.get(_TOKEN_COOKIE, ""), token_hash):
            return _refusal("This scanmap needs its access token. Open the link that it printed when it started.", 401)
        return None

    server.extensions["scanmap guard"] = admit

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = _POLICY.format(tiles=tile_hosts())
        if response.status_code == 200 and (kind := _TYPES.get(PurePosixPath(flask.request.path).suffix)):
            response.mimetype = kind
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers.setdefault("Cache-Control", "no-store")
        if flask.request.cookies.get(COOKIE) != session_id() and "no-store" in response.headers["Cache-Control"]:
            set_cookie(response, COOKIE, session_id())
        return response
