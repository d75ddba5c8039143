"""One date, week, month, quarter or year, in the spellings people use."""

import datetime
import re
from typing import NamedTuple

from ..sources.names import words

EPOCH = datetime.date(1970, 1, 1)
_DAY_ZERO = {"excel": datetime.date(1899, 12, 30), "sas": datetime.date(1960, 1, 1), "r": EPOCH, "unix": EPOCH}
_DAY_NUMBER = re.compile(r"(-?\d{1,7}|\d{9,10}|\d{13})(?:[.,]\d*)?")  # eight digits are a date
_FIRST_EXCEL_SERIAL = 25569  # 1970; as a SAS day number it is 2030
_SECONDS_A_DAY = 86_400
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
    year = int(text)
    next_year = datetime.date.today().year % 100 + 1
    century = 2000 if year <= next_year else 1900
    return century + year


def spelling(text: str, weekly: bool = False, yearly: bool = False) -> Spelling | None:
    """A date's parts, or None if the text is no date. `weekly` reads 202401 as a week, and `yearly` 24 as a year.

    >>> spelling("15JAN2024")[:4], spelling("2020-W53")[:3], spelling("cough")
    (('day', 2024, 1, 15), ('week', 2020, 53), None)
    """
    if len(text) > 70:
        return None
    text = _REMARK.sub("", text)
    if written := _one_date(text, weekly, yearly) or _first_of_range(text):
        return written
    if after_a_word := re.fullmatch(r"[^\W\d]+ (\d.{9,})", text):  # as in "du 01/01/2024 au 07/01/2024"
        return spelling(after_a_word[1])
    return None


def month_named(text: str) -> int | None:
    named = words(text)
    if len(named) != 1 or re.search(r"\d", text):
        return None
    return _MONTHS.get(named[0])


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
    """A quarter, week or fortnight that is written with a word or letter, such as 2024-Q1 or KW 5 2024."""
    number = int(digits)
    if word in ("q", "t", "qtr", "quarter", "trim") and len(digits) == 1:
        return Spelling("quarter", year, 3 * number - 2)
    if word.removesuffix("w") in _WEEKDAYS:
        return Spelling("week", year, number, weekday=_WEEKDAYS.index(word[:3]))
    if word == "biw" and year in PLAUSIBLE_YEARS and 0 < number < 27:
        monday = datetime.date.fromisocalendar(year, 2 * number - 1, 1)
        return Spelling("day", monday.year, monday.month, monday.day)
    is_week_letter = word in ("s", "u", "v") and len(digits) == 2
    if is_week_letter or word in (*WEEK_WORDS, "w", "ew", "uge", "uke", "vecka"):
        return Spelling("week", year, number)
    return None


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
    if not months or len(named) > 4:
        return None
    if len(parts) not in (1, 2) or max(map(len, parts)) > 4:
        return None
    if len(parts) == 1:  # "15-Jan" has no year, and Excel's "Jan-24" has no day
        has_year = len(parts[0]) == 4 or (len(parts[0]) == 2 and re.fullmatch(r"[A-Za-z]+-\d\d", text))
        if not has_year:
            return None
        return Spelling("month", full_year(parts[0]), months[-1])
    day, year = parts
    if len(day) == 4:
        day, year = year, day
    return Spelling("day", full_year(year), months[-1], int(day))


def _from_digits(digits: str, weekly: bool, yearly: bool) -> Spelling | None:
    if len(digits) == 4 or (len(digits) == 2 and yearly):
        return Spelling("year", full_year(digits))
    if len(digits) == 6:
        unit = "week" if weekly else "month"
        return Spelling(unit, int(digits[:4]), int(digits[4:]))
    if len(digits) == 8:
        has_year_last = int(digits[:4]) not in PLAUSIBLE_YEARS and int(digits[4:]) in PLAUSIBLE_YEARS
        if has_year_last:
            return Spelling("day", int(digits[4:]), int(digits[:2]), int(digits[2:4]), unsure=True)
    if len(digits) in (8, 12, 14):
        return Spelling("day", int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) == 5:
        origin = "excel" if int(digits) >= _FIRST_EXCEL_SERIAL else "sas"
        return day_number(digits, origin)
    if len(digits) in (10, 13):
        return day_number(digits, "unix")
    return None


def day_number(text: str, origin: str) -> Spelling | None:
    """A count of days from an origin. One of nine digits or more counts seconds, and of 13, their thousandths.

    >>> day_number("19052", "r")[:4], day_number("2019686400", "sas")[:4]
    (('day', 2022, 3, 1), ('day', 2024, 1, 1))
    """
    if not (match := _DAY_NUMBER.fullmatch(text)):
        return None
    days = int(match[1])
    if len(match[1]) > 8:
        seconds = int(match[1][:10])
        days = seconds // _SECONDS_A_DAY
    try:
        day = (_DAY_ZERO.get(origin) or datetime.date.fromisoformat(origin)) + datetime.timedelta(days)
    except OverflowError:
        return None
    return Spelling("day", day.year, day.month, day.day, serial=origin)


def _from_parts(parts: list[str], weekly: bool) -> Spelling | None:
    lengths = [len(part) for part in parts]
    if len(parts) == 2:
        year, other = parts
        if len(year) != 4:
            year, other = other, year
        if len(year) != 4 or len(other) > 2:
            return None
        unit = "week" if weekly else "month"
        return Spelling(unit, int(year), int(other))
    if lengths[0] == 4 and max(lengths[1:]) <= 2:
        return Spelling("day", int(parts[0]), int(parts[1]), int(parts[2]))
    if max(lengths[:2]) <= 2 and lengths[2] in (2, 4):
        return Spelling("day", full_year(parts[2]), int(parts[0]), int(parts[1]), unsure=True)
    return None
