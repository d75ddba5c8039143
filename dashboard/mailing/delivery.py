"""Sending what is in the outbox. A recipient gets each message once; one that is refused blocks no other."""

import email.utils
import html
import re
import secrets
import smtplib
import ssl
from collections.abc import Sequence
from email.message import EmailMessage
from typing import NamedTuple

from scan_engine import InputError
from scan_engine.projects import Outbox, QueuedMail

from ..telling.wording import printable
from .settings import MailSettings
from .signing_in import certificate_fault, connected

_FIRST_PERMANENT_CODE = 500  # SMTP reply codes from here up are permanent refusals
_SIGN_IN_CODES = {530, 534, 535, 538}  # these refuse the way of signing in, not the message
# These are about the sender's account, which can be mended: a quota, throttling, a block, or a lacking permission.
_ABOUT_THE_SENDER = re.compile(r"\b5\.(4\.5|2\.25[1-5]|2\.0|1\.8|1\.90|7\.(0|57|60|139|23[23]|70[058]))\b")
_SECONDS_FOR_A_MESSAGE = 600  # RFC 5321, 4.5.3.2.6. Giving up sooner sends a slow server's message twice.
_LONGEST_REPLY = 200  # letters


class Delivery(NamedTuple):
    """What went wrong in sending the outbox."""

    troubles: list[str]
    has_failed: bool  # a message has reached nobody, or is still to be tried


def _plain_text(page: str) -> str:
    """The words of an HTML page, with a line for each paragraph, heading and row."""
    body = page.rpartition("</head>")[2]
    lines = []
    for paragraph in re.split(r"</(?:p|tr|h1)>", body):
        without_tags = re.sub(r"<[^>]*>", " ", paragraph)
        lines.append(" ".join(html.unescape(without_tags).split()))
    return "\n".join(lines)


def _reply_text(reply: bytes | str) -> str:
    if isinstance(reply, bytes):
        reply = reply.decode(errors="replace")
    return reply[:_LONGEST_REPLY]


def _is_final(code: int, reply: str) -> bool:
    """Whether a refusal is permanent. One that is about the sender's account can be mended, so it is not."""
    is_about_the_account = code in _SIGN_IN_CODES or _ABOUT_THE_SENDER.search(reply)
    return code >= _FIRST_PERMANENT_CODE and not is_about_the_account


def _message(settings: MailSettings, mail: QueuedMail) -> EmailMessage:
    message = EmailMessage()
    message["From"] = settings.sender
    message["To"] = ", ".join(settings.recipients)
    message["Subject"] = " ".join(printable(mail.subject).split())
    message["Date"] = email.utils.formatdate(localtime=True)
    message["Message-ID"] = f"<{mail.message_id}@scanmap.invalid>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(_plain_text(mail.body), cte="quoted-printable")
    message.add_alternative(mail.body, subtype="html", cte="quoted-printable")
    return message


def _send(settings: MailSettings, mail: QueuedMail, recipients: Sequence[str]) -> dict[str, tuple[int, str]]:
    """Send one message, and return the server's code and reply for each recipient that it refused.

    A fault of the connection or the account, which any message would meet, raises an error.
    """
    refused: dict[str, tuple[int, bytes | str]] = {}
    try:
        with connected(settings) as server:
            assert server.sock
            server.sock.settimeout(_SECONDS_FOR_A_MESSAGE)
            try:
                refused |= server.send_message(_message(settings, mail), settings.sender, list(recipients))
            except smtplib.SMTPRecipientsRefused as error:
                refused = {address: error.recipients.get(address, (421, b"not tried")) for address in recipients}
            except smtplib.SMTPDataError as error:
                refused = dict.fromkeys(recipients, (error.smtp_code, error.smtp_error))
    except InputError:
        raise
    except ssl.SSLCertVerificationError as error:
        raise InputError(f"The e-mail was not sent: {certificate_fault(error)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"The e-mail was not sent: {error}.") from None
    return {recipient: (code, _reply_text(reply)) for recipient, (code, reply) in refused.items()}


def deliver(outbox: Outbox, settings: MailSettings) -> Delivery:
    troubles: list[str] = []
    has_failed = False
    for mail in outbox.unsent():
        waiting = [recipient for recipient in settings.recipients if recipient not in mail.settled]
        try:
            refused = _send(settings, mail, waiting) if waiting else {}
        except InputError as error:
            return Delivery([*troubles, f"{error} It is kept, and the next run will try again."], True)
        outcomes: dict[str, str | None] = dict.fromkeys(set(waiting) - refused.keys())
        for recipient, (code, reply) in refused.items():
            refusal = f"The mail server refused {recipient} ({code} {reply})."
            if _is_final(code, reply):
                outcomes[recipient] = f"{code} {reply}"
                troubles.append(f"{refusal} It is set aside.")
            else:
                troubles.append(f"{refusal} The next run will try again.")
                has_failed = True
        if refused and len(refused) == len(settings.recipients):  # it has reached nobody
            has_failed = True
        outbox.settle(mail, outcomes, settings.recipients)
    return Delivery(troubles, has_failed)


def send_at_once(settings: MailSettings, subject: str, body: str) -> None:
    """Send a message without the outbox, so a failure is not retried."""
    mail = QueuedMail("", subject, body, secrets.token_hex(16), {})
    if refused := _send(settings, mail, settings.recipients):
        reasons = "; ".join(f"{recipient} ({code} {reply})" for recipient, (code, reply) in refused.items())
        raise InputError(f"The mail server refused {reasons}.")
