"""A result in plain words: what, where, since when and how unusual."""

from collections import Counter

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
    are_measurements,
    capital,
    duration,
    is_purely_spatial,
    percent,
    plural_noun,
    short_date,
    span_name,
    span_preposition,
    stream_names,
    with_label,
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
    """Whether the result is about a past period, so that its clusters are "unusual" and not "in alarm"."""
    return result.settings.study in ("retrospective", "seasonal") or is_purely_spatial(result)


def _when(cluster: Cluster, result: Result) -> str:
    """Such as "in the last 3 days" or "on 5 March 2024". It is blank where the dates would add nothing."""
    data = result.data
    if cluster.contrast and cluster.window == data.timeline.length:
        return ""
    if season := cluster.season:
        return f"{'in' if season.first == season.last else 'from'} {season} of each year"
    start = data.timeline.index(cluster.start)
    window = Window(start, start + cluster.window)
    step = data.timeline.index(result.date)
    span = span_name(window, step, data)
    return f"{span_preposition(window, step, data)} {span}" if span else ""


def _where(cluster: Cluster, result: Result, *, opens_sentence: bool) -> str:
    """The cluster's areas, and its group of people if it has one."""
    data = result.data
    place = place_of(data, cluster.areas)
    who = group_name(people_of(data, cluster))
    if len(cluster.areas) == 1:
        area = short_name(data.map, data.map.index[cluster.areas[0]])
        where = place.name if place.name.startswith(area) else f"{area}, {place},"
    elif len(cluster.areas) == len(data.areas) and result.settings.study:
        where = "The whole map" if opens_sentence and not who else "the whole map"
    else:
        where = f"{counted(len(cluster.areas), area_noun(data))} {place}"
    if who:
        return f"{capital(who) if opens_sentence else who} in {where}"
    return where


def _opening_sentence(cluster: Cluster, result: Result, disclosure: Disclosure) -> str:
    what = stream_names(cluster.streams, result.data)
    where = _where(cluster, result, opens_sentence=not what)
    when = _when(cluster, result)
    had = f"had {cases_in(cluster, result, disclosure)}"
    phrases = [where, when, had] if cluster.contrast else [where, had, when]  # a contrast is long, so it goes last
    return with_label(capital(what), " ".join(filter(None, phrases))) + "."


def remarkable(result: Result, everything: bool = False) -> dict[int, Cluster]:
    """By rank, the clusters worth showing: those in alarm or still followed. With no verdict, the top one."""
    has_verdict = result.alarm is not None and result.alarm.basis != "none"
    in_alarm = {cluster.episode for cluster in result.clusters if cluster.alarm}  # those rows stand for their episodes
    return {
        rank: cluster
        for rank, cluster in enumerate(result.clusters, 1)
        if everything
        or not result.settings.alarm_every
        or cluster.alarm
        or (cluster.episode and cluster.episode not in in_alarm)
        or (rank == 1 and not has_verdict)
    }


def alarms_first(result: Result) -> dict[int, Cluster]:
    """The clusters by rank, with those in alarm first. Rank alone would put last those that the verdict added."""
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


def _chance_by_maps(p_value: float | None, is_bound: bool) -> str:
    if p_value is None or p_value > 0.5:
        return ""
    if p_value < 1e-6:
        return "Chance gives that on under 1 map in a million."
    return f"Chance gives that on {'at most' if is_bound else 'about'} 1 map in {1 / p_value:,.0f}."


def standing(result: Result, cluster: Cluster) -> str:
    """How unusual a cluster is."""
    days = cluster.recurrence_days
    step = result.data.timeline.step
    if result.alarm is None:
        return ""
    # The p-value is only a bound if no replicate reached the cluster's score and no curve was fitted.
    is_bound = cluster.p_value == 1 / (result.replicates + 1)
    if days is None or step is None:
        return _chance_by_maps(cluster.p_value, is_bound)
    if result.alarm.basis == "simulation" and is_bound and step != NUMBERED and days < LONGEST_TOLD:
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
    """When an episode began, and which way it is going."""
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


