"""Comparing an export with what was known, by stream, date and area, so that a worse one erases nothing."""

import io
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import counted, some
from ..data.dataset import Dataset
from ..data.stream_names import stand_in
from ..detecting.result import Episode

_STEPS_KEPT = 60
_LATEST_STEPS = 7
_CASES_TO_MISS = 10  # fewer could well be corrections


class LastWholeExport(NamedTuple):
    """The latest steps of the last export that was whole."""

    reading: str  # stands for the choices with which the files were read
    streams: list[str]  # their stand-ins
    dates: list[str]
    areas: list[str]
    counts: Floats

    @staticmethod
    def of(data: Dataset, reading: str) -> "LastWholeExport":
        dates = data.timeline.edges[:-1][-_STEPS_KEPT:].astype(str).tolist()
        counts = data.counts[:, -_STEPS_KEPT:].astype(np.float32)
        return LastWholeExport(reading, list(map(stand_in, data.streams)), dates, list(data.areas.ids), counts)

    def to_bytes(self) -> bytes:
        return zlib.compress(json.dumps(self[:4]).encode() + b"\n" + self.counts.tobytes(), 1)

    @staticmethod
    def from_bytes(content: bytes) -> "LastWholeExport":
        stream = io.BytesIO(zlib.decompress(content))
        reading, streams, dates, areas = json.loads(stream.readline())
        counts = np.frombuffer(stream.read(), np.float32).reshape(len(streams), len(dates), len(areas))
        return LastWholeExport(reading, streams, dates, areas, counts)

    def aligned(self, data: Dataset) -> Floats:
        """The data's counts in these cells; NaN where it has no such cell."""
        theirs = (map(stand_in, data.streams), data.timeline.edges[:-1].astype(str).tolist(), data.areas.ids)
        indexes = [{name: place for place, name in enumerate(names)} for names in theirs]
        ours = (self.streams, self.dates, self.areas)
        places = [np.array([index.get(name, -1) for name in names]) for index, names in zip(indexes, ours, strict=True)]
        stream, step, area = np.ix_(*places)
        return np.where((stream >= 0) & (step >= 0) & (area >= 0), data.counts[stream, step, area], np.nan)


def is_older(data: Dataset, known: LastWholeExport) -> bool:
    return str(data.timeline.dates[-1]) < known.dates[-1]


def _emptied_areas(before: Floats, now: Floats) -> Mask:
    """The areas that have lost all their cases, or all of many in the latest steps."""
    recent_before = before[:, -_LATEST_STEPS:].sum(axis=(0, 1))
    recent_now = now[:, -_LATEST_STEPS:].sum(axis=(0, 1))
    is_empty = (now.sum(axis=(0, 1)) == 0) | ((recent_before >= _CASES_TO_MISS) & (recent_now == 0))
    return is_empty & (before.sum(axis=(0, 1)) > 0)


def _halved_cells(before: Floats, now: Floats) -> Mask:
    """The [stream, step] totals that have lost over half of their cases."""
    total_before = before.sum(axis=2)
    total_now = now.sum(axis=2)
    return (total_before - total_now >= _CASES_TO_MISS) & (total_now < total_before / 2)


def _thinned_steps(before: Floats, now: Floats) -> Mask:
    """The steps that have lost over a quarter of their cases, in more areas than a correction would touch."""
    total_before = before.sum(axis=(0, 2))
    gone = total_before - now.sum(axis=(0, 2))
    areas_with_fewer = (now < before).any(axis=0).sum(axis=1)
    areas_with_cases = before.any(axis=0).sum(axis=1)
    is_widespread = areas_with_fewer > areas_with_cases / 4
    return (gone >= 3 * _CASES_TO_MISS) & (gone > total_before / 4) & is_widespread


def losses(data: Dataset, cleaned: Dataset, known: LastWholeExport, open_episodes: Iterable[Episode]) -> Iterator[str]:
    """What is gone, in words that quote no row. `cleaned` is the data without the counts marked as artefacts."""
    dates = np.array(known.dates)
    areas = np.array(known.areas)
    first = str(data.timeline.dates[0])
    if is_older(data, known):
        yield f"It ends on {data.timeline.dates[-1]}, and an earlier one reached {known.dates[-1]}."
        return
    if data.timeline.length < len(dates) / 2:
        yield f"It has only {counted(data.timeline.length, data.timeline.noun)}, from {first}."
    counts = known.aligned(data)
    is_artefact = np.isnan(known.aligned(cleaned)) != np.isnan(counts)
    is_compared = (dates >= first)[:, None] & ~is_artefact
    before = np.nan_to_num(known.counts).clip(0) * is_compared
    now = np.nan_to_num(counts).clip(0) * is_compared
    emptied = _emptied_areas(before, now)
    halved = _halved_cells(before, now)
    thinned = _thinned_steps(before, now)
    if before[:, :, emptied].sum() >= _CASES_TO_MISS:
        yield f"The cases of {counted(emptied.sum(), 'area')} are gone: {some(areas[emptied])}."
    elif halved.any():
        yield f"Over half of a stream's cases are gone for {some(dates[halved.any(axis=0)])}."
    elif thinned.any():
        yield f"Over a quarter of all the cases are gone for {some(dates[thinned])}."
    elif before[now.sum(axis=(1, 2)) == 0].sum() >= _CASES_TO_MISS:
        yield "A stream's cases are all gone."
    elif before[np.isnan(counts)].sum() >= _CASES_TO_MISS:
        yield "Counts that were given are now blank."
    for episode in open_episodes:
        streams = np.isin(known.streams, list(map(stand_in, episode.streams)))
        cells = np.ix_(streams, dates >= str(episode.onset), np.isin(areas, episode.areas))
        if before[cells].sum() and not now[cells].sum():
            yield f"Every case of episode {episode.id} is gone."
