"""What the areas are called, and which larger places they lie in, from the map's or the population's columns."""

from dataclasses import replace

import numpy as np

from ...data.areas import Areas
from ..sources.names import words
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED, Matcher

_SAMPLE_AREAS = 300


def _is_wordy(column: Column) -> bool:
    sample = column.sample(40)
    if len(sample) <= 1 or any(len(text) >= 90 for text in sample):
        return False
    worded = sum(text[:2].isalpha() and not text[-1].isdigit() for text in sample)
    return worded > 0.8 * len(sample)


def _nearest_to(areas: Areas, area: int) -> int:
    squared_distances = ((areas.space - areas.space[area]) ** 2).sum(axis=1)
    return int(np.argpartition(squared_distances, 1)[1])


def _holds_together(areas: Areas, labels: np.ndarray) -> bool:
    """Whether neighbours share a value far more than by chance, as boroughs do and kinds of area do not."""
    sampled = np.arange(len(areas))[:: max(len(areas) // _SAMPLE_AREAS, 1)]
    nearest = [_nearest_to(areas, area) for area in sampled]
    _, sizes = np.unique(labels, return_counts=True)
    by_chance = ((sizes / len(labels)) ** 2).sum()
    alike = (labels[sampled] == labels[nearest]).mean()
    return bool(alike > 0.4 + 0.6 * by_chance)


def with_place_names(areas: Areas, table: Table, ids: Column, matcher: Matcher) -> Areas:
    """The areas with names and larger places from a table's columns, where they have none yet."""
    wordy = [
        column
        for column in table.columns[:40]
        if column is not ids and not column.roles & {"stratum", "date"} and _is_wordy(column)
    ]
    if not wordy:
        return areas
    owners = np.array([matcher.find(text) for text in ids.texts])[ids.codes]

    def by_area(column: Column) -> np.ndarray:
        labels = np.full(len(areas), "", object)
        labels[owners[owners != UNMATCHED]] = column.texts[column.codes[owners != UNMATCHED]]
        return labels

    wordy.sort(key=lambda column: -len(column.values))
    names = [column for column in wordy if len(column.values) > len(ids.values) / 2]
    names.sort(key=lambda column: "name" not in words(column.name))
    if names and areas.names == areas.ids and not _is_wordy(ids):
        areas = replace(
            areas, names=tuple(name or code for name, code in zip(by_area(names[0]), areas.ids, strict=True))
        )
    if areas.within or areas.xy is None or len(areas) < 12:
        return areas
    larger = (by_area(column) for column in wordy if len(column.values) <= len(areas) / 4)
    districts = next((labels for labels in larger if _holds_together(areas, labels)), None)
    if districts is None:
        return areas
    return replace(areas, within=dict(zip(areas.ids, districts.tolist(), strict=True)))
