"""A secure connection to the mail server, signed in by password or by Microsoft 365's OAuth."""

import base64
import contextlib
import os
import smtplib
import ssl
from collections.abc import Iterator

from scan_engine.projects import check_trusted

from .settings import OAUTH_SECRET, PASSWORD, MailSettings

_TIMEOUT_SECONDS = 30
# SMTP reply codes.
_SIGNED_IN = 235
_CHALLENGE = 334
_STRICT_FAULTS = range(78, 95)  # OpenSSL's codes for what only VERIFY_X509_STRICT refuses


def _access_token(settings: MailSettings) -> str:
    """Get a token by OAuth's client credentials flow.

    The secret is sent to the authority, so only the environment, and not a project, can name another one.
    """
    import msal

    authority = os.environ.get("SCANMAP_OAUTH_AUTHORITY", "https://login.microsoftonline.com").rstrip("/")
    scope = os.environ.get("SCANMAP_OAUTH_SCOPE", "https://outlook.office365.com/.default")
    try:
        application = msal.ConfidentialClientApplication(
            settings.client_id,
            os.environ[OAUTH_SECRET],
            authority=f"{authority}/{settings.tenant}",
            instance_discovery=False,
            timeout=_TIMEOUT_SECONDS,
        )
        answer = application.acquire_token_for_client([scope])
    except Exception as error:  # msal has errors of its own for an outage, and passes on those of its HTTP library
        answer = {"error": f"{type(error).__name__}: {error}"}
    if "access_token" not in answer:
        reason = str(answer.get("error_description") or answer.get("error")).partition("\n")[0]
        raise ValueError(f"Microsoft gave no token ({reason.strip()[:200]})")
    return answer["access_token"]


def _authenticate(server: smtplib.SMTP, mechanism: str, *responses: str) -> None:
    """Send AUTH by hand, because smtplib's `login` takes only ASCII and the protocol allows UTF-8."""
    code, reply = server.docmd("AUTH", mechanism)
    for response in (*responses, ""):  # XOAUTH2 explains a refusal, and waits for an empty line
        if code == _CHALLENGE:
            code, reply = server.docmd(base64.b64encode(response.encode(errors="surrogateescape")).decode())
    if code != _SIGNED_IN:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _sign_in(server: smtplib.SMTP, settings: MailSettings, user: str) -> None:
    offered = server.esmtp_features.get("auth", "").upper().split()
    if settings.tenant:
        _authenticate(server, "XOAUTH2", f"user={user}\x01auth=Bearer {_access_token(settings)}\x01\x01")
    elif "PLAIN" in offered:
        _authenticate(server, "PLAIN", f"\0{user}\0{os.environ[PASSWORD]}")
    elif "LOGIN" in offered:
        _authenticate(server, "LOGIN", user, os.environ[PASSWORD])
    elif "CRAM-MD5" in offered and os.environ[PASSWORD].isascii():
        server.login(user, os.environ[PASSWORD])
    else:
        raise ValueError("the server takes no password; remove user, or give tenant and client_id")


def certificate_fault(error: ssl.SSLCertVerificationError) -> str:
    fault = f"the server's certificate was refused ({error.verify_message})."
    if error.verify_code not in _STRICT_FAULTS:
        return f"{fault} If your organisation issues its own certificates, name its authority's in ca_file."
    return (
        f"{fault} From version 3.13, Python holds certificates to RFC 5280, which many in-house authorities do not "
        "meet though browsers accept them. Ask IT to issue it again with that mended, or run scanmap on Python 3.12."
    )


@contextlib.contextmanager
def connected(settings: MailSettings) -> Iterator[smtplib.SMTP]:
    context = settings.tls_context()
    address = (settings.host, settings.port)
    is_tls = settings.security == "tls"
    server: smtplib.SMTP
    if is_tls:
        server = smtplib.SMTP_SSL(*address, timeout=_TIMEOUT_SECONDS, context=context)
    else:
        server = smtplib.SMTP(*address, timeout=_TIMEOUT_SECONDS)
    with contextlib.closing(server):
        if not is_tls:
            server.starttls(context=context)
        server.ehlo()
        if settings.user:
            check_trusted(settings.folder, "mail server's certificate", settings.certificate())
            _sign_in(server, settings, settings.user)
        yield server
        with contextlib.suppress(OSError):  # an accepted message is sent even if QUIT fails
            server.quit()
