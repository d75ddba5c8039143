"""One date, week, month, quarter or year, in the spellings people use."""

import datetime
import re
from typing import NamedTuple

from ..sources.names import words

EPOCH = datetime.date(1970, 1, 1)
_DAY_ZERO = {"excel": datetime.date(1899, 12, 30), "sas": datetime.date(1960, 1, 1), "r": EPOCH, "unix": EPOCH}
_DAY_NUMBER = re.compile(r"(-?\d{1,7}|\d{9,10}|\d{13})(?:[.,]\d*)?")  # eight digits are a date
_FIRST_EXCEL_SERIAL = 25569  # 1970; as a SAS day number it is 2030
PLAUSIBLE_YEARS = range(1800, 2150)
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari|february februar fevrier febrero fevereiro febbraio februari|"
    "march marz mrz mars marzo marco maart|april avril abril aprile|may mai mayo maio maggio mei maj|"
    "june juni juin junio junho giugno|july juli juillet julio julho luglio|august aout agosto augustus|"
    "september septembre septiembre setembro settembre|october oktober octobre octubre outubro ottobre|"
    "november novembre noviembre novembro|december dezember decembre diciembre dezembro dicembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, 20)
    if name[:length] != "jui"
}
TIME_OF_DAY = (
    r"(?i)(?:[T:_]|,?\s+(?:at )?)\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?"
    r"\s?(?:[ap]\.?m\.?)?\s?(?:[a-z]{1,4})?\s?(?:[-+]\d{2}:?\d{0,2})?$"
)
WEEK_WORDS = {
    "week",
    "wk",
    "epiweek",
    "mmwr",
    "yearweek",
    "woche",
    "semana",
    "semaine",
    "settimana",
    "kw",
    "se",
    "viikko",
    "tydzien",
}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_LABELLED = re.compile(  # a year, and a number with a word or letter before it
    r"(?i)(?P<year>\d{4})[-/_, ]*(?P<word>[^\W\d_]+)[-_. ]*(?P<number>\d{1,2})"
    r"|(?P<word2>[^\W\d_]+)[-_. ]*(?P<number2>\d{1,2})[-/_, ]+(?P<year2>\d{4})"
)
_REMARK = re.compile(r"\s*(\([^\d()][^()]*\)|[*†‡]+)$")
_RANGE = re.compile(r"/|[,;]\s*|\s*(?:–|—|--|\.\.)\s*|\s(?:-|[^\W\d]{1,7})\s|[-_]")


class Spelling(NamedTuple):
    """A date's parts as written. With `unsure`, `second` and `third` are day and month in some order."""

    unit: str
    year: int
    second: int = 1
    third: int = 1
    unsure: bool = False
    serial: str = ""
    weekday: int | None = None  # the day on which the week starts, if the text names one


def full_year(text: str) -> int:
    if len(text) > 2:
        return int(text)
    return int(text) + (2000 if int(text) <= datetime.date.today().year % 100 + 1 else 1900)


def spelling(text: str, weekly: bool = False, yearly: bool = False) -> Spelling | None:
    """
    >>> spelling("15JAN2024")[:4], spelling("2020-W53")[:3], spelling("cough")
    (('day', 2024, 1, 15), ('week', 2020, 53), None)
    """
    if len(text) > 70:
        return None
    text = _REMARK.sub("", text)
    if written := _one_date(text, weekly, yearly) or _first_of_range(text):
        return written
    rest = re.fullmatch(r"[^\W\d]+ (\d.{9,})", text)  # as in "du 01/01/2024 au 07/01/2024"
    return spelling(rest[1]) if rest else None


def month_named(text: str) -> int | None:
    named = words(text)
    return _MONTHS.get(named[0]) if len(named) == 1 and not re.search(r"\d", text) else None


def _first_of_range(text: str) -> Spelling | None:
    if len(text) <= 12:
        return None
    for mark in _RANGE.finditer(text):
        first = _one_date(text[: mark.start()].strip(), weekly=False, yearly=False)
        last = _one_date(text[mark.end() :].strip(), weekly=False, yearly=False)
        if first and last and first.unit == last.unit == "day" and not first.serial:
            return first
    return None


