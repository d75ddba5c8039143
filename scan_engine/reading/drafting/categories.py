"""The values of a category column: whether they name diseases, and which may be text about a person."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...data.stream_names import stream_key
from ..obeying.records import Records
from ..sources.table import Column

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


def _is_a_disease(name: str) -> bool:
    return set(re.findall(r"\w+", stream_key(name))) <= set(_KNOWN_WORDS.split())


def names_diseases(column: Column) -> bool:
    """Whether a column's header, or most of its values, show that it names diseases."""
    values = [text for text in column.sample() if len(text) > 2 and text.casefold() not in ("other", "unknown")]
    if _OF_DISEASES.search(column.name):
        return True
    diseases = sum(map(_is_a_disease, values))
    return diseases > max(len(values) / 2, 1)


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
