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
        words = [word.strip("<>'\"()").removeprefix("mailto:") for word in re.split(r"[,\s<]+", part)]
        candidates = [word for word in words if "@" in word or (word and "<" not in part)]
        if part.strip() and not (candidates and all(map(_ADDRESS.fullmatch, candidates))):
            raise ValueError(f"{part.strip()[:80]!r} is not an e-mail address")
        for word in candidates:
            unique.setdefault(word.casefold(), word)
    return list(unique.values())


def _listed(written: Any) -> list[Any]:
    return written if isinstance(written, list) else [written]


def _check_entry(key: str, value: Any) -> None:
    if "password" in key or "secret" in key:
        variable = OAUTH_SECRET if "secret" in key else PASSWORD
        raise ValueError(f"{key} belongs in the environment variable {variable}")
    if key not in _TYPES:
        near = difflib.get_close_matches(key, _TYPES, 1)
        hint = f"; is {near[0]} meant?" if near else ""
        raise ValueError(f"there is no setting {key[:40]}{hint}")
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
    if not (str(port := table.get("port", 1)).isdecimal() and 0 < int(port) < 2**16):
        raise ValueError("port must be a number, such as 587")
    if not re.fullmatch(r"[\w.:-]+", table["host"]) or not re.fullmatch(r"[\w.-]+", table.get("tenant", "none")):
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
        if (table := project.table.get("email")) is None:
            if has_a_secret:
                check_trusted(project.folder, "mail server", "")
            return None
        try:
            _check_table(table)
            security = table.get("security", "starttls")
            (sender,) = addresses(table["from"])
            settings = MailSettings(
                folder=project.folder,
                host=table["host"],
                port=int(table.get("port", _PORTS[security])),
                security=security,
                sender=sender,
                recipients=addresses(table["to"]),
                user=table.get("user") or (sender if "tenant" in table else None),
                ca_file=project.folder / table["ca_file"] if "ca_file" in table else None,
                tenant=table.get("tenant"),
                client_id=table.get("client_id"),
            )
            settings._check_secret_and_certificate()
        except ValueError as error:
            raise InputError(f"[email] in project.toml: {str(error).rstrip('.')}. No e-mail can be sent.") from None
        if has_a_secret:
            check_trusted(project.folder, "mail server", f"{settings.host}:{settings.port}" if settings.user else "")
        return settings

    def _check_secret_and_certificate(self) -> None:
        if self.user and (variable := OAUTH_SECRET if self.tenant else PASSWORD) not in os.environ:
            raise ValueError(
                f"the {'secret' if self.tenant else 'password'} is not in the environment variable {variable}"
            )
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

    def certificate(self) -> str:
        """A short name for the authorities that may sign the server's certificate."""
        return f"file {hashlib.sha256(self.ca_file.read_bytes()).hexdigest()[:16]}" if self.ca_file else "the system's"
