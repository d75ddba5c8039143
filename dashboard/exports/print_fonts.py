"""Letters that matplotlib's own font lacks are taken from the computer's fonts, where one has them."""

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from scan_engine.base.errors import some

_DEFAULT_FAMILY = "DejaVu Sans"
_NOT_FOR_TEXT = ("Last Resort", "STIXNonUnicode")  # these draw a box or a symbol for any letter


@functools.cache
def _letters_in(path: str) -> frozenset[int]:
    with contextlib.suppress(OSError, RuntimeError):
        font = FT2Font(path)
        if font.scalable:
            return frozenset(font.get_charmap())
    return frozenset()


@functools.lru_cache(4096)
def _family_with(letter: str) -> str | None:
    if not letter.isprintable() or ord(letter) in _letters_in(font_manager.findfont(_DEFAULT_FAMILY)):
        return _DEFAULT_FAMILY
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        if not font.name.startswith(_NOT_FOR_TEXT) and ord(letter) in _letters_in(font.fname):
            return font.name
    return None


def families_for(text: str) -> list[str]:
    return list(dict.fromkeys([_DEFAULT_FAMILY, *filter(None, map(_family_with, text))]))


def give_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        families = families_for(text.get_text())
        if len(families) > 1:
            text.set_fontfamily(families)


def missing_letters(text: str) -> list[str]:
    """A warning, if some letters are in no font."""
    missing = [letter for letter in dict.fromkeys(text) if _family_with(letter) is None]
    if not missing:
        return []
    return [
        f"No font on this computer has the letters {some(missing, 8)}, so in pictures they come out as boxes. "
        "Install a font that has them, or use other words."
    ]