def _is_new_alarm(result: Result, cluster: Cluster | None) -> bool:
    """Whether the cluster's episode first alarmed on this date or, if it has none, whether any episode did."""
    if cluster and (episode := episode_of(result, cluster)):
        return episode.first_alarm == result.date
    return any(episode.first_alarm == result.date for episode in result.episodes)


def verdict(result: Result, told: Cluster | Rise | None = None) -> str:
    """The verdict on the finding `told`, by default the leading one, in a few words."""
    alarm = result.alarm
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "Raised everywhere"
    if told and told.alarm is False and (told is not default_finding(result)):
        return "Still followed" if told.episode else "Not in alarm"
    if alarm and alarm.raised and result.episodes:
        return "New alarm" if _is_new_alarm(result, told) else "Ongoing alarm"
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


def _alarm_name(alarm: Cluster | Episode, data: Dataset) -> str:
    name = f"{what_and_who(alarm, data)} {place_of(data, alarm.areas)}".strip()
    if isinstance(alarm, Episode):
        return name
    remarks = []
    if alarm.contrast:
        remarks.append(alarm.contrast.heading)
    if alarm.within:
        remarks.append(f"within cluster {alarm.within}")
    return f"{name} ({', '.join(remarks)})" if remarks else name


def _alarms_beside(result: Result, shown: Cluster | None) -> list[Cluster | Episode]:
    """An episode is given as its first cluster where it has one, so that its place is named as in the table."""
    first_cluster = {cluster.episode: cluster for cluster in reversed(alarms_first(result).values())}
    shown_episode = shown.episode if shown else None
    episodes = [episode for episode in result.episodes if episode.in_alarm and episode.id != shown_episode]
    clusters = [cluster for cluster in result.clusters if cluster.alarm and cluster is not shown]
    return [
        *(first_cluster.get(episode.id, episode) for episode in episodes),
        *(cluster for cluster in clusters if not cluster.episode),
    ]


def other_alarms(result: Result, told: Cluster | None, most: int = _ALARMS_NAMED) -> str:
    names = Counter(_alarm_name(alarm, result.data) for alarm in _alarms_beside(result, told))
    if not names:
        return ""
    listed = [f"{name} ({times} clusters)" if times > 1 else name for name, times in names.items()]
    rest = f"; and {len(listed) - most} more" if len(listed) > most else ""
    return f"Also {'unusual' if looks_back(result) else 'in alarm'}: {'; '.join(listed[:most])}{rest}."


