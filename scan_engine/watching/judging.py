"""One step of a finished pass as a Result."""

import functools

import numpy as np

from ..base.errors import Message, Topic, counted, messages
from ..base.work import Work
from ..detecting.detector import family_of
from ..detecting.result import Alarm, Cluster, Result, amended
from ..scores.formulas import TIE
from ..settings import Settings
from .episodes import described
from .feed import feed_notes
from .probability_map import posterior_of
from .reference import ENOUGH_HISTORY
from .rises import rises_on
from .watcher import Watcher

OVER_CONFIDENT = "The model is over-confident on these data"
_OVER_CONFIDENCE = 4
_FEWEST_TIMES = 6


def judged(result: Result, watcher: Watcher, step: int) -> Result:
    """The result with its alarm, its episodes and the feed's health. Its clusters come from `labelled`."""
    data = result.data
    settings = result.settings
    verdict = watcher.verdicts[step]
    noun = data.timeline.noun
    rises = rises_on(watcher.forecaster, step) if settings.region_wide and data.timeline.step else None
    result = amended(
        result,
        rises=rises or (),
        feed=feed_notes(watcher.forecaster, step, result.clusters, rises),
        compute_posterior=functools.partial(posterior_of, watcher, settings, step, Work()),
    )
    if not settings.alarm_every:
        return result
    if not watcher.searching:
        return _judged_by_p_values(result)
    episodes = sorted(
        (described(own, watcher.forecaster, step) for own in verdict.episodes),
        key=lambda own: (not own.in_alarm, -own.recurrence_days),
    )
    families = [family_of(np.isin(data.streams, own.streams), watcher.detector.families) for own in result.clusters]
    earlier = [watcher.earlier(family, step) for family in families or [0]]
    known = int((earlier[0] == earlier[0]).sum())
    clusters = result.clusters
    highest_in = None
    notes = []
    if verdict.basis == "history":
        reached = [own >= cluster.penalised_score - TIE for own, cluster in zip(earlier, clusters, strict=False)]
        clusters = tuple(
            amended(cluster, history_rank=1 + int(own.sum())) if cluster.found_by == "scan" else cluster
            for cluster, own in zip(clusters, reached, strict=True)
        )
        if clusters and clusters[0].found_by == "scan":
            highest_in = 1 + int(reached[0].argmax() if reached[0].any() else len(reached[0]))
        notes = _over_confidence(clusters, known, noun)
    elif verdict.basis == "simulation":
        notes = [
            f"Too little history to set a threshold by: {counted(known, f'earlier {noun}')}, "
            f"where {ENOUGH_HISTORY} are needed. Alarms rest on simulated counts as noisy as yours."
        ]
    else:
        notes = ["There is too little history to tell what is usual, so there are no alarms."]
    notes += [
        f"The episode {own.id} has lasted longer than the baseline's history. If that is how things now are, "
        f"accept it with ⟦new_normal⟧ {result.date}:{own.areas[0]}."
        for own in episodes
        if own.in_alarm
        and step - data.timeline.index(own.first_alarm) > max(settings.history or 0, ENOUGH_HISTORY // 2)
    ]
    alarm = Alarm(any(own.in_alarm for own in episodes), verdict.basis, known, highest_in)
    return amended(
        result, clusters=clusters, alarm=alarm, episodes=tuple(episodes), notes=messages([*result.notes, *notes])
    )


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


def _judged_by_p_values(result: Result) -> Result:
    """Counts with no dates have no history."""
    simulated = result.settings.replicates != 0
    clusters = tuple(amended(own, alarm=is_alarm(own, result.settings)) for own in result.clusters)
    instead = "Alarms rest on the model's Monte Carlo p-value, which can be over-confident."
    note = f"The counts have no dates. {instead if simulated else 'With no replicates either, there are no alarms.'}"
    alarm = Alarm(any(own.alarm for own in clusters), "simulation" if simulated else "none", 0)
    return amended(result, clusters=clusters, notes=(*result.notes, note), alarm=alarm)
