"""One step's clusters, each with its episode and how unusual it is."""

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.detector import Detector, Finds, family_of
from ..detecting.result import Cluster, amended
from ..detecting.scanning import best_clusters, cluster_in
from ..expecting.cells import Cells
from .episodes import Followed, recurrence_days
from .watcher import Verdict

_PART_OF = 1 / 3  # a cluster belongs to an episode that holds this share of its areas


def listed(data: Dataset, detector: Detector, cells: Cells, step: int, verdict: Verdict, work: Work) -> list[Cluster]:
    if detector.allows_for_noise:
        return _stream_by_stream(data, detector, cells, step, verdict, work)
    clusters = [
        _judged(data, detector, step, verdict, own, _episode_of(data, own, verdict))
        for own in best_clusters(data, detector, cells, step, work)
    ]
    unlisted = [own for own in verdict.open() if own.last_alarm == step and own.id not in {c.episode for c in clusters}]
    return clusters + _inside(data, detector, cells, step, verdict, unlisted, work)


def _streams_of(data: Dataset, cluster: Cluster) -> Mask:
    return np.array([name in cluster.streams for name in data.streams])


def _episode_of(data: Dataset, cluster: Cluster, verdict: Verdict) -> Followed | None:
    areas, streams, sign = data.areas.positions(cluster.areas), _streams_of(data, cluster), cluster.direction == "high"
    alike = [own for own in verdict.open() if (own.streams & streams).any() and (own.sign > 0) == sign]
    shared = [np.isin(areas, own.areas).sum() / min(len(areas), len(own.areas)) for own in alike]
    return alike[int(np.argmax(shared))] if alike and max(shared) >= _PART_OF else None


def _chance(detector: Detector, verdict: Verdict, streams: Mask, value: float) -> float:
    return verdict.chance(family_of(streams, detector.families), value)


def _judged(
    data: Dataset, detector: Detector, step: int, verdict: Verdict, cluster: Cluster, episode: Followed | None
) -> Cluster:
    """A cluster in alarm is as unusual as its episode: a finding has one measure."""
    if not verdict.tails:
        return cluster
    alarm = episode is not None and episode.last_alarm == step
    chance = _chance(detector, verdict, _streams_of(data, cluster), cluster.penalised_score)
    days = recurrence_days(episode.chance if episode and alarm else chance, data)
    return amended(cluster, alarm=alarm, episode=episode and episode.id, recurrence_days=days)


def _inside(
    data: Dataset, detector: Detector, cells: Cells, step: int, verdict: Verdict, episodes: list[Followed], work: Work
) -> list[Cluster]:
    """The best cluster within each episode, and any more in it that would be an alarm by themselves."""
    found: list[Cluster] = []
    for episode in episodes:
        blocked, exact = np.ones((1, len(data.areas)), bool), True
        blocked[0, episode.areas] = False
        for part in range(detector.settings.clusters):
            finds = detector.survey(cells, episode.streams[None], blocked, work)
            unusual = _chance(detector, verdict, episode.streams, finds.value[0]) * detector.settings.alarm_every <= 1
            if not finds.members.any() and not part and episode.last_alarm == step:
                _fill_with(episode, finds, min(cells.observed.shape[1], step + 1))
            if not finds.members.any() or (part and not unusual):
                break
            found.append(
                _judged(
                    data, detector, step, verdict, cluster_in(data, detector, cells, step, finds, 0, exact), episode
                )
            )
            blocked, exact = blocked | finds.members, found[-1].exact
            if blocked.all():
                break
    return found


def _fill_with(episode: Followed, finds: Finds, window: int) -> None:
    """Where no candidate inside an episode scores at all, its own region stands for it."""
    finds.members[0, episode.areas], finds.streams[0] = True, episode.streams
    finds.value[0], finds.score[0], finds.window[0], finds.direction[0], finds.entry[0] = 0, 0, window, episode.sign, -1


def _stream_by_stream(
    data: Dataset, detector: Detector, cells: Cells, step: int, verdict: Verdict, work: Work
) -> list[Cluster]:
    """The episodes' clusters and each stream's best outside them, the most unusual first."""
    streams = np.eye(len(data.streams), dtype=bool)
    inside = _inside(data, detector, cells, step, verdict, verdict.open(), work)
    clusters = sorted((own for own in inside if own.alarm), key=_unusual_first)
    # Each is its place in the order, and a cluster or the row of some finds that would make one.
    waiting: list[tuple[tuple[float, float], Cluster | tuple[Finds, int]]] = [
        (_unusual_first(own), own) for own in inside if not own.alarm
    ]
    blocked, exact = verdict.taken(data.counts[:, 0].shape), np.ones(len(streams), bool)

    def add(finds: Finds, rows: Ints, chosen: Ints) -> None:
        for row, stream in zip(rows.tolist(), chosen.tolist(), strict=True):
            if (value := float(finds.value[row])) > -np.inf:
                days = recurrence_days(verdict.chance(stream, value), data) if verdict.tails else 0
                waiting.append(((-days, -value), (finds, row)))

    stale = np.arange(len(streams))
    if verdict.finds is not None and verdict.left_out is not None:  # the pass has made most of these searches
        same = (verdict.left_out[: len(streams)] == blocked).all(axis=1)
        add(verdict.finds, stale[same], stale[same])
        stale = stale[~same]
    while len(clusters) < detector.settings.clusters:
        if len(stale):
            add(detector.survey(cells, streams[stale], blocked[stale], work), np.arange(len(stale)), stale)
        if not waiting:
            break
        waiting.sort(key=lambda entry: entry[0])
        best, stale = waiting.pop(0)[1], stale[:0]
        if not isinstance(best, Cluster):
            finds, row = best
            stale = finds.streams[row].nonzero()[0]
            best = _judged(
                data,
                detector,
                step,
                verdict,
                cluster_in(data, detector, cells, step, finds, row, bool(exact[stale[0]])),
                None,
            )
            blocked[stale] |= finds.members[row]
            exact[stale] = best.exact
        clusters.append(best)
    return clusters


def _unusual_first(cluster: Cluster) -> tuple[float, float]:
    return -(cluster.recurrence_days or 0), -cluster.penalised_score
