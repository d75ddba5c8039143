"""What a column's heading or a file's name holds: a date, a number or an area, with words around it."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from .spellings import TIME_OF_DAY, spelling

_BURIED_DATE = re.compile(
    r"(?i)\d{4}[-_/. ]?w(?:eek|k)?[-_ ]?\d{1,2}|\d{4}[-_ ]?q[1-4]|\d{1,4}[-_/.]\d{1,2}[-_/.]\d{2,4}"
    r"|\d{4}[-_/.]\d{1,2}[-_/.]\d|\d{1,2}[-_ ]?[a-z]{3,9}[-_ ]?\d{2,4}|\d{4}[-_/.m]\d{2}|\d{8}|\d{4,6}"
)
NUMBERED_HEADING = re.compile(r"(?P<before>\D{0,20}?)[_ .-]*(?P<number>\d{1,3})(?P<after>\D{0,20})")
_JOINS = " _.:-"


def header_date(header: str) -> tuple[str, str] | None:
    """The date in a header, and the text around it.

    >>> header_date("total05_28_2020"), header_date("cases"), header_date("ZCTA5CE10")
    (('05_28_2020', 'total'), None, None)
    """
    header = re.sub(TIME_OF_DAY, "", re.sub(r" \(\d+\)$", "", header))
    after_a_word = re.findall(r"^[^\W\d]+ (\d.{9,})$", header)  # that word may be a stream's label
    for text in (*after_a_word, header, *_BURIED_DATE.findall(header)):
        written = spelling(text)
        if not written:
            continue
        is_plausible = 1800 < written.year < 2150 or written.unit == "day"
        is_buried_number = written.serial and text != header  # among words, a long number is likelier a code
        if is_plausible and not is_buried_number:
            return text, header.replace(text, "").strip(_JOINS)
    return None


def header_number(header: str) -> int | None:
    """The number in a header such as that of a week.

    >>> header_number("Week 07"), header_number("7. KW"), header_number("Total")
    (7, 7, None)
    """
    match = NUMBERED_HEADING.fullmatch(header)
    return int(match["number"]) if match else None


def without_label(header: str, labels: Iterable[str]) -> tuple[str, str] | None:
    """The rest of a header, and the label that it starts or ends with.

    >>> without_label("flu_10001", ["flu", "rsv"])
    ('10001', 'flu')
    """
    for label in sorted(labels, key=len, reverse=True):
        for rest in (header.removeprefix(label), header.removesuffix(label)):
            if rest != header:
                return rest.strip(_JOINS), label
    return None


def dates_in_path(path: str) -> list[str]:
    """The dates written in a path, from its end backwards."""
    parts = PurePath(re.sub(r"(\.[A-Za-z]\w*)+$", "", path).replace("\\", "/")).parts[-4:]
    nested = re.findall(r"(?<!\d)\d{4}/\d\d?(?:/\d\d?)?(?=/|$)", "/".join(parts))  # a folder for each month, say
    texts = [re.sub(r"(?<=\d)_(?=\d)", "-", text) for text in (*nested, *_BURIED_DATE.findall("|".join(parts)))]
    return [text for text in reversed(texts) if _is_date(text)]


def _is_date(text: str) -> bool:
    written = spelling(text)
    return written is not None and 1900 < written.year < 2150 and not written.serial
