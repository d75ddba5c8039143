"""Where each project may send this user's credentials. It is kept outside the project, which colleagues can edit."""

import json
import os
from pathlib import Path

from ..base.errors import InputError
from .storage import exclusively, write_whole


def _file() -> Path:
    import platformdirs

    return Path(os.environ.get("SCANMAP_CONFIG") or platformdirs.user_config_path("scanmap", False)) / "trusted.json"


def _trusted() -> dict[str, dict[str, str]]:
    try:
        return json.loads(_file().read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        raise InputError(f"Cannot read {_file()}, which says where your passwords may go. Delete it.") from None


def _save(folder: Path, trusted: dict[str, str]) -> None:
    try:
        _file().parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {_file()}: {error.strerror}. Name another folder in SCANMAP_CONFIG.") from None
    with exclusively(_file().parent, "trust"):
        write_whole(_file(), json.dumps(_trusted() | {str(folder.absolute()): trusted}, indent=1).encode())


def check_trusted(folder: Path, what: str, value: str, *, remember: bool = True) -> None:
    """The first value that this user meets in a project is trusted, and no other. Blank means none."""
    trusted = _trusted().get(str(folder.absolute()), {})
    if what not in trusted:
        if remember:
            _save(folder, trusted | {what: value})
    elif value and trusted[what] != value:
        raise InputError(
            f"The project's {what} has changed from {trusted[what] or 'none'} to {value}, so your credentials were not "
            "sent there. If that is meant, run `scanmap daily` once with `--trust-servers`."
        )


def trust_afresh(folder: Path) -> None:
    _save(folder, {})
