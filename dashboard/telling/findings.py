"""A result in plain words: what, where, since when and how unusual."""

import math
from collections import Counter

from scan_engine import Cluster, Dataset, Episode, Outbreak, Result, Rise
from scan_engine.base.errors import Topic, counted, some, topic_of
from scan_engine.data import NUMBERED, Window, is_workload
from scan_engine.settings import MODELS
from scan_engine.watching import Contrast, FeedNote, Finding, leading

from . import usual
from .disclosure import Disclosure
from .districts import region_of, the
from .naming import disease_in, labels_of
from .numbering import clusters_in, default_finding, remarkable
from .people import among_people, group_name, people_of
from .places import area_noun, place_of, short_name
from .wording import (
    LONGEST_TOLD,
    are_measurements,
    capital,
    duration,
    has_two_dates,
    is_purely_spatial,
    number,
    percent,
    plural_noun,
    short_date,
    span_name,
    span_preposition,
    stream_names,
    what_is_counted,
    with_label,
)

_ALARMS_NAMED = 8
_HOW_FOUND = {
    "gini": "It is a Gini cluster.",
    "iteration": "It was found with the clusters above it taken out.",
    "drilldown": "It is set against the rest of cluster {}.",
}


def kind_of(finding: Finding) -> str:
    return "outbreak" if isinstance(finding, Outbreak) else "cluster"


def contrast_of(finding: Finding | None) -> Contrast | None:
    """Only a study's cluster can have one."""
    return finding.contrast if isinstance(finding, Cluster) else None


def cases_in(finding: Finding, result: Result, disclosure: Disclosure) -> str:
    if contrast := contrast_of(finding):
        return contrast.phrase
    cases = disclosure.total(finding)
    if not cases.hidden:
        return usual.against_expected(finding, result, disclosure)
    noun = plural_noun(finding.streams)
    if cases.high >= 0:
        return f"fewer than {number(math.floor(cases.high) + 1)} {noun}"
    return f"{'fewer' if finding.direction == 'low' else 'more'} {noun} than expected"


def looks_back(result: Result) -> bool:
    """Whether the result is about a past period, so that its clusters are "unusual" and not "in alarm"."""
    return result.settings.study in ("retrospective", "seasonal") or is_purely_spatial(result)


def _when(cluster: Finding, result: Result) -> str:
    """Such as "in the last 3 days" or "since about 5 March". It is blank where the dates would add nothing."""
    data = result.data
    if isinstance(cluster, Outbreak):
        return _since_onset(cluster, result)
    if cluster.contrast and cluster.window == data.timeline.length:
        return ""
    if season := cluster.season:
        return f"{'in' if season.first == season.last else 'from'} {season} of each year"
    start = data.timeline.index(cluster.start)
    window = Window(start, start + cluster.window)
    step = data.timeline.index(result.date)
    span = span_name(window, step, data)
    return f"{span_preposition(window, step, data)} {span}" if span else ""


def _since_onset(outbreak: Outbreak, result: Result) -> str:
    timeline = result.data.timeline
    if outbreak.start is None or timeline.length == 1:
        return ""
    onset = short_date(outbreak.start, result)
    last = timeline.dates[timeline.index(outbreak.start) + outbreak.window - 1]
    if outbreak.window == 1:
        return f"in the {timeline.noun} of {onset}" if timeline.step == "week" else f"{_on(result)} {onset}"
    return f"since about {onset}" if last == result.date else f"from about {onset} to {short_date(last, result)}"


def _on(result: Result) -> str:
    return "in" if result.data.timeline.days > 27 else "on"


def _where(cluster: Finding, result: Result, *, opens_sentence: bool) -> str:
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


def _opening_sentence(cluster: Finding, result: Result, disclosure: Disclosure) -> str:
    what = stream_names(cluster.streams, result.data)
    where = _where(cluster, result, opens_sentence=not what)
    when = _when(cluster, result)
    if when and has_two_dates(result):
        when += ", by date of onset"
    had = f"had {cases_in(cluster, result, disclosure)}"
    phrases = [where, when, had] if contrast_of(cluster) else [where, had, when]  # a contrast is long
    return with_label(capital(what), " ".join(filter(None, phrases))) + "."


