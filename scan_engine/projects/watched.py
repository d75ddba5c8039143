"""A project's counts under watch: the statuses fed back, and one pass for each group of streams with like settings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.work import Work
from ..data.areas import new_token
from ..data.dataset import Dataset
from ..data.stream_names import stand_in
from ..data.timeline import Timeline
from ..data.traits import NamedGroup
from ..detecting.defaults import resolve_defaults
from ..detecting.result import Episode
from ..detecting.scanning import last_complete_step
from ..expecting.any_place.recount import counts_every_place, recounted_by_step
from ..settings import RULE, Settings
from ..watching.passes import watcher_for
from ..watching.watcher import Watcher
from .checkpoints import catch_up, clear_all_but
from .log import LoggedEpisode
from .project import Project


def fed_back(logged: Iterable[LoggedEpisode]) -> list[LoggedEpisode]:
    """The episodes whose status changes how the counts are scanned."""
    return [episode for episode in logged if episode.status in ("data artefact", "new normal")]


def without_artefacts(data: Dataset, logged: Iterable[LoggedEpisode]) -> Dataset:
    """An artefact's counts are missing, so they enter no baseline and no threshold."""
    artefacts = [episode.when_judged.episode for episode in logged if episode.status == "data artefact"]
    if not artefacts:
        return data
    counts = data.counts.copy()
    days = data.timeline.edges[:-1]
    keys = list(map(stand_in, data.streams))
    for artefact in artefacts:
        streams = np.isin(keys, list(map(stand_in, artefact.streams)))
        steps = (days >= np.datetime64(artefact.onset)) & (days <= np.datetime64(artefact.last_alarm))
        areas = np.isin(data.areas.ids, artefact.areas)
        counts[np.ix_(streams, steps, areas)] = np.nan
    small = data.small
    if small:
        untouched = np.isnan(counts) == np.isnan(data.counts)
        small = replace(small, parts=small.parts * untouched)
    note = f"The counts of {', '.join(artefact.id for artefact in artefacts)} are marked as artefacts, and left out."
    return replace(data, counts=counts, small=small, notes=(*data.notes, note), token=new_token())


def with_new_normals(settings: Settings, data: Dataset, logged: Iterable[LoggedEpisode]) -> Settings:
    """The settings, with each episode that was accepted as a new normal."""
    entries = []
    for judged in (episode.when_judged for episode in logged if episode.status == "new normal"):
        keys = set(map(stand_in, judged.episode.streams))
        streams = [stream for stream in data.streams if stand_in(stream) in keys]
        areas = [area for area in judged.episode.areas if area in data.areas.index]
        in_areas = data.counts[:, :, data.areas.positions(areas)]
        totals = np.nansum(in_areas[np.isin(data.streams, streams)], axis=(0, 2))
        if (step := _accepted_from(judged.episode, totals, data.timeline)) <= data.timeline.length:
            entries += [f"{data.timeline.edges[step]}:{area}@{stream}" for area in areas for stream in streams]
    return settings.replace(new_normal=[*settings.new_normal, *entries])


def _accepted_from(episode: Episode, totals: Floats, timeline: Timeline) -> int:
    """The step after the last that was known when a person accepted an episode; or later, if it was still young.

    A day or two show neither its level nor all its areas, and what was missed would come back as news. So it is
    followed in silence to the end of its first period, unless its `totals` double before then.
    """
    dates = np.array([episode.onset, episode.first_alarm, episode.last_alarm], "M8[D]")
    onset, first_alarm, last_alarm = timeline.positions(dates).clip(0, timeline.length - 1).tolist()
    settled = first_alarm + RULE.period[timeline.days > 1]
    doubled = 2 * totals[onset : last_alarm + 1].mean()
    surges = np.flatnonzero(totals[last_alarm + 1 : settled] > doubled + np.sqrt(doubled))
    if len(surges):
        return int(last_alarm + 1 + surges[0])
    if episode.in_alarm:
        return max(last_alarm + 1, settled)
    return last_alarm + 1


