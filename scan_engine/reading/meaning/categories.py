"""The values of a category column: which are spellings of one, and which may be text about a person."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError, some
from ...data.stream_names import stream_key
from ..sources import limits
from ..sources.table import Column, Table, tally
from .records import Records, only_rows

_BLANK = "(blank)"
# A value in this many areas, or on this many dates, is not about one person.
_AREAS_OF_A_CATEGORY = 3
_DATES_OF_A_CATEGORY = 6
_OF_DISEASES = re.compile(
    r"(?i)diagnos|syndrom|disease|condition|complaint|pathogen|organism|illness|krankheit|maladie"
)
_KNOWN_WORDS = """
    a acute and anthrax asthma b blank bloody botulism brucellosis c campylobacter campylobacteriosis carbon cases
    chickenpox chikungunya chlamydia cholera co coli cough covid covid19 19 cryptosporidiosis cyclosporiasis deaths
    dengue diarrhea diarrhoea diphtheria disease e ebola encephalitis fever flaccid flu gastroenteritis
    gastrointestinal gi giardiasis gonorrhea gonorrhoea h5n1 haemorrhagic hantavirus heat hemorrhagic hepatitis hiv
    ili illness infection influenza invasive jaundice lassa legionella legionellosis legionnaires leptospirosis like
    listeria listeriosis lyme malaria marburg measles meningitis meningococcal mers monoxide mpox mumps neurological
    nile norovirus other overdose paralysis pertussis plague pneumonia poisoning polio q rabies rash respiratory rsv
    rubella salmonella salmonellosis sars sepsis shigella shigellosis smallpox stec syphilis tb tetanus tuberculosis
    tularemia typhoid unknown varicella vibriosis virus vomiting west whooping yellow zika
"""


def _commonest_spellings(rows: Mapping[str, float]) -> dict[str, str]:
    """Maps each spelling to the commonest one of the same stream. `rows` counts the rows of each spelling."""
    first: dict[str, str] = {}
    for name in sorted(rows, key=lambda name: (-rows[name], name)):
        first.setdefault(stream_key(name), name)
    return {name: first[stream_key(name)] for name in rows}


def _note_changes(spellings: Mapping[str, str], notes: list[str]) -> None:
    if changed := sorted(f"{written!r} as {usual!r}" for written, usual in spellings.items() if written != usual):
        notes.append(f"Other capitals or punctuation were taken as the same stream: {some(changed)}.")


def by_category(table: Table, records: list[Records], category: Column, notes: list[str]) -> list[Records]:
    rows: Counter[str] = Counter()
    for text, times in zip(category.texts, tally(category.codes, len(category.texts)).tolist(), strict=True):
        rows[text or _BLANK] += times
    spellings = _commonest_spellings(rows)
    labels = np.array([spellings[text or _BLANK] for text in category.texts], object)
    if len(set(labels)) > limits.STREAMS:
        raise InputError(
            f"{table.name}: {category.name!r} has {len(set(labels)):,} values, over the limit of {limits.STREAMS} "
            "streams. Choose a ⟦category_column⟧ with fewer."
        )
    _note_changes(spellings, notes)
    parts = []
    for whole in records:
        for label in sorted(set(labels)):
            stream = label if len(records) == 1 else f"{whole.stream}: {label}"
            parts.append(replace(only_rows(whole, (labels == label)[category.codes]), stream=stream))
    return parts


def spelt_alike(files: list[list[Records]], notes: list[str]) -> list[list[Records]]:
    """A stream that files spell in different ways is one stream."""
    rows: Counter[str] = Counter()
    for part in (part for parts in files for part in parts):
        rows[part.stream] += len(part.area)
    spellings = _commonest_spellings(rows)
    _note_changes(spellings, notes)
    return [[replace(part, stream=spellings[part.stream]) for part in parts] for parts in files]


def _is_a_disease(name: str) -> bool:
    return set(re.findall(r"\w+", stream_key(name))) <= set(_KNOWN_WORDS.split())


def names_diseases(column: Column) -> bool:
    """Whether a column's header, or most of its values, show that it names diseases."""
    values = [text for text in column.sample() if len(text) > 2 and text.casefold() not in ("other", "unknown")]
    return bool(_OF_DISEASES.search(column.name)) or sum(map(_is_a_disease, values)) > max(len(values) / 2, 1)


def _is_a_category(name: str, parts: Sequence[Records]) -> bool:
    if _is_a_disease(name):
        return True
    areas = np.unique(np.concatenate([part.area for part in parts]))
    days = np.unique(np.concatenate([part.dates.days if part.dates else [0] for part in parts]))
    return (areas >= 0).sum() >= _AREAS_OF_A_CATEGORY or len(days) >= _DATES_OF_A_CATEGORY


def unproven_categories(by_stream: Mapping[str, Sequence[Records]], named: Collection[str]) -> set[str]:
    """A value is a category if the user names it, it is a disease's name, or it is spread over areas or dates."""
    vouched = set(map(stream_key, named))
    return {
        name for name, parts in by_stream.items() if not (stream_key(name) in vouched or _is_a_category(name, parts))
    }


def unlike_ids(unmatched: Collection[str], ids: Collection[str]) -> set[str]:
    """The unmatched texts that do not look like ids: all but numbers of the same length as the map's."""
    lengths = {len(area) for area in ids if area.isdecimal()}
    return {text for text in unmatched if text and not (text.isdecimal() and len(text) in lengths)}
