"""What to call a stream: the author's name for it, or one made from its column and the disease."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scan_engine import Dataset
from scan_engine.data import noun_of
from scan_engine.reading import words

_ABBREVIATIONS = {
    "covid": "COVID-19", "covid19": "COVID-19", "ili": "flu-like illness", "gi": "gastrointestinal", "rsv": "RSV",
    "resp": "respiratory", "neuro": "neurological", "co": "carbon monoxide", "pne": "pneumonia", "hpai": "HPAI",
}  # fmt: skip
_DISEASES = {
    "covid", "covid19", "measles", "dengue", "influenza", "flu", "pertussis", "salmonella", "legionella", "mumps",
    "cholera", "malaria", "mpox", "norovirus", "rsv", "hpai",
}  # fmt: skip
_FILLERS = {"daily", "weekly", "monthly", "new", "count", "counts", "n", "number", "of", "value"}
_LONGEST_INITIALS = 2  # letters; a name this short is put in capitals


def named_lines(text: str | None) -> dict[str, str]:
    """Lines of "what: words". Any other line is passed over.

    >>> named_lines("gi: Stomach illness\\n11219 = School: two classes\\nnothing")
    {'gi': 'Stomach illness', '11219': 'School: two classes'}
    """
    matches = (re.fullmatch(r"\s*(.+?)\s*[:=]\s*(\S.*?)\s*", line) for line in (text or "").splitlines())
    return {match[1]: match[2] for match in matches if match}


def _is_generic(stream: str) -> bool:
    """Whether a stream's name says only what is counted, as "Deaths - Weekly" does."""
    return set(words(stream)) <= _FILLERS | {noun_of(stream), f"{noun_of(stream)}s"}


def _spelt_out(stream: str) -> str:
    parts = stream.replace("_", " ").split()
    if len(stream) <= _LONGEST_INITIALS:
        return " ".join(_ABBREVIATIONS.get(part.lower(), part.upper()) for part in parts)
    return " ".join(_ABBREVIATIONS.get(part.lower(), part) for part in parts)


def disease_in(title: str) -> str:
    """
    >>> disease_in("covid_daily.csv"), disease_in("export.csv")
    ('COVID-19', '')
    """
    diseases = [word for word in words(title) if word in _DISEASES]
    if len(diseases) != 1:
        return ""
    return _spelt_out(diseases[0])


def _label(stream: str, data: Dataset, disease: str) -> str:
    noun = noun_of(stream)
    if not _is_generic(stream):
        return _spelt_out(stream)
    if noun == "case" and (disease or len(data.streams) == 1):
        return disease
    if noun in stream.lower():
        return f"{disease} {noun}s".strip()
    return stream


def label_of(stream: str, data: Dataset) -> str:
    """A stream's label, which is blank for a lone stream of plain cases."""
    if stream in data.labels:
        return data.labels[stream]
    return _label(stream, data, disease_in(data.title))


def label_by_name(stream: str, disease: str | None, names: Mapping[str, str]) -> str:
    """A stream's label, for where the dataset is not at hand."""
    given = {name.casefold(): label for name, label in names.items()}
    if label := given.get(stream.casefold()):
        return label
    if disease and _is_generic(stream):
        return f"{disease} {noun_of(stream)}s"
    return _spelt_out(stream)


def labelled(data: Dataset, disease: str | None, names: Mapping[str, str]) -> Dataset:
    """The same data, with the author's words for its streams."""
    if not disease and not names:
        return data
    given = {stream.casefold(): label for stream, label in names.items()}
    disease = disease or disease_in(data.title)
    labels = {stream: given.get(stream.casefold()) or _label(stream, data, disease) for stream in data.streams}
    return replace(data, labels=labels)


def labels_of(streams: Sequence[str], data: Dataset) -> list[str]:
    """Labels for a list or a table, where none may be blank."""
    return [label_of(stream, data) or stream for stream in streams]
