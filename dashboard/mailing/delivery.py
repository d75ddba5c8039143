"""Sending what is in the outbox. A recipient gets each message once; one that is refused blocks no other."""

import email.utils
import html
import re
import secrets
import smtplib
from collections.abc import Sequence
from email.message import EmailMessage
from typing import NamedTuple

from scan_engine import InputError
from scan_engine.projects import Outbox, QueuedMail

from ..telling.wording import printable
from .settings import MailSettings
from .signing_in import connected

_FOR_GOOD = 500  # reply codes from here up
_NOT_OF_THE_MESSAGE = {530, 534, 535, 538}  # the server wants another way of signing in


class Delivery(NamedTuple):
    troubles: list[str]
    has_failed: bool  # a message has reached nobody, or is still to be tried


def _message(settings: MailSettings, letter: QueuedMail) -> EmailMessage:
    message = EmailMessage()
    message["From"], message["To"] = settings.sender, ", ".join(settings.recipients)
    message["Subject"] = " ".join(printable(letter.subject).split())
    message["Date"] = email.utils.formatdate(localtime=True)
    message["Message-ID"] = f"<{letter.message_id}@scanmap.invalid>"
    message["Auto-Submitted"] = "auto-generated"
    paragraphs = re.split(r"</(?:p|tr|h1)>", letter.body.rpartition("</head>")[2])
    lines = (" ".join(html.unescape(re.sub(r"<[^>]*>", " ", own)).split()) for own in paragraphs)
    message.set_content("\n".join(lines), cte="quoted-printable")
    message.add_alternative(letter.body, subtype="html", cte="quoted-printable")
    return message


def _refusals(settings: MailSettings, letter: QueuedMail, recipients: Sequence[str]) -> dict[str, tuple[int, str]]:
    """Sends it. Raises an error for a fault of the connection or the account, which any message would meet."""
    refused: dict[str, tuple[int, bytes | str]] = {}
    try:
        with connected(settings) as server:
            try:
                refused |= server.send_message(_message(settings, letter), settings.sender, list(recipients))
            except smtplib.SMTPRecipientsRefused as error:
                refused = {own: error.recipients.get(own, (421, b"not tried")) for own in recipients}
            except smtplib.SMTPDataError as error:
                refused = dict.fromkeys(recipients, (error.smtp_code, error.smtp_error))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"The e-mail was not sent: {error}.") from None
    return {
        recipient: (code, (text.decode(errors="replace") if isinstance(text, bytes) else text)[:200])
        for recipient, (code, text) in refused.items()
    }


def deliver(outbox: Outbox, settings: MailSettings) -> Delivery:
    troubles: list[str] = []
    has_failed = False
    for letter in outbox.unsent():
        waiting = [recipient for recipient in settings.recipients if recipient not in letter.settled]
        try:
            refused = _refusals(settings, letter, waiting) if waiting else {}
        except InputError as error:
            return Delivery([*troubles, f"{error} It is kept, and the next run will try again."], True)
        outcomes: dict[str, str | None] = dict.fromkeys(set(waiting) - refused.keys())
        for recipient, (code, reply) in refused.items():
            is_final = code >= _FOR_GOOD and code not in _NOT_OF_THE_MESSAGE
            outcomes |= {recipient: f"{code} {reply}"} if is_final else {}
            then = "It is set aside." if is_final else "The next run will try again."
            troubles.append(f"The mail server refused {recipient} ({code} {reply}). {then}")
            has_failed |= not is_final or len(refused) == len(settings.recipients)
        outbox.settle(letter, outcomes, settings.recipients)
    return Delivery(troubles, has_failed)


def send_at_once(settings: MailSettings, subject: str, body: str) -> None:
    """Without the outbox, and so only once."""
    if refused := _refusals(settings, QueuedMail("", subject, body, secrets.token_hex(16), {}), settings.recipients):
        reasons = "; ".join(f"{recipient} ({code} {reply})" for recipient, (code, reply) in refused.items())
        raise InputError(f"The mail server refused {reasons}.")
