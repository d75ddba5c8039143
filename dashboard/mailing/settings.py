"""The [email] table of a project, checked."""

import difflib
import hashlib
import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scan_engine import InputError
from scan_engine.projects import Project, check_trusted

PASSWORD = "SCANMAP_SMTP_PASSWORD"
OAUTH_SECRET = "SCANMAP_OAUTH_SECRET"
_PORTS = {"starttls": 587, "tls": 465}
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("host", "security", "user", "from", "ca_file", "tenant", "client_id"), str),
    **{"port": int | str, "to": str | list, "still_running": bool},
}
_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)


def addresses(written: Any) -> list[str]:
    """Read e-mail addresses as Outlook and people write them, without repeats.

    >>> addresses(["Roe, Jane <j@example.org>; 'b@example.org', mailto:c@example.org;", "B@example.org"])
    ['j@example.org', 'b@example.org', 'c@example.org']
    """
    unique: dict[str, str] = {}
    text = ";".join(map(str, _listed(written)))
    without_quoted_names = re.sub(r'"[^"]*"(?=\s*<)', "", text)
    for part in re.split(r"[;\n]", without_quoted_names):
        candidates = _candidates(part)
        is_valid = candidates and all(map(_ADDRESS.fullmatch, candidates))
        if part.strip() and not is_valid:
            raise ValueError(f"{part.strip()[:80]!r} is not an e-mail address")
        for word in candidates:
            unique.setdefault(word.casefold(), word)
    return list(unique.values())


def _candidates(part: str) -> list[str]:
    """The words that should be addresses. Beside one in angle brackets, a word with no @ is a person's name."""
    words = [word.strip("<>'\"()").removeprefix("mailto:") for word in re.split(r"[,\s<]+", part)]
    if "<" in part:
        return [word for word in words if "@" in word]
    return [word for word in words if word]


def _listed(written: Any) -> list[Any]:
    if isinstance(written, list):
        return written
    return [written]


def _check_entry(key: str, value: Any) -> None:
    if "secret" in key:
        raise ValueError(f"{key} belongs in the environment variable {OAUTH_SECRET}")
    if "password" in key:
        raise ValueError(f"{key} belongs in the environment variable {PASSWORD}")
    if key not in _TYPES:
        message = f"there is no setting {key[:40]}"
        if near := difflib.get_close_matches(key, _TYPES, 1):
            message += f"; is {near[0]} meant?"
        raise ValueError(message)
    if not isinstance(value, _TYPES[key]):
        raise ValueError(f"{key} cannot be {str(value)[:40]}")


def _check_table(table: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError("it must be a table")
    for key, value in table.items():
        _check_entry(key, value)
    needed = ["host", "from", "to"]
    if "tenant" in table or "client_id" in table:
        needed += ["tenant", "client_id"]
    if lacking := [key for key in needed if not table.get(key)]:
        raise ValueError(f"it needs {' and '.join(lacking)}")
    if table.get("security", "starttls") not in _PORTS:
        raise ValueError("security must be starttls or tls")
    port = table.get("port", 1)
    is_a_port = str(port).isdecimal() and 0 < int(port) < 2**16
    if not is_a_port:
        raise ValueError("port must be a number, such as 587")
    is_host_plain = re.fullmatch(r"[\w.:-]+", table["host"])
    is_tenant_plain = re.fullmatch(r"[\w.-]+", table.get("tenant", "none"))
    if not is_host_plain or not is_tenant_plain:
        raise ValueError("host and tenant must be plain names, such as smtp.example.org")
    if len(addresses(table["from"])) != 1 or not addresses(table["to"]):
        raise ValueError("from must be one address, and to one or more")


@dataclass(frozen=True)
class MailSettings:
    """A project's mail server, how to sign in to it, and whom to write to."""

    folder: Path
    host: str
    port: int
    security: str
    sender: str
    recipients: list[str]
    user: str | None
    ca_file: Path | None
    tenant: str | None
    client_id: str | None

    @staticmethod
    def of(project: Project) -> "MailSettings | None":
        """None if the project sends no e-mail. Every run calls this, so a fault shows before an alarm needs it."""
        has_a_secret = PASSWORD in os.environ or OAUTH_SECRET in os.environ
        table = project.table.get("email")
        if table is None:
            if has_a_secret:
                check_trusted(project.folder, "mail server", "")
            return None
        try:
            _check_table(table)
            settings = MailSettings._from_table(project.folder, table)
            settings._check_secret()
            settings._check_certificate()
        except ValueError as error:
            raise InputError(f"[email] in project.toml: {str(error).rstrip('.')}. No e-mail can be sent.") from None
        if has_a_secret:
            gets_the_secret = f"{settings.host}:{settings.port}" if settings.user else ""
            check_trusted(project.folder, "mail server", gets_the_secret)
        return settings

    def _check_secret(self) -> None:
        if self.tenant:
            noun, variable = "secret", OAUTH_SECRET
        else:
            noun, variable = "password", PASSWORD
        if self.user and variable not in os.environ:
            raise ValueError(f"the {noun} is not in the environment variable {variable}")

    def _check_certificate(self) -> None:
        try:
            self.tls_context()
        except (ssl.SSLError, ValueError):
            raise ValueError("ca_file holds no certificate. Export the authority's as Base-64 or DER X.509") from None
        except OSError as error:
            raise ValueError(f"ca_file cannot be opened ({error.strerror})") from None

    def tls_context(self) -> ssl.SSLContext:
        """The file may be PEM, or DER as Windows exports it by default."""
        if self.ca_file is None:
            return ssl.create_default_context()
        content = self.ca_file.read_bytes()
        if not content:
            raise ValueError("empty")  # which would be taken to mean the system's authorities
        if b"-----BEGIN" in content:
            return ssl.create_default_context(cafile=self.ca_file)
        return ssl.create_default_context(cadata=content)

    @staticmethod
    def _from_table(folder: Path, table: dict[str, Any]) -> "MailSettings":
        security = table.get("security", "starttls")
        (sender,) = addresses(table["from"])
        user = table.get("user") or None
        if user is None and "tenant" in table:
            user = sender
        ca_file = None
        if "ca_file" in table:
            ca_file = folder / table["ca_file"]
        return MailSettings(
            folder=folder,
            host=table["host"],
            port=int(table.get("port", _PORTS[security])),
            security=security,
            sender=sender,
            recipients=addresses(table["to"]),
            user=user,
            ca_file=ca_file,
            tenant=table.get("tenant"),
            client_id=table.get("client_id"),
        )

    def certificate(self) -> str:
        """A short name for the authorities that may sign the server's certificate."""
        if self.ca_file is None:
            return "the system's"
        digest = hashlib.sha256(self.ca_file.read_bytes()).hexdigest()
        return f"file {digest[:16]}"
