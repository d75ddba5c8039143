"""One step's verdict, written into its `Result`: the alarm, the episodes, and the notes on what they rest on."""

import functools

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Message, Topic, counted, messages
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.detector import family_of
from ..detecting.result import Alarm, Cluster, Episode, Result, fast_replace
from ..probability.posteriors import posterior_of
from ..scores.formulas import TIE
from ..settings import Settings
from .eligibility import as_candidate, may_alarm
from .episodes import described
from .feed import feed_notes
from .reference import ENOUGH_HISTORY
from .rises import rises_on
from .watcher import Watcher

OVER_CONFIDENT = "The model is over-confident on these data"
# That is said of a significant score which earlier steps reached far more often than its p-value allows.
_SIGNIFICANT = 0.05
_OVER_CONFIDENCE = 4  # times as often
_FEWEST_TIMES = 6
_ROUNDING = 1e-12  # so that a p-value of exactly 1 / alarm_every is an alarm


def with_verdict(result: Result, watcher: Watcher, step: int) -> Result:
    """The result with its alarm, its episodes and the feed's health. Its clusters come from `labelled`."""
    data = result.data
    settings = result.settings
    rises = None
    if settings.region_wide and data.timeline.step:
        rises = rises_on(watcher.forecaster, step)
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
    else:
        notes = [_too_little_history(verdict.basis, result, step, known)]
    notes += _lasting_episodes(episodes, result, step)
    alarm = Alarm(any(episode.in_alarm for episode in episodes), verdict.basis, known, highest_in)
    return fast_replace(
        result, clusters=clusters, alarm=alarm, episodes=tuple(episodes), notes=messages([*result.notes, *notes])
    )


def _too_little_history(basis: str, result: Result, step: int, known: int) -> str:
    """Why the thresholds do not rest on the history. `known` is the number of earlier scores."""
    noun = result.data.timeline.noun
    if basis != "simulation":
        return "There is too little history to tell what is usual, so there are no alarms."
    if step < result.settings.w_max - 1:
        return (
            f"The counts have {counted(step + 1, noun)} so far, fewer than ⟦w_max⟧, so history can set no threshold. "
            "Alarms rest on simulated counts as noisy as yours."
        )
    return (
        f"Too little history to set a threshold by: {counted(known, f'earlier {noun}')}, "
        f"where {ENOUGH_HISTORY} are needed. Alarms rest on simulated counts as noisy as yours."
    )


def _earlier_scores(result: Result, watcher: Watcher, step: int) -> list[Floats]:
    """The reference scores of each cluster's family of streams. With no cluster, those of the first family."""
    streams = [np.isin(result.data.streams, cluster.streams) for cluster in result.clusters]
    families = [family_of(chosen, watcher.detector.families) for chosen in streams]
    return [watcher.earlier(family, step) for family in families or [0]]


def _ranked_in_history(clusters: tuple[Cluster, ...], earlier: list[Floats]) -> tuple[tuple[Cluster, ...], int | None]:
    """The clusters with their ranks among earlier scores, and how many steps back the top one's was last reached."""
    reached = [scores >= cluster.penalised_score - TIE for scores, cluster in zip(earlier, clusters, strict=False)]
    ranked = []
    for cluster, as_high in zip(clusters, reached, strict=True):
        if cluster.found_by == "scan":
            cluster = fast_replace(cluster, history_rank=1 + int(as_high.sum()))
        ranked.append(cluster)
    if not clusters or clusters[0].found_by != "scan":
        return tuple(ranked), None
    as_high_as_top = reached[0]
    if as_high_as_top.any():
        return tuple(ranked), 1 + int(as_high_as_top.argmax())
    return tuple(ranked), 1 + len(as_high_as_top)


def _lasting_episodes(episodes: list[Episode], result: Result, step: int) -> list[str]:
    longest = max(result.settings.history or 0, ENOUGH_HISTORY // 2)
    notes = []
    for episode in episodes:
        if episode.in_alarm and step - result.data.timeline.index(episode.first_alarm) > longest:
            notes.append(
                f"The episode {episode.id} has lasted longer than the baseline's history. If that is how things now "
                f"are, accept it with ⟦new_normal⟧ {result.date}:{episode.areas[0]}."
            )
    return notes


def _over_confidence(clusters: tuple[Cluster, ...], known: int, noun: str) -> list[str]:
    for cluster in clusters:
        p_value = cluster.p_value
        if p_value is None or p_value > _SIGNIFICANT:
            continue
        times = (cluster.history_rank or 1) - 1
        if times >= max(_OVER_CONFIDENCE * p_value * known, _FEWEST_TIMES):
            text = (
                f"{OVER_CONFIDENT}: it gives p = {p_value:.2g} to a score that {times} of "
                f"{counted(known, f'earlier {noun}')} reached. Trust the recurrence interval, not the p-value."
            )
            return [Message(text, Topic.OVER_CONFIDENCE)]
    return []


def is_alarm(cluster: Cluster, data: Dataset, settings: Settings) -> bool | None:
    """Whether a cluster is an alarm by its p-value alone. None if it has no p-value."""
    if cluster.p_value is None:
        return None
    is_unusual = cluster.p_value * settings.alarm_every <= 1 + _ROUNDING
    return is_unusual and may_alarm(as_candidate(cluster, data), settings)


def _alarms_by_p_values(result: Result) -> Result:
    """Counts with no dates have no history, so their alarms rest on p-values."""
    clusters = tuple(
        fast_replace(cluster, alarm=is_alarm(cluster, result.data, result.settings)) for cluster in result.clusters
    )
    if result.settings.replicates == 0:
        basis = "none"
        instead = "With no replicates either, there are no alarms."
    else:
        basis = "simulation"
        instead = "Alarms rest on the model's Monte Carlo p-value, which can be over-confident."
    alarm = Alarm(any(cluster.alarm for cluster in clusters), basis, 0)
    notes = (*result.notes, f"The counts have no dates. {instead}")
    return fast_replace(result, clusters=clusters, notes=notes, alarm=alarm)
