"""A result in plain words: what, where, since when and how unusual."""

from collections import Counter
from typing import Any

from scan_engine import Cluster, Dataset, Episode, Result, Rise
from scan_engine.base.errors import Topic, counted, topic_of
from scan_engine.data import NUMBERED, Window
from scan_engine.watching import FeedNote, leading

from . import usual
from .disclosure import Disclosure
from .districts import region_of, the
from .naming import disease_in
from .people import among_people, group_name, people_of
from .places import area_noun, place_of, short_name
from .wording import (
    LONGEST_TOLD,
    capital,
    duration,
    is_purely_spatial,
    percent,
    plural_noun,
    short_date,
    span_name,
    stream_names,
)

_ALARMS_NAMED = 8
_HOW_FOUND = {
    "gini": "It is a Gini cluster.",
    "iteration": "It was found with the clusters above it taken out.",
    "drilldown": "It is set against the rest of cluster {}.",
}


def cases_in(cluster: Cluster, result: Result, disclosure: Disclosure) -> str:
    if disclosure.small(cluster.observed):
        return f"fewer than {disclosure.threshold} {plural_noun(cluster.streams)}"
    if cluster.contrast:
        return cluster.contrast.heading if disclosure else cluster.contrast.phrase
    return usual.against_expected(cluster, result)


def looks_back(result: Result) -> bool:
    return result.settings.study in ("retrospective", "seasonal") or is_purely_spatial(result)


def _what(cluster: Cluster, result: Result, disclosure: Disclosure) -> str:
    data = result.data
    date = result.date
    cases = cases_in(cluster, result, disclosure)
    start = data.timeline.index(cluster.start)
    when = span_name(Window(start, start + cluster.window), data.timeline.index(date), data)
    what = stream_names(cluster.streams, data)
    place = place_of(data, cluster.areas)
    joiner = "from" if " to " in when else "on" if when[:1].isdigit() and " " in when else "in"
    if cluster.season:
        when = f"{cluster.season} of each year"
        joiner = "from" if " to " in cluster.season else "in"
    where = f"{counted(len(cluster.areas), area_noun(data))} {place}"
    if len(cluster.areas) == 1:
        own = short_name(data.map, data.map.index[cluster.areas[0]])
        where = place.name if place.name.startswith(own) else f"{own}, {place},"
    elif len(cluster.areas) == len(data.areas) and result.settings.study:
        where = "the whole map" if what else "The whole map"
    if who := group_name(people_of(data, cluster)):
        where = f"{who if what else capital(who)} in {where}"
    when = f" {joiner} {when}" if when and not (cluster.contrast and cluster.window == data.timeline.length) else ""
    told = f"{where}{when} had {cases}" if cluster.contrast else f"{where} had {cases}{when}"  # a contrast is long
    return f"{capital(what)}: {told}" if what else told


def remarkable(result: Result, everything: bool = False) -> dict[int, Cluster]:
    """By rank, the clusters worth showing: those in alarm or still followed. With no verdict, the top one."""
    judged = result.alarm is not None and result.alarm.basis != "none"
    in_alarm = {cluster.episode for cluster in result.clusters if cluster.alarm}  # those rows stand for their episodes
    return {
        rank: cluster
        for rank, cluster in enumerate(result.clusters, 1)
        if everything
        or not result.settings.alarm_every
        or cluster.alarm
        or (cluster.episode and cluster.episode not in in_alarm)
        or (rank == 1 and not judged)
    }


def alarms_first(result: Result) -> dict[int, Cluster]:
    """By rank, in the order to read them: the rows that the verdict adds have the last numbers."""
    return dict(sorted(enumerate(result.clusters, 1), key=lambda ranked: (not ranked[1].alarm, not ranked[1].episode)))


def status(result: Result, cluster: Cluster) -> str:
    episode = episode_of(result, cluster)
    if episode is None or not result.data.timeline.step:
        return {
            True: "Unusual" if looks_back(result) else "Alarm",
            False: "Unremarkable",
            None: "–",
        }[cluster.alarm]
    if not cluster.alarm:
        return "Followed"
    return "New" if episode.first_alarm == result.date else capital(episode.trend)


def standing(result: Result, cluster: Cluster) -> str:
    """How unusual a cluster is."""
    days = cluster.recurrence_days
    step = result.data.timeline.step
    if result.alarm is None:
        return ""
    at_least = cluster.p_value == 1 / (result.replicates + 1)  # no replicate reached it, and no curve was fitted
    if days is None or step is None:
        if cluster.p_value is None or cluster.p_value > 0.5:
            return ""
        if cluster.p_value < 1e-6:
            return "Chance gives that on under 1 map in a million."
        return f"Chance gives that on {'at most' if at_least else 'about'} 1 map in {1 / cluster.p_value:,.0f}."
    if result.alarm.basis == "simulation" and at_least and step != NUMBERED and days < LONGEST_TOLD:
        return f"By the model, chance gives that at most once in {duration(days)}."
    if days < 2 * result.data.timeline.days:
        return f"Most {step}s have a cluster like it."
    if step == NUMBERED:
        return f"Chance gives that {'less than' if days > 999 else 'about'} once in {min(days, 1000):,.0f} steps."
    if days > LONGEST_TOLD:
        return f"Chance gives that less than once in {duration(LONGEST_TOLD)}."
    return f"Chance gives that about once in {duration(days)}."


