"""A column's text as the values of a trait: ages in bands, one spelling of each value, and one of "Unknown"."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping

from ...base.errors import InputError, counted, some
from ...data.ages import AGE_BANDS, OLDEST_AGE, age_span, is_age, years_per_unit
from ...data.traits import UNKNOWN, Trait
from ..sources.names import is_sex, words
from .spellings import month_named

MOST_VALUES = 40
_FEWEST_ROWS = 5  # a rarer value could be text about one person, and would be quoted in an e-mail
_LONGEST_VALUE = 60
_LONGEST_QUOTED = 11  # characters of a spelling that a note may show
_OTHER = "Other"
_NOT_KNOWN = re.compile(
    r"(?i)|[-?.]+|u|unk|unknown( \w+)?|n/?a|nan|null|missing|not (known|stated|given|recorded|reported|specified)"
    r"|unspecified|declined|refused|unbekannt|inconnu|desconocido|all( \w+)?|both( sexes)?|total"
)
_PLAIN_AGE = re.compile(r"(?i)-?\d+([.,]\d+)?\s*(hours|d|days?|w|wks?|weeks?|m|mos?|months?|y|yo|yrs?|years?)?")
_RANGE = re.compile(r"\D*\d+\s*(-|–|to)\s*\d+\D*")
_SEXES = {"f": "female", "woman": "female", "women": "female", "m": "male", "man": "male", "men": "male"}
_STAGES_OF_LIFE = "neonate infant toddler preschool child school adolescent teen youth young adult senior elder older"
_RANKED = {"grade", "year", "dose", "doses", "quintile", "decile", "quartile", "stage", "level", "score", "acuity"}


def read_trait(name: str, rows: Mapping[str, int], notes: list[str]) -> tuple[Trait, dict[str, str]]:
    """The trait, and the value for each text. `rows` counts the rows that have each text."""
    known = {text: times for text, times in rows.items() if not _NOT_KNOWN.fullmatch(text)}
    mended = {text: text for text in known}
    if is_age(name):
        mended = {text: _as_before_excel(text) for text in known}
    if changed := [f"{text!r} as {band!r}" for text, band in mended.items() if text != band]:
        notes.append(f"{name}: a spreadsheet has turned some bands into dates. Read {some(changed)}.")
        known = {band: sum(known[text] for text in known if mended[text] == band) for band in mended.values()}
    if _holds_plain_ages(name, known):
        value_of = _banded(name, known, notes)
    else:
        value_of = _without_rare_values(name, _spelt_alike(name, known, notes), known, notes)
    value_of = {text: value_of.get(mended.get(text, text), UNKNOWN) for text in rows}
    values = sorted(set(value_of.values()) - {UNKNOWN}, key=str.casefold)
    ordered = _in_order(name, values)
    if is_age(name):
        _note_overlap(name, ordered, notes)
    listed = [*(ordered or values)]
    if UNKNOWN in value_of.values():
        listed.append(UNKNOWN)
    return Trait(name, tuple(listed), bool(ordered)), value_of


def _note_overlap(name: str, bands: list[str], notes: list[str]) -> None:
    """Notes the first two age bands, in order of age, that share more than a year."""
    spans = [(band, span) for band in bands if (span := age_span(band))]
    for (younger, younger_span), (older, older_span) in itertools.pairwise(spans):
        if older_span.first + 1 < younger_span.stop:
            notes.append(f"{name}: the bands {younger} and {older} overlap. Use one set of bands throughout.")
            return


def _as_before_excel(text: str) -> str:
    """An age band that Excel has turned into a date, as it was typed.

    >>> _as_before_excel("17-May"), _as_before_excel("Oct-14"), _as_before_excel("18-44")
    ('5-17', '10-14', '18-44')
    """
    parts = sorted(text.split("-"))
    if len(parts) != 2:
        return text
    number, word = parts
    if number.isdecimal() and word.isalpha() and (month := month_named(word)):
        return f"{month}-{int(number)}"
    return text


def _holds_plain_ages(name: str, rows: Mapping[str, int]) -> bool:
    """Whether most rows give an age in numbers. A few numbers under a name like `age_group` stand for bands."""
    is_of_bands = len(rows) <= MOST_VALUES / 2 and re.search(r"(?i)gr(ou|u)?p|band|cat|class", name)
    plain = sum(times for text, times in rows.items() if _PLAIN_AGE.fullmatch(text))
    return is_age(name) and not is_of_bands and 2 * plain > sum(rows.values())


def _banded(name: str, rows: Mapping[str, int], notes: list[str]) -> dict[str, str]:
    bands = {}
    for text in rows:
        span = age_span(text.replace(",", "."))
        if span is None or text.startswith("-"):
            continue
        has_unit = text[-1].isalpha()
        years = span.first
        if not has_unit:
            years *= years_per_unit(name)
        if years <= OLDEST_AGE:
            bands[text] = [band for band, first in AGE_BANDS.items() if first <= years][-1]
    notes.append(f"{name}: ages were put in the bands {', '.join(AGE_BANDS)}. For others, give a column of bands.")
    if impossible := sum(times for text, times in rows.items() if text not in bands):
        notes.append(f"{name}: {counted(impossible, 'row')} had no possible age, and are counted as {UNKNOWN}.")
    return bands


def _spelt_alike(name: str, rows: Mapping[str, int], notes: list[str]) -> dict[str, str]:
    """Each text's commonest spelling."""
    synonyms = _SEXES if is_sex(name) else {}
    commonest: dict[str, str] = {}
    spellings = {}
    for text in sorted(rows, key=lambda text: (-rows[text], text)):
        key = re.sub(r"\s", "", text.casefold().replace("–", "-"))
        band = None
        if _is_a_band(name, text):
            band = _band_holding(text, commonest.values())
        spellings[text] = band or commonest.setdefault(synonyms.get(key, key), text)
    surplus = list(commonest.values())[MOST_VALUES:]
    if surplus and sum(rows[text] for text in surplus) > 0.01 * sum(rows.values()):
        raise InputError(
            f"{name!r} has {len(commonest):,} values, and looks like an id, a date or free text. ⟦traits⟧ takes plain "
            f"ages, or columns with up to {MOST_VALUES} values. Leave it out, or group its values first."
        )
    changed = [(text, usual) for text, usual in spellings.items() if text != usual]
    if quoted := [f"{text!r} as {usual!r}" for text, usual in changed if len(text) <= _LONGEST_QUOTED]:
        notes.append(f"{name}: other spellings were taken as the same value: {some(quoted)}.")
    return spellings


