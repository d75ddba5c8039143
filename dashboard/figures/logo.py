"""A department's logo, small enough to travel in a link as a data address."""

import base64
import io
import re
from pathlib import Path
from typing import Any

from scan_engine import InputError

LARGEST = (360, 120)  # pixels; assets/author.js shrinks one to the same
_MOST_LETTERS = 100_000
_FORMATS = ("PNG", "JPEG", "WEBP")


def logo_image(address: str) -> Any:
    from PIL import Image

    match = re.fullmatch(r"data:image/\w+;base64,([\w+/=]+)", address)
    try:
        if not match or len(address) > _MOST_LETTERS:
            raise ValueError
        image = Image.open(io.BytesIO(base64.b64decode(match[1])), formats=_FORMATS)
        if image.width > LARGEST[0] or image.height > LARGEST[1]:
            raise ValueError
        return image.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise ValueError("choose the picture again, under Your words") from None


def checked_logo(address: Any) -> str:
    logo_image(str(address))
    return str(address)


def logo_from(path: str) -> str:
    from PIL import Image

    buffer = io.BytesIO()
    try:
        image = Image.open(Path(path), formats=(*_FORMATS, "GIF", "BMP")).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError):
        raise InputError(f"Cannot read {path} as a picture. Give a PNG or JPEG file for the logo.") from None
    image.thumbnail(LARGEST)
    image.save(buffer, "WEBP", quality=92)
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"