def episode_of(result: Result, cluster: Cluster) -> Episode | None:
    return next((episode for episode in result.episodes if episode.id == cluster.episode), None)


def course(result: Result, episode: Episode) -> str:
    """Since when, and which way it is going."""
    on = "in" if result.data.timeline.days > 27 else "on"
    began = f"It began about {short_date(episode.onset, result)}"
    if not episode.in_alarm:
        return f"It was last in alarm {on} {short_date(episode.last_alarm, result)}, and is still being followed."
    if episode.first_alarm == result.date:
        return f"{began}." if episode.onset != result.date else ""
    if episode.first_alarm == episode.onset:
        return f"It has been in alarm since it began, {on} {short_date(episode.onset, result)}, and is {episode.trend}."
    return f"{began}, has been in alarm since {short_date(episode.first_alarm, result)}, and is {episode.trend}."


def leading_cluster(result: Result) -> Cluster:
    return leading(result.clusters) or result.clusters[0]


def default_finding(result: Result) -> Cluster | Rise | None:
    """What a view is about until its user chooses."""
    return result.leading_rise or (leading_cluster(result) if result.clusters and remarkable(result) else None)


def verdict(result: Result, told: Cluster | Rise | None = None) -> str:
    """Of the finding that is told, by default the leading one."""
    alarm = result.alarm
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "Raised everywhere"
    if told and told.alarm is False and (told is not default_finding(result)):
        return "Still followed" if told.episode else "Not in alarm"
    if alarm and alarm.raised and result.episodes:
        new = any(episode.first_alarm == result.date for episode in result.episodes)
        episode = episode_of(result, told) if told else None
        return "New alarm" if (episode.first_alarm == result.date if episode else new) else "Ongoing alarm"
    if not result.clusters:
        return "No cluster"
    if alarm is None or alarm.basis == "none":
        return "Top cluster" if told in (None, result.clusters[0]) else "Cluster"
    if looks_back(result):
        return "Cluster found" if alarm.raised else "Nothing found"
    by_model = "" if result.data.timeline.step and not result.settings.study else " by the model alone"
    return ("Alarm" if alarm.raised else "No alarm") + by_model


def what_and_who(found: Cluster | Episode, data: Dataset) -> str:
    """Such as "rash among under-fives". Blank for plain cases among everyone."""
    return among_people(stream_names(found.streams, data), people_of(data, found))


def _remark(other: Cluster | Episode) -> str:
    if isinstance(other, Episode):
        return ""
    parts = [other.contrast and other.contrast.heading, other.within and f"within cluster {other.within}"]
    return f" ({', '.join(map(str, filter(None, parts)))})" if any(parts) else ""


def other_alarms(result: Result, told: Cluster | None, most: int = _ALARMS_NAMED) -> str:
    rows = {own.episode: own for own in reversed(alarms_first(result).values())}  # so that a place has one name
    others: list[Any] = [
        rows.get(own.id, own) for own in result.episodes if own.in_alarm and own.id != (told and told.episode)
    ]
    others += [own for own in result.clusters if own.alarm and own is not told and not own.episode]
    named = [f"{what_and_who(own, result.data)} {place_of(result.data, own.areas)}".strip() for own in others]
    named = [name + _remark(own) for name, own in zip(named, others, strict=True)]
    listed = [name + (f" ({times} clusters)" if times > 1 else "") for name, times in Counter(named).items()]
    rest = f"; and {len(listed) - most} more" if len(listed) > most else ""
    return (
        f"Also {'unusual' if looks_back(result) else 'in alarm'}: {'; '.join(listed[:most])}{rest}." if listed else ""
    )