def counts_among(data: Dataset, people: NamedGroup | None) -> Floats:
    """A logged episode's group may be one that the files no longer have. It then has no cases."""
    if not people or data.traits is None:
        return data.counts
    cases = data.traits.within(data.group_of(people)).by_cell(data.counts.shape)
    return np.where(np.isnan(data.counts), np.nan, cases)


class StreamGroup(NamedTuple):
    """The streams that share their settings, and so one pass."""

    data: Dataset
    settings: Settings
    watcher: Watcher
    last: int  # the last complete step

    def episodes(self) -> list[Episode]:
        """Each episode as it stood on the last complete step."""
        return self.watcher.episodes(self.last)

    def expected(
        self, streams: Sequence[str], first: int = 0, people: NamedGroup | None = None, areas: Ints | None = None
    ) -> Floats:
        """[stream, step, area] from a step on, as it stood on the last complete step; NaN after that."""
        seen = self.watcher.data
        cells = self.watcher.forecaster.known(min(first, self.last), self.last)
        expected = recounted_by_step(seen, self.last, cells, areas)[1]
        if people and seen.traits and seen.stratum_shares:
            members = seen.traits.members(seen.group_of(people))
            expected = expected * seen.stratum_shares.of_group(members, self.last, expected.shape[1]).expected[:, ::-1]
        expected = expected[np.isin(self.data.streams, streams), max(first - self.last, 0) :]
        steps_to_come = self.data.timeline.length - first - expected.shape[1]
        return np.pad(expected, [(0, 0), (0, steps_to_come), (0, 0)], constant_values=np.nan)


@dataclass(frozen=True, eq=False)
class WatchedCounts:
    """A project's counts, with each group of streams scanned up to its last complete step."""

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
            selected = cleaned.select(streams).fingerprinted()
            settings = resolve_defaults(with_new_normals(chosen, selected, logged), selected)
            watcher = watcher_for(selected, settings)
            last = last_complete_step(selected, settings)
            notes.append(catch_up(watcher, selected, last, cache / f"pass-{len(groups)}", work))
            groups.append(StreamGroup(selected, settings, watcher, last))
        clear_all_but(cache, len(groups))
        return WatchedCounts(data, cleaned, tuple(groups), tuple(filter(None, notes)))

    def for_streams(self, streams: Sequence[str]) -> tuple[Dataset, Settings]:
        """All the counts as they are scanned, and the settings of the first of these streams."""
        group = next((group for group in self.groups if streams and streams[0] in group.data.streams), self.groups[0])
        if len(self.groups) == 1:
            return group.data, group.settings
        return self.cleaned, group.settings

    def counts_every_place(self, streams: Sequence[str]) -> bool:
        """Whether these streams' cases count in each area where they have a place."""
        groups = [group for group in self.groups if set(streams) & set(group.data.streams)]
        return bool(groups) and all(counts_every_place(group.data, group.settings) for group in groups)

    def counts(self, streams: Sequence[str], people: NamedGroup | None = None, areas: Ints | None = None) -> Floats:
        """Some streams' cases, [stream, step, area]. A case with places in several of the `areas` is in one."""
        counts = counts_among(self.data, people)
        if self.counts_every_place(streams):
            shared = self.data.shared_among_places()
            counts = recounted_by_step(shared, shared.timeline.length - 1, (shared.counts, shared.counts), areas)[0]
        return counts[np.isin(self.data.streams, streams)]

    def series(
        self, streams: Sequence[str], first: int = 0, people: NamedGroup | None = None, areas: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Observed and expected from a step on, [step, area], NaN where there is no count. They add up over `areas`."""
        counts = self.counts(streams, people, areas)[:, first:]
        parts = (group.expected(streams, first, people, areas) for group in self.groups)
        expected = np.concatenate([part for part in parts if len(part)] or [np.zeros(counts.shape)])
        unknown = np.isnan(counts).all(axis=0)
        total_observed = np.where(unknown, np.nan, np.nansum(counts, axis=0))
        total_expected = np.where(unknown, np.nan, np.nansum(expected, axis=0, dtype=float))
        return total_observed, total_expected


# Released names, kept for programs that use them.
Group = StreamGroup
Watched = WatchedCounts