def status(result: Result, cluster: Finding) -> str:
    episode = episode_of(result, cluster)
    if episode is None and isinstance(cluster, Outbreak):
        return "Probable"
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


def standing(result: Result, cluster: Finding) -> str:
    """How unusual a cluster is."""
    days = cluster.recurrence_days
    step = result.data.timeline.step
    if result.alarm is None:
        return ""
    # The p-value is only a bound if no replicate reached the cluster's score and no curve was fitted.
    p_value = cluster.p_value if isinstance(cluster, Cluster) else None
    is_bound = p_value == 1 / (result.replicates + 1)
    if days is None or step is None:
        return _chance_by_maps(p_value, is_bound)
    if result.alarm.basis == "simulation" and is_bound and step != NUMBERED and days < LONGEST_TOLD:
        return f"By the model, chance gives that at most once in {duration(days)}."
    if days < 2 * result.data.timeline.days:
        return f"Most {step}s have a cluster like it."
    if step == NUMBERED:
        return f"Chance gives that {'less than' if days > 999 else 'about'} once in {min(days, 1000):,.0f} steps."
    if days > LONGEST_TOLD:
        return f"Chance gives that less than once in {duration(LONGEST_TOLD)}."
    return f"Chance gives that about once in {duration(days)}."


def episode_of(result: Result, cluster: Finding) -> Episode | None:
    return next((episode for episode in result.episodes if episode.id == cluster.episode), None)


def course(result: Result, episode: Episode) -> str:
    """Since when an episode has been in alarm, and which way it is going."""
    if not episode.in_alarm:
        last = f"{_on(result)} {short_date(episode.last_alarm, result)}"
        return f"It was last in alarm {last}, and is not known to be over."
    if episode.first_alarm == result.date:
        return ""
    return f"It was first in alarm {_on(result)} {short_date(episode.first_alarm, result)}, and is {episode.trend}."


def leading_cluster(result: Result) -> Cluster:
    return leading(result.clusters) or result.clusters[0]


def _is_new_alarm(result: Result, cluster: Finding | None) -> bool:
    """Whether the cluster's episode first alarmed on this date or, if it has none, whether any episode did."""
    if cluster and (episode := episode_of(result, cluster)):
        return episode.first_alarm == result.date
    return any(episode.first_alarm == result.date for episode in result.episodes)


def verdict(result: Result, told: Finding | Rise | None = None) -> str:
    """The verdict on the finding `told`, by default the leading one, in a few words."""
    alarm = result.alarm
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "Raised everywhere"
    if isinstance(told, Outbreak) and not told.alarm:
        return "Still followed" if told.episode else "Probable, no alarm"
    if told and told.alarm is False and (told is not default_finding(result)):
        return "Not in alarm"
    if alarm and alarm.raised and result.episodes:
        return "New alarm" if _is_new_alarm(result, told) else "Ongoing alarm"
    if result.incomplete and not (alarm and alarm.raised):
        return "Not an all-clear"
    if not result.clusters:
        return "No cluster"
    if alarm is None or alarm.basis == "none":
        return "Top cluster" if told in (None, result.clusters[0]) else "Cluster"
    if looks_back(result):
        return "Cluster found" if alarm.raised else "Nothing found"
    by_model = "" if result.has_history else " by the model alone"
    return ("Alarm" if alarm.raised else "No alarm") + by_model


def what_and_who(found: Finding | Episode, data: Dataset) -> str:
    """Such as "rash among under-fives". Blank for plain cases among everyone."""
    return among_people(stream_names(found.streams, data), people_of(data, found))


def _alarm_name(alarm: Finding, data: Dataset) -> str:
    name = f"{what_and_who(alarm, data)} {place_of(data, alarm.areas)}".strip()
    remarks = []
    if contrast := contrast_of(alarm):
        remarks.append(contrast.heading)
    if isinstance(alarm, Cluster) and alarm.within:
        remarks.append(f"within cluster {alarm.within}")
    return f"{name} ({', '.join(remarks)})" if remarks else name


