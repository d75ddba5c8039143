"""Files dropped on the Data page. They stay in memory, under the session that sent them."""

import hashlib
import re

from scan_engine.reading import likely_role
from scan_engine.settings import Upload

from ..pages.session import UploadedFile
from .sessions import session


def add(file: Upload) -> dict[str, str]:
    """Keep a file, and return the key by which the page names it, and its likely role."""
    file = Upload(re.split(r"[/\\]", file.name)[-1][-120:], file.content)
    key = hashlib.sha256(file.name.encode(errors="replace") + file.content).hexdigest()[:16]
    uploaded = UploadedFile(file, likely_role(file))
    session().keep(f"file {key}", uploaded)
    return {"key": key, "role": uploaded.role}
