"""When two names are one stream's, and what stands in for a name that may be text about a person."""

import hashlib
import re
import unicodedata

_STRAY = " .,;:!?'\"`*_‘’“”"
_STAND_IN = re.compile(r"unnamed [0-9a-f]{6}")


def stream_key(name: str) -> str:
    """A name without its case, Unicode form or stray punctuation. Signs such as + and < carry meaning, and stay.

    >>> [stream_key(name) for name in ("Flu-like.", " ＦＬＵ_like", "A-", "A+")]
    ['flu like', 'flu like', 'a-', 'a+']
    """
    folded = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(letter for letter in folded if unicodedata.category(letter) != "Cf")
    return re.sub(r"(?<=\w)[\s_‐–-]+(?=\w)", " ", visible).strip(_STRAY) or name


def is_stand_in(name: str) -> bool:
    return bool(_STAND_IN.fullmatch(name))


def stand_in(name: str) -> str:
    """An anonymous name. Every spelling of a name gets the same one, and a stand-in stays as it is."""
    if is_stand_in(name):
        return name
    digest = hashlib.sha256(stream_key(name).encode()).hexdigest()
    return f"unnamed {digest[:6]}"