def _about_a_rise(rise: Rise, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    rest = other_alarms(result, None) or "No place stands out from the rest."
    others = usual.other_rises([own for own in result.rises if own is not rise], result)
    return [usual.rise_sentence(rise, result, disclosure), *([] if alone else [rest, others])]


def _is_too_few(cluster: Cluster, result: Result) -> bool:
    return cluster.alarm is False and cluster.direction == "high" and cluster.observed < result.settings.min_cases


def _about_a_cluster(cluster: Cluster, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    episode = episode_of(result, cluster)
    sentences = [f"{_what(cluster, result, disclosure)}."]
    if episode:
        sentences.append(course(result, episode))
    if cluster.alarm or not episode:
        sentences.append(
            "That is too few cases to alarm." if _is_too_few(cluster, result) else standing(result, cluster)
        )
    sentences.append(_HOW_FOUND.get(cluster.found_by, "").format(cluster.within))
    return sentences if alone else [*sentences, other_alarms(result, cluster)]


def _about_nothing(result: Result) -> list[str]:
    if result.data.outcomes or result.settings.model == "trends":
        direction = "both" if result.settings.model == "multinomial" else result.settings.direction
        one_way = f" Only the {direction} direction was searched."
        return ["No place differs from the rest by more than chance gives." + one_way * (direction != "both")]
    if not result.clusters:
        side = {"high": "more", "low": "fewer", "both": "more or fewer"}[result.settings.direction]
        return [f"Nowhere had {side} {plural_noun(result.data.streams)} than expected."]
    cluster = leading_cluster(result)
    few = "too few cases to alarm" if _is_too_few(cluster, result) else "within what chance gives"
    largest = f"The largest excess, {place_of(result.data, cluster.areas)}, is {few}."
    return ["Nothing stands out.", largest * (cluster.direction == "high")]


def finding(result: Result, disclosure: Disclosure, told: Cluster | Rise | None = None, *, alone: bool = False) -> str:
    """About the finding that is told, by default the leading one. Unless `alone`, it names the other alarms too."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        sentences = _about_a_rise(told, result, disclosure, alone)
    else:
        sentences = _about_a_cluster(told, result, disclosure, alone) if told else _about_nothing(result)
    since = result.settings.since
    timeline = result.data.timeline
    if result.settings.study == "retrospective" and since and (first := timeline.index(since)):
        sentences.append(f"Searched from {short_date(timeline.dates[first], result)} on.")  # and in no other dates
    return " ".join(filter(None, sentences))


def heading(result: Result, told: Cluster | Rise | None) -> str:
    """A title that names the disease and the place."""
    data = result.data
    if isinstance(told, Rise):
        return usual.rise_heading(told, result)
    if told is None:
        what = stream_names(data.streams, data) if len(data.streams) < 3 else disease_in(data.title)
        region = region_of(data.map)
        return capital(
            f"{what}: " * bool(what)
            + among_people("nothing unusual", people_of(data))
            + f" in {the(region)}" * bool(region)
        )
    what = stream_names(told.streams, data)
    noun = plural_noun(told.streams)
    if what.casefold().endswith(noun) and told.alarm is not False:  # such as "COVID-19 deaths"
        what, noun = "", what
    less, more = ("lower", "higher") if plural_noun(told.streams) == "levels" else ("fewer", "more")
    news = (
        told.contrast.heading if told.contrast else f"{less if told.direction == 'low' else more} {noun} than expected"
    )
    if told.alarm is False:
        news = "an earlier alarm is still followed" if told.episode else "no alarm"
    news = among_people(news, people_of(data, told))
    return capital(f"{what}: " * bool(what) + f"{news} {place_of(data, told.areas)}")


def tone(result: Result, told: Cluster | Rise | None = None) -> str:
    """Only "calm" may be shown in green."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "rising"
    if result.alarm and result.alarm.raised and (told is None or told.alarm is not False):
        return "alarm"
    return "quiet" if told else "calm"


def feed_notes(result: Result) -> list[FeedNote]:
    """Without the rises of the whole map, where the sentence has told them."""
    return [note for note in result.feed if note.kind != "region-wide" or not result.leading_rise]


def headline(result: Result, disclosure: Disclosure, told: Cluster | Rise | None = None) -> str:
    return f"{verdict(result, told)}. {finding(result, disclosure, told)}"


def p_text(cluster: Cluster) -> str:
    return "–" if cluster.p_value is None else f"{'≤ ' * cluster.p_value_is_bound}{cluster.p_value:.2g}"


def second_line(result: Result, told: Cluster | None = None, *, with_p: bool = True) -> str:
    """What the model itself says, and whether the search was complete."""
    parts = []
    if result.settings.is_bayesian and result.posterior:
        parts.append(f"The probability of at least one outbreak is {percent(result.posterior.outbreak)}.")
    with_p = with_p and bool(told or not result.leading_rise)  # it would be that of a cluster, not of the rise
    if with_p and result.clusters and (top := told or leading_cluster(result)).p_value is not None:
        parts.append(f"The model's p-value is {p_text(top)}.")
    if with_p and Topic.OVER_CONFIDENCE in map(topic_of, result.notes):
        parts.append("The history shows that the model is over-confident here.")
    if result.clusters and not result.clusters[0].exact:
        parts.append("The search was not complete, so a better cluster may exist.")
    return " ".join(parts)
