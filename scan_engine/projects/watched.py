"""A project's counts under watch: the statuses fed back, and one pass for each group of streams with like settings."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.work import Work
from ..data.areas import new_token
from ..data.dataset import Dataset
from ..data.stream_names import stand_in
from ..data.traits import NamedGroup
from ..detecting.defaults import fitted
from ..detecting.result import Episode
from ..detecting.scanning import last_complete_step
from ..settings import Settings
from ..watching.analysis import watcher_for
from ..watching.watcher import Watcher
from .checkpoints import catch_up, clear_all_but
from .log import LoggedEpisode
from .project import Project


def fed_back(logged: Iterable[LoggedEpisode]) -> list[LoggedEpisode]:
    return [own for own in logged if own.status in ("data artefact", "new normal")]


def without_artefacts(data: Dataset, logged: Iterable[LoggedEpisode]) -> Dataset:
    """An artefact's counts are missing, so they enter no baseline and no threshold."""
    artefacts = [own.when_judged.episode for own in logged if own.status == "data artefact"]
    if not artefacts:
        return data
    counts = data.counts.copy()
    days = data.timeline.edges[:-1]
    keys = list(map(stand_in, data.streams))
    for own in artefacts:
        steps = (days >= np.datetime64(own.onset)) & (days <= np.datetime64(own.last_alarm))
        counts[np.ix_(np.isin(keys, list(map(stand_in, own.streams))), steps, np.isin(data.areas.ids, own.areas))] = (
            np.nan
        )
    small = data.small and replace(data.small, parts=data.small.parts * (np.isnan(counts) == np.isnan(data.counts)))
    note = f"The counts of {', '.join(own.id for own in artefacts)} are marked as artefacts, and left out."
    return replace(data, counts=counts, small=small, notes=(*data.notes, note), token=new_token())


def with_new_normals(settings: Settings, data: Dataset, logged: Iterable[LoggedEpisode]) -> Settings:
    """Each is accepted from the step after the last that was known when its status was set."""
    entries = []
    for judged in (own.when_judged for own in logged if own.status == "new normal"):
        day = min(datetime.date.fromisoformat(judged.through), judged.episode.last_alarm)
        after = data.timeline.edges[min(int(data.timeline.positions(np.array(day, "M8[D]"))) + 1, data.timeline.length)]
        streams = [stream for stream in data.streams if stand_in(stream) == stand_in(judged.episode.streams[0])]
        areas = [area for area in judged.episode.areas[:20] if area in data.areas.index]
        entries += [f"{after}:{area}@{stream}" for area in areas for stream in streams]
    return settings.replace(new_normal=[*settings.new_normal, *entries])


def counts_among(data: Dataset, people: NamedGroup | None) -> Floats:
    """A logged episode's group may be one that the files no longer have. It then has no cases."""
    if not people or data.traits is None:
        return data.counts
    cases = data.traits.within(data.group_of(people)).by_cell(data.counts.shape)
    return np.where(np.isnan(data.counts), np.nan, cases)


class StreamGroup(NamedTuple):
    data: Dataset
    settings: Settings
    watcher: Watcher
    last: int  # the last complete step

    def episodes(self) -> list[Episode]:
        """Each as it last stood."""
        return self.watcher.episodes(self.last)

    def expected(self, streams: Sequence[str], first: int = 0, people: NamedGroup | None = None) -> Floats:
        """[stream, step, area] from a step on, as it stood on the last complete step; NaN after that."""
        expected = self.watcher.forecaster.known(min(first, self.last), self.last)[1]
        seen = self.watcher.data
        if people and seen.traits and seen.mixes:
            members = seen.traits.members(seen.group_of(people))
            expected = expected * seen.mixes.of_group(members, self.last, expected.shape[1]).expected[:, ::-1]
        expected = expected[np.isin(self.data.streams, streams), max(first - self.last, 0) :]
        return np.pad(
            expected,
            [(0, 0), (0, self.data.timeline.length - first - expected.shape[1]), (0, 0)],
            constant_values=np.nan,
        )


@dataclass(frozen=True, eq=False)
class WatchedCounts:
    data: Dataset  # as read, artefacts and all
    cleaned: Dataset
    groups: tuple[StreamGroup, ...]
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(project: Project, data: Dataset, logged: Sequence[LoggedEpisode], work: Work) -> "WatchedCounts":
        cleaned = without_artefacts(data, logged)
        by_settings: dict[Settings, list[str]] = {}
        for stream in data.streams:
            by_settings.setdefault(project.settings(stream), []).append(stream)
        groups: list[StreamGroup] = []
        notes = []
        cache = project.folder / "cache"
        for chosen, streams in by_settings.items():
            own = cleaned.select(streams).fingerprinted()
            settings = fitted(with_new_normals(chosen, own, logged), own)
            groups.append(StreamGroup(own, settings, watcher_for(own, settings), last_complete_step(own, settings)))
            notes.append(catch_up(groups[-1].watcher, own, groups[-1].last, cache / f"pass-{len(groups) - 1}", work))
        clear_all_but(cache, len(groups))
        return WatchedCounts(data, cleaned, tuple(groups), tuple(filter(None, notes)))

    def for_streams(self, streams: Sequence[str]) -> tuple[Dataset, Settings]:
        """All the counts as they are scanned, and the settings of the first of these streams."""
        group = next((own for own in self.groups if streams and streams[0] in own.data.streams), self.groups[0])
        return group.data if len(self.groups) == 1 else self.cleaned, group.settings

    def series(self, streams: Sequence[str], first: int = 0, people: NamedGroup | None = None) -> tuple[Floats, Floats]:
        """Observed and expected from a step on, [step, area], NaN where there is no count."""
        counts = counts_among(self.data, people)[np.isin(self.data.streams, streams), first:]
        parts = (own.expected(streams, first, people) for own in self.groups)
        expected = np.concatenate([part for part in parts if len(part)] or [np.zeros(counts.shape)])
        unknown = np.isnan(counts).all(axis=0)
        return np.where(unknown, np.nan, np.nansum(counts, axis=0)), np.where(
            unknown, np.nan, np.nansum(expected, axis=0, dtype=float)
        )


# Released names, kept for programs that use them.
Group = StreamGroup
Watched = WatchedCounts
