"""The verdict's labels on one date's clusters, and the rows that it adds for alarms which they do not show."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Ints, Mask
from ..detecting.detector import Candidate, family_of
from ..detecting.result import Cluster, fast_replace, risk_against_outside
from ..detecting.scanning import cluster_of, denominator_of
from ..expecting.cells import Cells
from .episodes import EpisodeState, recurrence_days
from .regions import RegionTests, best_subset
from .signals import Signal, allowing_for_recording, novelty
from .watcher import Watcher

_JUST_UNDER = 1.001  # keeps a recurrence interval that is no alarm below the one that would be


def labelled(watcher: Watcher, cells: Cells, step: int, clusters: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """The scan's clusters in their own order, and then the added rows."""
    if not watcher.verdicts[step].tails:
        return clusters
    regions = RegionTests(watcher.forecaster, step)
    rows = [_label(watcher, regions, cluster) for cluster in clusters]
    episodes = sorted(watcher.verdicts[step].open(), key=lambda episode: (episode.last_alarm != step, episode.chance))
    for episode in episodes:
        alarm = episode.last_alarm == step
        shown = [row for row in rows if row.episode == episode.id and row.alarm == alarm]
        chance = episode.chance if alarm else _JUST_UNDER / watcher.settings.alarm_every
        labels = {"alarm": alarm, "episode": episode.id, "recurrence_days": recurrence_days(chance, watcher.data)}
        rows += [fast_replace(row, **labels) for row in _missing_rows(watcher, regions, cells, episode, shown)]
    return tuple(rows)


def _label(watcher: Watcher, regions: RegionTests, cluster: Cluster) -> Cluster:
    """A cluster is in alarm if it is over its threshold and its episode is. It is then as unusual as the episode."""
    data = watcher.data
    verdict = watcher.verdicts[regions.step]
    every = watcher.settings.alarm_every
    streams = np.array([name in cluster.streams for name in data.streams])
    sign = 1 if cluster.direction == "high" else -1
    areas = data.areas.positions(cluster.areas)
    value = cluster.penalised_score
    candidate = Candidate(value, -np.inf, cluster.score, areas, streams, cluster.window, sign, -1, cluster.observed)
    candidate = candidate._replace(group=data.group_of(cluster.traits))
    signal = watcher.signal_of(candidate, verdict.tails[family_of(streams, watcher.detector.families)])
    signal = allowing_for_recording(signal, regions)
    chance = signal.chance
    is_signal = chance * every <= 1
    episode = None
    if verdict.episodes or verdict.past:
        split = novelty(signal, (*verdict.past, *verdict.episodes), regions, every)
        if split.holder and not split.holder.ended:
            fresh_excess = (split.fresh.c - split.fresh.b).sum()
            held_excess = (split.cells.c - split.cells.b).sum() - fresh_excess
            is_part = is_signal or abs(held_excess) >= abs(fresh_excess)
            episode = split.holder if is_part else None
        if episode and episode.last_alarm == regions.step and is_signal:
            return fast_replace(
                cluster, alarm=True, episode=episode.id, recurrence_days=recurrence_days(episode.chance, data)
            )
        if is_signal:
            chance = split.chance
    days = recurrence_days(max(chance, _JUST_UNDER / every), data)
    return fast_replace(cluster, alarm=False, episode=episode.id if episode else None, recurrence_days=days)


def _missing_rows(
    watcher: Watcher, regions: RegionTests, cells: Cells, episode: EpisodeState, shown: list[Cluster]
) -> Iterator[Cluster]:
    """Each of an episode's signals whose peak no row holds yet; failing any, an alarm's own raised areas."""
    data = watcher.data
    step = regions.step
    covered = {(stream, area) for row in shown for stream in row.streams for area in row.areas}
    for signal, episode_id in watcher.verdicts[step].claims:
        if episode_id != episode.id:
            continue
        candidate = signal.candidate
        evidence = regions.among(candidate.group).evidence(candidate.streams, candidate.areas, candidate.window)
        scores = evidence.total(axis=1).score(candidate.sign)
        stream, place = np.unravel_index(scores.argmax(), scores.shape)
        peak = data.streams[np.flatnonzero(candidate.streams)[stream]], data.areas.ids[candidate.areas[place]]
        if peak not in covered:
            row = _row_of(watcher, regions, cells, signal)
            covered |= set(itertools.product(row.streams, row.areas))
            yield row
    if not covered and episode.last_alarm == step:
        window = min(step + 1 - episode.onset, regions.period)
        regions = regions.among(episode.group)
        evidence = regions.evidence(episode.streams, episode.areas, window).total(axis=(0, 1))
        chosen, score = best_subset(evidence, episode.sign)
        areas = episode.areas[chosen] if len(chosen) else episode.areas
        yield _over_own_window(regions, episode.streams, areas, window, episode.sign, score, "episode")


def _row_of(watcher: Watcher, regions: RegionTests, cells: Cells, signal: Signal) -> Cluster:
    candidate = signal.candidate
    if signal.found_by == "scan":
        is_exact = watcher.groups is None or watcher.groups.is_enumerated
        return cluster_of(watcher.data, watcher.detector, cells, regions.step, candidate, is_exact)
    regions = regions.among(candidate.group)
    row = _over_own_window(
        regions, candidate.streams, candidate.areas, candidate.window, candidate.sign, candidate.score, "screen"
    )
    return (
        fast_replace(row, penalised_score=row.score - watcher.groups.cost_of(candidate.group))
        if watcher.groups
        else row
    )


def _over_own_window(
    regions: RegionTests, streams: Mask, areas: Ints, window: int, sign: int, score: float, found_by: str
) -> Cluster:
    data = regions.forecaster.data
    step = regions.step
    window = min(window, step + 1)
    c, b = (terms.sum(axis=1) for terms in regions.counts(streams, np.arange(len(data.areas)), window))
    observed, expected = (float(terms.sum(axis=1).sum()) for terms in regions.counts(streams, areas, window))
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
        direction="high" if sign > 0 else "low",
        exact=True,
        upper_bound=None,
        centre=None,
        k=None,
        radius=None,
        end=data.timeline.last_day(step),
        risk_against_outside=risk_against_outside(observed, expected, float(c.sum()), float(b.sum())),
        found_by=found_by,
        denominator=denominator_of(data, regions.forecaster.expected[:, step::-1][:, :window], step, streams, areas),
        traits=data.named_group(regions.group),
    )
