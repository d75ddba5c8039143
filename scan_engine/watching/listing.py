"""The verdict's labels on one date's clusters, and the rows that it adds for alarms which they do not show."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Ints, Mask
from ..detecting.detector import Candidate, family_of
from ..detecting.result import Cluster, direction_of, fast_replace, risk_against_outside
from ..detecting.scanning import cluster_of, denominator_of
from ..expecting.cells import Cells
from .eligibility import as_candidate
from .episodes import EpisodeState, recurrence_days
from .regions import RegionTests, best_subset
from .signals import Novelty, Signal, allowing_for_recording, novelty
from .thresholds import is_over_threshold
from .watcher import Watcher

_JUST_UNDER = 1.001  # keeps a recurrence interval that is no alarm below the one that would be


def labelled(watcher: Watcher, cells: Cells, step: int, clusters: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """The scan's clusters in their own order, and then the added rows."""
    verdict = watcher.verdicts[step]
    if not verdict.tails:
        return clusters
    regions = RegionTests(watcher.forecaster, step)
    rows = [_label(watcher, regions, cluster) for cluster in clusters]
    alarms_first = sorted(verdict.open(), key=lambda episode: (episode.last_alarm != step, episode.chance))
    for episode in alarms_first:
        in_alarm = episode.last_alarm == step
        chance = episode.chance if in_alarm else _JUST_UNDER / watcher.settings.alarm_every
        days = recurrence_days(chance, watcher.data)
        shown = [row for row in rows if row.episode == episode.id and row.alarm == in_alarm]
        for row in _missing_rows(watcher, regions, cells, episode, shown):
            rows.append(fast_replace(row, alarm=in_alarm, episode=episode.id, recurrence_days=days))
    return tuple(rows)


def _label(watcher: Watcher, regions: RegionTests, cluster: Cluster) -> Cluster:
    """A cluster is in alarm if it is over its threshold and its episode is. It is then as unusual as the episode."""
    verdict = watcher.verdicts[regions.step]
    alarm_every = watcher.settings.alarm_every
    signal = _as_signal(watcher, regions, cluster)
    chance = signal.chance
    is_signal = is_over_threshold(chance, alarm_every)
    episode_id = None
    if verdict.episodes or verdict.past:
        split = novelty(signal, (*verdict.past, *verdict.episodes), regions, alarm_every)
        if episode := _episode_of(split, is_signal):
            episode_id = episode.id
            if is_signal and episode.last_alarm == regions.step:
                days = recurrence_days(episode.chance, watcher.data)
                return fast_replace(cluster, alarm=True, episode=episode_id, recurrence_days=days)
        if is_signal:
            chance = split.chance
    days = recurrence_days(max(chance, _JUST_UNDER / alarm_every), watcher.data)
    return fast_replace(cluster, alarm=False, episode=episode_id, recurrence_days=days)


def _as_signal(watcher: Watcher, regions: RegionTests, cluster: Cluster) -> Signal:
    """A listed cluster, set against the curve of its family of streams."""
    candidate = as_candidate(cluster, watcher.data)
    family = family_of(candidate.streams, watcher.detector.families)
    tail = watcher.verdicts[regions.step].tails[family]
    return allowing_for_recording(watcher.signal_of(candidate, tail), regions)


def _episode_of(split: Novelty, is_signal: bool) -> EpisodeState | None:
    """The open episode that a cluster is part of. One under its threshold must have half of its excess in episodes."""
    if split.holder is None or split.holder.ended:
        return None
    fresh_excess = (split.fresh.c - split.fresh.b).sum()
    held_excess = (split.cells.c - split.cells.b).sum() - fresh_excess
    if is_signal or abs(held_excess) >= abs(fresh_excess):
        return split.holder
    return None


