"""Matching the ids in a table to the areas on the map."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ...base.arrays import Ints
from ...base.errors import counted, some
from ...base.memo import cached_property

UNMATCHED = -1
_PREFIX = re.compile(r"^([0-9a-z]{7}us|zcta5?[ _]*|zip( code)?[ _]*|geoid/|fips[ _]*|x)(?=[0-9])")
_INDENT = re.compile(r"^\s*([.·•>*_–—-]{2,}\s*|[.·•>*–—-]\s+)(?=\w)")  # as under a region's subtotal
_ZIP_PLUS_FOUR = re.compile(r"([0-9]{3,5})[-– ]+[0-9]{4}|([0-9]{4,5})[0-9]{4}|([0-9]{5})-")
_CODE_AND_NAME = re.compile(
    r"([A-Za-z]{0,3}\d[\dA-Za-z]+)(?:\s+[-–:|]?\s*|[-–:|])\(?[^\W\d].*|\D+?\s*[(\[]([A-Za-z]{0,3}\d[\dA-Za-z]+)[)\]]"
)
_SHORTEST_WITH_CHECK_DIGIT = 6


def loose(text: str) -> str:
    """An id without what spreadsheets and agencies add or lose.

    >>> {loose(text) for text in ("01001", " 1001.0", "ZCTA5 01001", "8600000US01001", '="01001"')}
    {'1001'}
    """
    if not text.isdecimal():
        if not text.isascii():
            text = "".join(part for part in unicodedata.normalize("NFKD", text) if not "\u0300" <= part <= "\u036f")
        text = _INDENT.sub("", text)
        text = _PREFIX.sub("", " ".join(text.strip("='\" \u200b\ufeff").casefold().split()))
        if number := re.fullmatch(r"([0-9]+)[.,]0{1,2}|([0-9]{1,3}(?:,[0-9]{3})+)", text):
            text = number[1] or number[2].replace(",", "")
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return text


class Matcher:
    """Finds the area that an id names. It repairs an id only when that makes it match exactly one area."""

    def __init__(self, ids: Sequence[str], targets: Iterable[int] | None = None) -> None:
        if targets is None:
            targets = range(len(ids))
        self._exact = dict(zip(ids, targets, strict=True))
        self._exact.pop("", None)
        pairs = {(loose(name), target) for name, target in self._exact.items()}
        times = Counter(key for key, _ in pairs)
        self._loose = {key: target for key, target in pairs if times[key] == 1 and key}
        zip_codes = sum(len(key) in (4, 5) and key.isdecimal() for key in self._loose)
        self._mostly_zip_codes = 2 * zip_codes > len(self._loose)
        self.crosswalk: Matcher | None = None

    @cached_property
    def _code_length(self) -> int:
        """The length of the ids, where all are long numbers of one length; otherwise 0."""
        lengths = set(map(len, self._exact))
        if len(lengths) != 1 or not all(map(str.isdecimal, self._exact)):
            return 0
        length = lengths.pop()
        return length if length >= _SHORTEST_WITH_CHECK_DIGIT else 0

    @cached_property
    def _without_check_digit(self) -> dict[str, int]:
        """The areas by id less its last digit. Empty if that digit ever tells two areas apart."""
        shorter = {name[:-1]: target for name, target in self._exact.items()}
        if len(shorter) == len(self._exact) and self._code_length > _SHORTEST_WITH_CHECK_DIGIT:
            return shorter
        return {}

    def find(self, text: str) -> int:
        """The position of the area that a text names, or UNMATCHED."""
        if self.crosswalk and (target := self.crosswalk.find(text)) != UNMATCHED:
            return target
        if text in self._exact:
            return self._exact[text]
        if (key := loose(text)) in self._loose:
            return self._loose[key]
        if self._mostly_zip_codes and (longer := _ZIP_PLUS_FOUR.fullmatch(text.removesuffix(".0"))):
            return self._loose.get(loose(longer[1] or longer[2] or longer[3]), UNMATCHED)
        if self._code_length and text.isdecimal():
            return self._exact.get(text[:-1], self._without_check_digit.get(text, UNMATCHED))
        if len(text) < 100 and (code_and_name := _CODE_AND_NAME.fullmatch(text)):
            return self.find(code_and_name[1] or code_and_name[2])
        return UNMATCHED

    def share(self, texts: Sequence[str]) -> float:
        """The share of the texts that name an area."""
        return sum(self.find(text) != UNMATCHED for text in texts) / max(len(texts), 1)

    def match(self, texts: Iterable[str], file: str, notes: list[str]) -> Ints:
        """Each text's area, or UNMATCHED."""
        area_of = {text: self.find(text) for text in texts}
        changed = [text for text, area in area_of.items() if area != UNMATCHED and self._exact.get(text) != area]
        if changed:
            how = "through the crosswalk or after repair" if self.crosswalk else "after repair"
            notes.append(f"{file}: {counted(len(changed), 'id')} matched an area {how}, such as {some(changed, 3)}.")
        return np.array([area_of[text] for text in texts], np.int32)
