"""One step of a finished pass as a Result."""

import functools

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Message, Topic, counted, messages
from ..base.work import Work
from ..detecting.detector import family_of
from ..detecting.result import Alarm, Cluster, Episode, Result, fast_replace
from ..probability.posteriors import posterior_of
from ..scores.formulas import TIE
from ..settings import Settings
from .episodes import described
from .feed import feed_notes
from .reference import ENOUGH_HISTORY
from .rises import rises_on
from .watcher import Watcher

OVER_CONFIDENT = "The model is over-confident on these data"
_OVER_CONFIDENCE = 4
_FEWEST_TIMES = 6


def with_verdict(result: Result, watcher: Watcher, step: int) -> Result:
    """The result with its alarm, its episodes and the feed's health. Its clusters come from `labelled`."""
    data = result.data
    settings = result.settings
    rises = rises_on(watcher.forecaster, step) if settings.region_wide and data.timeline.step else None
    result = fast_replace(
        result,
        rises=rises or (),
        feed=feed_notes(watcher.forecaster, step, result.clusters, rises),
        compute_posterior=functools.partial(posterior_of, watcher.forecaster, settings, step, Work()),
    )
    if not settings.alarm_every:
        return result
    if not watcher.searching:
        return _alarms_by_p_values(result)
    return _alarms_by_thresholds(result, watcher, step)


def _alarms_by_thresholds(result: Result, watcher: Watcher, step: int) -> Result:
    verdict = watcher.verdicts[step]
    noun = result.data.timeline.noun
    clusters = result.clusters
    episodes = [described(episode, watcher.forecaster, step) for episode in verdict.episodes]
    episodes.sort(key=lambda episode: (not episode.in_alarm, -episode.recurrence_days))
    earlier = _earlier_scores(result, watcher, step)
    known = int((~np.isnan(earlier[0])).sum())
    highest_in = None
    if verdict.basis == "history":
        clusters, highest_in = _ranked_in_history(clusters, earlier)
        notes = _over_confidence(clusters, known, noun)
    elif verdict.basis == "simulation" and step < result.settings.w_max - 1:
        notes = [
            f"The counts have {counted(step + 1, noun)} so far, fewer than ⟦w_max⟧, so history can set no threshold. "
            "Alarms rest on simulated counts as noisy as yours."
        ]
    elif verdict.basis == "simulation":
        notes = [
            f"Too little history to set a threshold by: {counted(known, f'earlier {noun}')}, "
            f"where {ENOUGH_HISTORY} are needed. Alarms rest on simulated counts as noisy as yours."
        ]
    else:
        notes = ["There is too little history to tell what is usual, so there are no alarms."]
    notes += _lasting_episodes(episodes, result, step)
    alarm = Alarm(any(episode.in_alarm for episode in episodes), verdict.basis, known, highest_in)
    return fast_replace(
        result, clusters=clusters, alarm=alarm, episodes=tuple(episodes), notes=messages([*result.notes, *notes])
    )


def _earlier_scores(result: Result, watcher: Watcher, step: int) -> list[Floats]:
    """The reference scores of each cluster's family of streams. With no cluster, those of the first family."""
    streams = [np.isin(result.data.streams, cluster.streams) for cluster in result.clusters]
    families = [family_of(chosen, watcher.detector.families) for chosen in streams]
    return [watcher.earlier(family, step) for family in families or [0]]


def _ranked_in_history(clusters: tuple[Cluster, ...], earlier: list[Floats]) -> tuple[tuple[Cluster, ...], int | None]:
    """The clusters with their ranks among earlier scores, and how many steps back the top one's was last reached."""
    reached = [scores >= cluster.penalised_score - TIE for scores, cluster in zip(earlier, clusters, strict=False)]
    ranked = tuple(
        fast_replace(cluster, history_rank=1 + int(as_high.sum())) if cluster.found_by == "scan" else cluster
        for cluster, as_high in zip(clusters, reached, strict=True)
    )
    if not clusters or clusters[0].found_by != "scan":
        return ranked, None
    return ranked, 1 + int(reached[0].argmax() if reached[0].any() else len(reached[0]))


def _lasting_episodes(episodes: list[Episode], result: Result, step: int) -> list[str]:
    longest = max(result.settings.history or 0, ENOUGH_HISTORY // 2)
    return [
        f"The episode {episode.id} has lasted longer than the baseline's history. If that is how things now are, "
        f"accept it with ⟦new_normal⟧ {result.date}:{episode.areas[0]}."
        for episode in episodes
        if episode.in_alarm and step - result.data.timeline.index(episode.first_alarm) > longest
    ]


def _over_confidence(clusters: tuple[Cluster, ...], known: int, noun: str) -> list[str]:
    for cluster in clusters:
        p_value = cluster.p_value
        times = (cluster.history_rank or 1) - 1
        if p_value is not None and p_value <= 0.05 and times >= max(_OVER_CONFIDENCE * p_value * known, _FEWEST_TIMES):
            text = (
                f"{OVER_CONFIDENT}: it gives p = {p_value:.2g} to a score that {times} of "
                f"{counted(known, f'earlier {noun}')} reached. Trust the recurrence interval, not the p-value."
            )
            return [Message(text, Topic.OVER_CONFIDENCE)]
    return []


def is_alarm(cluster: Cluster, settings: Settings) -> bool | None:
    if cluster.p_value is None:
        return None
    large = cluster.direction == "low" or cluster.observed >= settings.min_cases
    return large and cluster.p_value * settings.alarm_every <= 1 + 1e-12


def _alarms_by_p_values(result: Result) -> Result:
    """Counts with no dates have no history, so their alarms rest on p-values."""
    simulated = result.settings.replicates != 0
    clusters = tuple(fast_replace(cluster, alarm=is_alarm(cluster, result.settings)) for cluster in result.clusters)
    instead = "Alarms rest on the model's Monte Carlo p-value, which can be over-confident."
    note = f"The counts have no dates. {instead if simulated else 'With no replicates either, there are no alarms.'}"
    alarm = Alarm(any(cluster.alarm for cluster in clusters), "simulation" if simulated else "none", 0)
    return fast_replace(result, clusters=clusters, notes=(*result.notes, note), alarm=alarm)