def _band_holding(text: str, bands: Iterable[str]) -> str | None:
    """The first of some age bands that covers all of a text's ages, as `0-4` does those of `Under 5` and of `2`."""
    ages = age_span(text)
    for band in bands:
        span = age_span(band)
        if ages and span and span.first <= ages.first <= ages.stop <= span.stop:
            return band
    return None


def _without_rare_values(
    name: str, spellings: Mapping[str, str], rows: Mapping[str, int], notes: list[str]
) -> dict[str, str]:
    times: Counter[str] = Counter()
    for text, value in spellings.items():
        times[value] += rows[text]
    named = {
        value
        for value, number in times.most_common(MOST_VALUES)
        if len(value) <= _LONGEST_VALUE and (number >= _FEWEST_ROWS or _is_a_band(name, value))
    }
    rest = UNKNOWN
    if not is_age(name):
        rest = next((value for value in named if value.casefold() == "other"), _OTHER)
    if rare := len(times) - len(named):
        notes.append(f"{name}: {counted(rare, 'value')} too rare or too long to be named, and counted as {rest}.")
    return {text: value if value in named else rest for text, value in spellings.items()}


def _is_a_band(name: str, value: str) -> bool:
    return is_age(name) and len(value) < 16 and age_span(value) is not None


def _in_order(name: str, values: list[str]) -> list[str]:
    """The values from low to high, or an empty list if they have no order."""
    spans = {value: span for value in values if (span := age_span(value))}
    is_ranked = is_age(name) or _RANKED.intersection(words(name)) or any(map(_RANGE.fullmatch, values))
    if is_ranked and len(spans) == len(values):
        return sorted(values, key=spans.__getitem__)
    stages = {value: stage for value in values if (stage := _stage_of_life(value)) is not None}
    if is_age(name) and len(stages) == len(values):
        return sorted(values, key=stages.__getitem__)
    return []


def _stage_of_life(value: str) -> int | None:
    stages = enumerate(_STAGES_OF_LIFE.split())
    return next((place for place, stage in stages if value.casefold().startswith(stage)), None)