def _about_a_rise(rise: Rise, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    sentences = [usual.rise_sentence(rise, result, disclosure)]
    if not alone:
        sentences.append(other_alarms(result, None) or "No place stands out from the rest.")
        sentences.append(usual.other_rises([other for other in result.rises if other is not rise], result))
    return sentences


def _is_too_few(cluster: Cluster, result: Result) -> bool:
    return cluster.alarm is False and cluster.direction == "high" and cluster.observed < result.settings.min_cases


def _about_a_cluster(cluster: Cluster, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    episode = episode_of(result, cluster)
    sentences = [_opening_sentence(cluster, result, disclosure)]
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
        sentences = ["No place differs from the rest by more than chance gives."]
        if direction != "both":
            sentences.append(f"Only the {direction} direction was searched.")
        return sentences
    if not result.clusters:
        side = {"high": "more", "low": "fewer", "both": "more or fewer"}[result.settings.direction]
        return [f"Nowhere had {side} {plural_noun(result.data.streams)} than expected."]
    sentences = ["Nothing stands out."]
    cluster = leading_cluster(result)
    if cluster.direction == "high":
        reason = "too few cases to alarm" if _is_too_few(cluster, result) else "within what chance gives"
        sentences.append(f"The largest excess, {place_of(result.data, cluster.areas)}, is {reason}.")
    return sentences


def finding(result: Result, disclosure: Disclosure, told: Cluster | Rise | None = None, *, alone: bool = False) -> str:
    """Sentences on the finding `told`, by default the leading one. Unless `alone`, they name the other alarms too."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        sentences = _about_a_rise(told, result, disclosure, alone)
    else:
        sentences = _about_a_cluster(told, result, disclosure, alone) if told else _about_nothing(result)
    since = result.settings.since
    timeline = result.data.timeline
    if result.settings.study == "retrospective" and since and (first := timeline.index(since)):
        sentences.append(f"Searched from {short_date(timeline.dates[first], result)} on.")
    return " ".join(filter(None, sentences))


def _calm_heading(data: Dataset) -> str:
    what = stream_names(data.streams, data) if len(data.streams) < 3 else disease_in(data.title)
    news = among_people("nothing unusual", people_of(data))
    if region := region_of(data.map):
        news += f" in {the(region)}"
    return capital(with_label(what, news))


def _cluster_news(cluster: Cluster, noun: str) -> str:
    if cluster.alarm is False:
        return "an earlier alarm is still followed" if cluster.episode else "no alarm"
    if cluster.contrast:
        return cluster.contrast.heading
    less, more = ("lower", "higher") if are_measurements(cluster.streams) else ("fewer", "more")
    return f"{less if cluster.direction == 'low' else more} {noun} than expected"


def heading(result: Result, told: Cluster | Rise | None) -> str:
    """A title that names the disease and the place."""
    data = result.data
    if isinstance(told, Rise):
        return usual.rise_heading(told, result)
    if told is None:
        return _calm_heading(data)
    what = stream_names(told.streams, data)
    noun = plural_noun(told.streams)
    if what.casefold().endswith(noun) and told.alarm is not False:  # a label such as "COVID-19 deaths" is the noun
        noun = what
        what = ""
    news = among_people(_cluster_news(told, noun), people_of(data, told))
    return capital(with_label(what, f"{news} {place_of(data, told.areas)}"))


def tone(result: Result, told: Cluster | Rise | None = None) -> str:
    """Only "calm" may be shown in green."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "rising"
    if result.alarm and result.alarm.raised and (told is None or told.alarm is not False):
        return "alarm"
    return "quiet" if told else "calm"


def feed_notes(result: Result) -> list[FeedNote]:
    """The notes on the feed, less those on a rise of the whole map if the headline already reports one."""
    return [note for note in result.feed if note.kind != "region-wide" or not result.leading_rise]


def headline(result: Result, disclosure: Disclosure, told: Cluster | Rise | None = None) -> str:
    return f"{verdict(result, told)}. {finding(result, disclosure, told)}"


def p_text(cluster: Cluster) -> str:
    if cluster.p_value is None:
        return "–"
    return f"≤ {cluster.p_value:.2g}" if cluster.p_value_is_bound else f"{cluster.p_value:.2g}"


def second_line(result: Result, told: Cluster | None = None, *, with_p: bool = True) -> str:
    """What the model itself says, and whether the search was complete."""
    parts = []
    if result.settings.is_bayesian and result.posterior:
        parts.append(f"The probability of at least one outbreak is {percent(result.posterior.outbreak)}.")
    if result.leading_rise and not told:
        with_p = False  # the p-value would be a cluster's, and not the rise's
    if with_p and result.clusters and (top := told or leading_cluster(result)).p_value is not None:
        parts.append(f"The model's p-value is {p_text(top)}.")
    if with_p and Topic.OVER_CONFIDENCE in map(topic_of, result.notes):
        parts.append("The history shows that the model is over-confident here.")
    if result.clusters and not result.clusters[0].exact:
        parts.append("The search was not complete, so a better cluster may exist.")
    return " ".join(parts)