def other_alarms(result: Result, told: Finding | None, most: int = _ALARMS_NAMED) -> str:
    alarms = (other for other in remarkable(result).values() if other.alarm and other is not told)
    names = Counter(_alarm_name(alarm, result.data) for alarm in alarms)
    if not names:
        return ""
    listed = [f"{name} ({times} clusters)" if times > 1 else name for name, times in names.items()]
    rest = f"; and {len(listed) - most} more" if len(listed) > most else ""
    return f"Also {'unusual' if looks_back(result) else 'in alarm'}: {'; '.join(listed[:most])}{rest}."


def _about_a_rise(rise: Rise, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    sentences = [usual.rise_sentence(rise, result, disclosure)]
    if not alone:
        stands_out = "No place is in alarm." if result.outbreaks else "No place stands out from the rest."
        sentences.append(other_alarms(result, None) or stands_out)
        sentences.append(usual.other_rises([other for other in result.rises if other is not rise], result))
    return sentences


def _is_too_few(cluster: Finding, result: Result) -> bool:
    """Never true of a hidden count, which this would tell."""
    return cluster.alarm is False and cluster.direction == "high" and cluster.observed < result.settings.min_cases


def _about_a_place(told: Finding, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    episode = episode_of(result, told)
    sentences = [_opening_sentence(told, result, disclosure)]
    if episode:
        sentences.append(course(result, episode))
    if isinstance(told, Outbreak) and not episode:
        sentences.append(f"It is {percent(told.probability or 0, bool(disclosure))} likely to be an outbreak.")
    elif told.alarm or not episode:
        sentences.append("That is too few cases to alarm." if _is_too_few(told, result) else standing(result, told))
    if isinstance(told, Cluster):
        sentences.append(_HOW_FOUND.get(told.found_by, "").format(told.within))
    if any(note.kind == "first reports" and set(note.areas) & set(told.areas) for note in result.feed):
        sentences.append("Some of its areas may only have begun to report.")
    sentences.append(_rise_around(told, result))
    untold = [rise for rise in result.rises if rise is not rise_beside(result, told)]
    return sentences if alone else [*sentences, other_alarms(result, told), usual.other_rises(untold, result)]


def rise_beside(result: Result, told: Finding) -> Rise | None:
    """The rise of the whole map that a place's headline must tell too: one of disease, in its streams if possible."""
    rises = [rise for rise in result.rises if rise.end is None]
    return max(rises, key=lambda rise: (not is_workload(rise.stream), rise.stream in told.streams), default=None)


def _rise_around(told: Finding, result: Result) -> str:
    rise = rise_beside(result, told)
    if rise is None:
        return ""
    what = "" if told.streams == (rise.stream,) else f" for {what_is_counted([rise.stream], result.data)}"
    what += " by date of report" * has_two_dates(result)
    return f"The whole map is raised too{what}, at {rise.ratio:.1f} times its usual."


def _about_nothing(result: Result) -> list[str]:
    model = MODELS.get(result.settings.model or "")
    if model and model.map_label:  # it compares the two sides, and not counts with expected counts
        direction = result.settings.direction
        sentences = ["No place differs from the rest by more than chance gives."]
        if model.has_direction and direction != "both":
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


def _too_incomplete(result: Result) -> str:
    data = result.data
    whose = "" if len(result.incomplete) == len(data.streams) else f" of {some(labels_of(result.incomplete, data), 10)}"
    return f"The latest counts{whose} look incomplete, so an outbreak could be missed."


def finding(result: Result, disclosure: Disclosure, told: Finding | Rise | None = None, *, alone: bool = False) -> str:
    """Sentences on the finding `told`, by default the leading one. Unless `alone`, they name the other alarms too."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        sentences = _about_a_rise(told, result, disclosure, alone)
    else:
        sentences = _about_a_place(told, result, disclosure, alone) if told else _about_nothing(result)
    if result.incomplete and told:
        sentences.append(_too_incomplete(result))
    elif result.incomplete:
        sentences = [_too_incomplete(result), "The counts that have come show no outbreak."]
    since = result.settings.since
    timeline = result.data.timeline
    if result.settings.study == "retrospective" and since and (first := timeline.index(since)):
        sentences.append(f"Searched from {short_date(timeline.dates[first], result)} on.")
    return " ".join(filter(None, sentences))


def _calm_heading(result: Result) -> str:
    data = result.data
    what = stream_names(data.streams, data) if len(data.streams) < 3 else disease_in(data.title)
    news = among_people("too few reports to judge" if result.incomplete else "nothing unusual", people_of(data))
    if region := region_of(data.map):
        news += f" in {the(region)}"
    return capital(with_label(what, news))


def _cluster_news(cluster: Finding, noun: str) -> str:
    if isinstance(cluster, Outbreak) and not cluster.alarm:
        return "an earlier alarm is still followed" if cluster.episode else "a probable outbreak"
    if cluster.alarm is False:
        return "no alarm"
    if contrast := contrast_of(cluster):
        return contrast.heading
    less, more = ("lower", "higher") if are_measurements(cluster.streams) else ("fewer", "more")
    return f"{less if cluster.direction == 'low' else more} {noun} than expected"


def heading(result: Result, told: Finding | Rise | None) -> str:
    """A title that names the disease and the place."""
    data = result.data
    if isinstance(told, Rise):
        return usual.rise_heading(told, result)
    if told is None:
        return _calm_heading(result)
    what = stream_names(told.streams, data)
    noun = plural_noun(told.streams)
    if what.casefold().endswith(noun) and told.alarm is not False:  # a label such as "COVID-19 deaths" is the noun
        noun = what
        what = ""
    news = among_people(_cluster_news(told, noun), people_of(data, told))
    return capital(with_label(what, f"{news} {place_of(data, told.areas)}"))


def tone(result: Result, told: Finding | Rise | None = None) -> str:
    """Only "calm" may be shown in green."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "rising"
    if result.alarm and result.alarm.raised and (told is None or told.alarm is not False):
        return "alarm"
    if told:
        return "quiet"
    return "unsure" if result.incomplete or result.data.doubts else "calm"


def feed_notes(result: Result) -> list[FeedNote]:
    """The notes on the feed, less those on a rise of the whole map, which is a finding."""
    return [note for note in result.feed if note.kind != "region-wide"]


def headline(result: Result, disclosure: Disclosure, told: Finding | Rise | None = None) -> str:
    return f"{verdict(result, told)}. {finding(result, disclosure, told)}"


def p_text(cluster: Cluster) -> str:
    if cluster.p_value is None:
        return "–"
    return f"≤ {cluster.p_value:.2g}" if cluster.p_value_is_bound else f"{cluster.p_value:.2g}"


def second_line(result: Result, disclosure: Disclosure, told: Finding | None = None, *, with_p: bool = True) -> str:
    """What the model itself says, and whether the search was complete."""
    parts = []
    best = next(iter(clusters_in(result, told).values()), None) if told else leading(result.clusters)
    if result.settings.is_bayesian and result.posterior:
        parts.append(
            f"The probability of at least one outbreak is {percent(result.posterior.outbreak, bool(disclosure))}."
        )
    if result.leading_rise and not told:
        with_p = False  # the p-value would be a cluster's, and not the rise's
    if with_p and best and best.p_value is not None:
        whose = " for this date's best cluster" if result.outbreaks else ""
        parts.append(f"The model's p-value{whose} is {p_text(best)}.")
    if with_p and Topic.OVER_CONFIDENCE in map(topic_of, result.notes):
        parts.append("The history shows that the model is over-confident here.")
    if result.clusters and not result.clusters[0].exact:
        is_shared = Topic.SHARED_SEARCH in map(topic_of, result.notes)
        why = "Cases have several places" if is_shared else "The search was not complete"
        parts.append(f"{why}, so a better cluster may exist.")
    return " ".join(parts)