def _labelled(year: int, word: str, digits: str) -> Spelling | None:
    number = int(digits)
    if word in ("q", "t", "qtr", "quarter", "trim") and len(digits) == 1:
        return Spelling("quarter", year, 3 * number - 2)
    if word.removesuffix("w") in _WEEKDAYS:
        return Spelling("week", year, number, weekday=_WEEKDAYS.index(word[:3]))
    if word == "biw" and year in PLAUSIBLE_YEARS and 0 < number < 27:
        return Spelling("day", *datetime.date.fromisocalendar(year, 2 * number - 1, 1).timetuple()[:3])
    is_week = word in (*WEEK_WORDS, "w", "ew", "uge", "uke", "vecka") or (word in ("s", "u", "v") and len(digits) == 2)
    return Spelling("week", year, number) if is_week else None


def _one_date(text: str, weekly: bool, yearly: bool) -> Spelling | None:
    if match := _LABELLED.fullmatch(text):
        year, word, number = (match[name] or match[f"{name}2"] for name in ("year", "word", "number"))
        if written := _labelled(int(year), word.lower(), number):
            return written
    if re.fullmatch(r"[0-9]+(\.0*)?|[0-9]{5}[.,][0-9]+", text):
        return _from_digits(re.split("[.,]", text)[0], weekly, yearly)
    parts = re.findall("[0-9]+", text)
    if re.fullmatch(r"[0-9]+(\s?[-/._ M年月]\s?[0-9]+){1,2}[.日月]?", text):
        return _from_parts(parts, weekly)
    return _with_month_name(text, parts)


def _with_month_name(text: str, parts: list[str]) -> Spelling | None:
    """A date such as 15 January 2024. `parts` are the runs of digits in it."""
    named = words(text)
    months = [_MONTHS[word] for word in named if word in _MONTHS]
    if not months or len(named) > 4 or len(parts) not in (1, 2) or max(map(len, parts)) > 4:
        return None
    if len(parts) == 1:  # "15-Jan" has no year, and Excel's "Jan-24" has no day
        has_year = len(parts[0]) == 4 or (len(parts[0]) == 2 and re.fullmatch(r"[A-Za-z]+-\d\d", text))
        return Spelling("month", full_year(parts[0]), months[-1]) if has_year else None
    day, year = parts[::-1] if len(parts[0]) == 4 else parts
    return Spelling("day", full_year(year), months[-1], int(day))


def _from_digits(digits: str, weekly: bool, yearly: bool) -> Spelling | None:
    if len(digits) == 4 or (len(digits) == 2 and yearly):
        return Spelling("year", full_year(digits))
    if len(digits) == 6:
        return Spelling("week" if weekly else "month", int(digits[:4]), int(digits[4:]))
    if len(digits) == 8 and int(digits[:4]) not in PLAUSIBLE_YEARS and int(digits[4:]) in PLAUSIBLE_YEARS:
        return Spelling("day", int(digits[4:]), int(digits[:2]), int(digits[2:4]), unsure=True)
    if len(digits) in (8, 12, 14):
        return Spelling("day", int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) == 5:
        return day_number(digits, "excel" if int(digits) >= _FIRST_EXCEL_SERIAL else "sas")
    return day_number(digits, "unix") if len(digits) in (10, 13) else None


def day_number(text: str, origin: str) -> Spelling | None:
    """A count of days from an origin. One of nine digits or more counts seconds, and of 13, their thousandths.

    >>> day_number("19052", "r")[:4], day_number("2019686400", "sas")[:4]
    (('day', 2022, 3, 1), ('day', 2024, 1, 1))
    """
    if not (match := _DAY_NUMBER.fullmatch(text)):
        return None
    days = int(match[1][:10]) // 86_400 if len(match[1]) > 8 else int(match[1])
    try:
        day = (_DAY_ZERO.get(origin) or datetime.date.fromisoformat(origin)) + datetime.timedelta(days)
    except OverflowError:
        return None
    return Spelling("day", day.year, day.month, day.day, serial=origin)


def _from_parts(parts: list[str], weekly: bool) -> Spelling | None:
    lengths = [len(part) for part in parts]
    if len(parts) == 2:
        year, other = parts if lengths[0] == 4 else parts[::-1]
        if len(year) != 4 or len(other) > 2:
            return None
        return Spelling("week" if weekly else "month", int(year), int(other))
    if lengths[0] == 4 and max(lengths[1:]) <= 2:
        return Spelling("day", int(parts[0]), int(parts[1]), int(parts[2]))
    if max(lengths[:2]) <= 2 and lengths[2] in (2, 4):
        return Spelling("day", full_year(parts[2]), int(parts[0]), int(parts[1]), unsure=True)
    return None