def _missing_rows(
    watcher: Watcher, regions: RegionTests, cells: Cells, episode: EpisodeState, shown: list[Cluster]
) -> Iterator[Cluster]:
    """A row for each of an episode's signals whose peak is in no row yet. An episode in alarm always gets some row."""
    covered = {(stream, area) for row in shown for stream in row.streams for area in row.areas}
    for signal, episode_id in watcher.verdicts[regions.step].claims:
        if episode_id == episode.id and _peak(regions, signal.candidate) not in covered:
            row = _row_of_signal(watcher, regions, cells, signal)
            covered |= set(itertools.product(row.streams, row.areas))
            yield row
    if not covered and episode.last_alarm == regions.step:
        yield _row_of_episode(regions, episode)


def _peak(regions: RegionTests, candidate: Candidate) -> tuple[str, str]:
    """The name of the stream and the id of the area in which a cluster scores highest."""
    data = regions.forecaster.data
    evidence = regions.among(candidate.group).evidence(candidate.streams, candidate.areas, candidate.window)
    scores = evidence.total(axis=1).score(candidate.sign)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    stream = np.flatnonzero(candidate.streams)[row]
    return data.streams[stream], data.areas.ids[candidate.areas[column]]


def _row_of_signal(watcher: Watcher, regions: RegionTests, cells: Cells, signal: Signal) -> Cluster:
    candidate = signal.candidate
    if signal.found_by == "scan":
        is_exact = watcher.groups is None or watcher.groups.is_enumerated
        return cluster_of(watcher.data, watcher.detector, cells, regions.step, candidate, is_exact)
    regions = regions.among(candidate.group)
    row = _added_row(
        regions, candidate.streams, candidate.areas, candidate.window, candidate.sign, candidate.score, "screen"
    )
    if watcher.groups:
        return fast_replace(row, penalised_score=row.score - watcher.groups.cost_of(candidate.group))
    return row


def _row_of_episode(regions: RegionTests, episode: EpisodeState) -> Cluster:
    """The episode's areas that are raised in the latest period; failing any, all of them."""
    window = min(regions.step + 1 - episode.onset, regions.period)
    regions = regions.among(episode.group)
    by_area = regions.evidence(episode.streams, episode.areas, window).total(axis=(0, 1))
    raised, score = best_subset(by_area, episode.sign)
    areas = episode.areas[raised] if len(raised) else episode.areas
    return _added_row(regions, episode.streams, areas, window, episode.sign, score, "episode")


def _cases(regions: RegionTests, streams: Mask, areas: Ints, window: int) -> tuple[float, float]:
    """The observed and the expected cases of a region."""
    observed, expected = regions.counts(streams, areas, window)
    return float(observed.sum(axis=1).sum()), float(expected.sum(axis=1).sum())


def _added_row(
    regions: RegionTests, streams: Mask, areas: Ints, window: int, sign: int, score: float, found_by: str
) -> Cluster:
    """A row that the scan did not find. Its expected counts come from a baseline that ends before its window."""
    data = regions.forecaster.data
    step = regions.step
    window = min(window, step + 1)
    observed_on_map, expected_on_map = _cases(regions, streams, np.arange(len(data.areas)), window)
    observed, expected = _cases(regions, streams, areas, window)
    expected_by_lag = regions.forecaster.expected[:, step::-1][:, :window]
    return Cluster(
        areas=tuple(data.areas.ids[area] for area in areas.tolist()),
        streams=tuple(itertools.compress(data.streams, streams.tolist())),
        start=data.timeline.dates[step + 1 - window],
        window=window,
        observed=observed,
        expected=expected,
        relative_risk=observed / expected if expected else None,
        score=score,
        penalised_score=score,
        direction=direction_of(sign),
        exact=True,
        upper_bound=None,
        centre=None,
        k=None,
        radius=None,
        end=data.timeline.last_day(step),
        risk_against_outside=risk_against_outside(observed, expected, observed_on_map, expected_on_map),
        found_by=found_by,
        denominator=denominator_of(data, expected_by_lag, step, streams, areas),
        traits=data.named_group(regions.group),
    )
