"""A result in plain words: what, where, since when and how unusual."""

import datetime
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
    date_preposition,
    duration,
    first_few,
    has_two_dates,
    is_purely_spatial,
    joined,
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

MOST_STEPS_TOLD = 1000  # the longest recurrence interval that is given, where steps have numbers and no dates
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
    if isinstance(finding, Cluster):
        return finding.contrast
    return None


def _more_or_fewer(finding: Finding) -> str:
    if finding.direction == "low":
        return "fewer"
    return "more"


def cases_in(finding: Finding, result: Result, disclosure: Disclosure) -> str:
    if contrast := contrast_of(finding):
        return contrast.phrase
    cases = disclosure.total(finding)
    if not cases.hidden:
        return usual.against_expected(finding, result, disclosure)
    noun = plural_noun(finding.streams)
    if cases.high >= 0:
        return f"fewer than {number(math.floor(cases.high) + 1)} {noun}"
    return f"{_more_or_fewer(finding)} {noun} than expected"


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
        preposition = "in" if season.first == season.last else "from"
        return f"{preposition} {season} of each year"
    start = data.timeline.index(cluster.start)
    window = Window(start, start + cluster.window)
    step = data.timeline.index(result.date)
    span = span_name(window, step, data)
    if not span:
        return ""
    return f"{span_preposition(window, step, data)} {span}"


def _since_onset(outbreak: Outbreak, result: Result) -> str:
    timeline = result.data.timeline
    if outbreak.start is None or timeline.length == 1:
        return ""
    onset = short_date(outbreak.start, result)
    last = timeline.dates[timeline.index(outbreak.start) + outbreak.window - 1]
    if outbreak.window == 1 and timeline.step == "week":
        return f"in the {timeline.noun} of {onset}"
    if outbreak.window == 1:
        return _on(outbreak.start, result)
    if last == result.date:
        return f"since about {onset}"
    return f"from about {onset} to {short_date(last, result)}"


def _on(date: datetime.date, result: Result) -> str:
    """Such as "on 5 March" or "in March 2024"."""
    return f"{date_preposition(result)} {short_date(date, result)}"


def _one_area(cluster: Finding, data: Dataset) -> str:
    place = place_of(data, cluster.areas)
    area = short_name(data.map, data.map.index[cluster.areas[0]])
    if place.name.startswith(area):
        return place.name
    return f"{area}, {place},"


def _where(cluster: Finding, result: Result, *, opens_sentence: bool) -> str:
    """The cluster's areas, and its group of people if it has one."""
    data = result.data
    who = group_name(people_of(data, cluster))
    if len(cluster.areas) == 1:
        where = _one_area(cluster, data)
    elif len(cluster.areas) == len(data.areas) and result.settings.study:
        where = "the whole map"
        if opens_sentence and not who:
            where = capital(where)
    else:
        where = f"{counted(len(cluster.areas), area_noun(data))} {place_of(data, cluster.areas)}"
    if not who:
        return where
    if opens_sentence:
        who = capital(who)
    return f"{who} in {where}"


def _opening_sentence(cluster: Finding, result: Result, disclosure: Disclosure) -> str:
    what = stream_names(cluster.streams, result.data)
    where = _where(cluster, result, opens_sentence=not what)
    when = _when(cluster, result)
    if when and has_two_dates(result):
        when += ", by date of onset"
    had = f"had {cases_in(cluster, result, disclosure)}"
    if contrast_of(cluster):  # a contrast is long, so it goes last
        sentence = joined(" ", where, when, had)
    else:
        sentence = joined(" ", where, had, when)
    return with_label(capital(what), sentence) + "."


def _status_without_episode(result: Result, cluster: Finding) -> str:
    if cluster.alarm is None:
        return "–"
    if not cluster.alarm:
        return "Unremarkable"
    if looks_back(result):
        return "Unusual"
    return "Alarm"


def status(result: Result, cluster: Finding) -> str:
    episode = episode_of(result, cluster)
    if episode is None and isinstance(cluster, Outbreak):
        return "Probable"
    if episode is None or not result.data.timeline.step:
        return _status_without_episode(result, cluster)
    if not cluster.alarm:
        return "Followed"
    if episode.first_alarm == result.date:
        return "New"
    return capital(episode.trend)


def _chance_by_maps(p_value: float | None, is_bound: bool) -> str:
    if p_value is None or p_value > 0.5:
        return ""
    if p_value < 1e-6:
        return "Chance gives that on under 1 map in a million."
    qualifier = "at most" if is_bound else "about"
    return f"Chance gives that on {qualifier} 1 map in {1 / p_value:,.0f}."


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
    is_simulated_bound = result.alarm.basis == "simulation" and is_bound
    if is_simulated_bound and step != NUMBERED and days < LONGEST_TOLD:
        return f"By the model, chance gives that at most once in {duration(days)}."
    if days < 2 * result.data.timeline.days:
        return f"Most {step}s have a cluster like it."
    if step == NUMBERED:
        qualifier = "less than" if days > MOST_STEPS_TOLD - 1 else "about"
        return f"Chance gives that {qualifier} once in {min(days, MOST_STEPS_TOLD):,.0f} steps."
    if days > LONGEST_TOLD:
        return f"Chance gives that less than once in {duration(LONGEST_TOLD)}."
    return f"Chance gives that about once in {duration(days)}."


def episode_of(result: Result, cluster: Finding) -> Episode | None:
    return next((episode for episode in result.episodes if episode.id == cluster.episode), None)


def course(result: Result, episode: Episode) -> str:
    """Since when an episode has been in alarm, and which way it is going."""
    if not episode.in_alarm:
        return f"It was last in alarm {_on(episode.last_alarm, result)}, and is not known to be over."
    if episode.first_alarm == result.date:
        return ""
    return f"It was first in alarm {_on(episode.first_alarm, result)}, and is {episode.trend}."


def leading_cluster(result: Result) -> Cluster:
    return leading(result.clusters) or result.clusters[0]


def _is_new_alarm(result: Result, cluster: Finding | None) -> bool:
    """Whether the cluster's episode first alarmed on this date or, if it has none, whether any episode did."""
    if cluster and (episode := episode_of(result, cluster)):
        return episode.first_alarm == result.date
    return any(episode.first_alarm == result.date for episode in result.episodes)


def _verdict_on_the_scan(result: Result, told: Finding | None) -> str:
    """The verdict on the date as a whole, where the finding has none of its own."""
    alarm = result.alarm
    is_raised = alarm is not None and alarm.raised
    if is_raised and result.episodes:
        if _is_new_alarm(result, told):
            return "New alarm"
        return "Ongoing alarm"
    if result.incomplete and not is_raised:
        return "Not an all-clear"
    if not result.clusters:
        return "No cluster"
    if alarm is None or alarm.basis == "none":
        is_the_top = told in (None, result.clusters[0])
        return "Top cluster" if is_the_top else "Cluster"
    if looks_back(result):
        return "Cluster found" if is_raised else "Nothing found"
    words = "Alarm" if is_raised else "No alarm"
    if not result.has_history:
        words += " by the model alone"
    return words


def verdict(result: Result, told: Finding | Rise | None = None) -> str:
    """The verdict on the finding `told`, by default the leading one, in a few words."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        return "Raised everywhere"
    if isinstance(told, Outbreak) and not told.alarm:
        if told.episode:
            return "Still followed"
        return "Probable, no alarm"
    if told and told.alarm is False and told is not default_finding(result):
        return "Not in alarm"
    return _verdict_on_the_scan(result, told)


def what_and_who(finding: Finding | Episode, data: Dataset) -> str:
    """Such as "rash among under-fives". Blank for plain cases among everyone."""
    return among_people(stream_names(finding.streams, data), people_of(data, finding))


def _alarm_name(alarm: Finding, data: Dataset) -> str:
    name = f"{what_and_who(alarm, data)} {place_of(data, alarm.areas)}".strip()
    remarks = []
    if contrast := contrast_of(alarm):
        remarks.append(contrast.heading)
    if isinstance(alarm, Cluster) and alarm.within:
        remarks.append(f"within cluster {alarm.within}")
    if remarks:
        name += f" ({', '.join(remarks)})"
    return name


def other_alarms(result: Result, told: Finding | None, most: int = _ALARMS_NAMED) -> str:
    alarms = (other for other in remarkable(result).values() if other.alarm and other is not told)
    names = Counter(_alarm_name(alarm, result.data) for alarm in alarms)
    if not names:
        return ""
    listed = []
    for name, times in names.items():
        if times > 1:
            listed.append(f"{name} ({times} clusters)")
        else:
            listed.append(name)
    state = "unusual" if looks_back(result) else "in alarm"
    return f"Also {state}: {first_few(listed, most)}."


def _about_a_rise(rise: Rise, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    sentences = [usual.rise_sentence(rise, result, disclosure)]
    if not alone:
        if alarms := other_alarms(result, None):
            sentences.append(alarms)
        elif result.outbreaks:
            sentences.append("No place is in alarm.")
        else:
            sentences.append("No place stands out from the rest.")
        sentences.append(usual.other_rises([other for other in result.rises if other is not rise], result))
    return sentences


def _is_too_few(cluster: Finding, result: Result) -> bool:
    """Whether it has too few cases to alarm. A hidden count is NaN, so this gives nothing of it away."""
    return cluster.alarm is False and cluster.direction == "high" and cluster.observed < result.settings.min_cases


def _how_unusual(told: Finding, episode: Episode | None, result: Result, disclosure: Disclosure) -> str:
    """It is blank for an episode that is only being followed."""
    if isinstance(told, Outbreak) and not episode:
        return f"It is {percent(told.probability or 0, bool(disclosure))} likely to be an outbreak."
    if episode and not told.alarm:
        return ""
    if _is_too_few(told, result):
        return "That is too few cases to alarm."
    return standing(result, told)


def _about_a_place(told: Finding, result: Result, disclosure: Disclosure, alone: bool) -> list[str]:
    episode = episode_of(result, told)
    sentences = [_opening_sentence(told, result, disclosure)]
    if episode:
        sentences.append(course(result, episode))
    sentences.append(_how_unusual(told, episode, result, disclosure))
    if isinstance(told, Cluster):
        sentences.append(_HOW_FOUND.get(told.found_by, "").format(told.within))
    newly_reporting = {area for note in result.feed if note.kind == "first reports" for area in note.areas}
    if newly_reporting & set(told.areas):
        sentences.append("Some of its areas may only have begun to report.")
    sentences.append(_rise_around(told, result))
    if alone:
        return sentences
    other_rises = [rise for rise in result.rises if rise is not rise_beside(result, told)]
    return [*sentences, other_alarms(result, told), usual.other_rises(other_rises, result)]


def rise_beside(result: Result, told: Finding) -> Rise | None:
    """The rise of the whole map that a place's headline must tell too: one of disease, in its streams if possible."""
    rises = [rise for rise in result.rises if rise.end is None]
    return max(rises, key=lambda rise: (not is_workload(rise.stream), rise.stream in told.streams), default=None)


def _rise_around(told: Finding, result: Result) -> str:
    rise = rise_beside(result, told)
    if rise is None:
        return ""
    opening = "The whole map is raised too"
    if told.streams != (rise.stream,):
        opening += f" for {what_is_counted([rise.stream], result.data)}"
    if has_two_dates(result):
        opening += " by date of report"
    return f"{opening}, at {rise.ratio:.1f} times its usual."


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
    counts = "The latest counts"
    if len(result.incomplete) != len(result.data.streams):
        counts += f" of {some(labels_of(result.incomplete, result.data), 10)}"
    return f"{counts} look incomplete, so an outbreak could be missed."


def _searched_from(result: Result) -> str:
    """It is blank unless a retrospective study left out the first steps."""
    since = result.settings.since
    if result.settings.study != "retrospective" or not since:
        return ""
    timeline = result.data.timeline
    first = timeline.index(since)
    if first == 0:
        return ""
    return f"Searched from {short_date(timeline.dates[first], result)} on."


def finding(result: Result, disclosure: Disclosure, told: Finding | Rise | None = None, *, alone: bool = False) -> str:
    """Sentences on the finding `told`, by default the leading one. Unless `alone`, they name the other alarms too."""
    told = told or default_finding(result)
    if isinstance(told, Rise):
        sentences = _about_a_rise(told, result, disclosure, alone)
    elif told:
        sentences = _about_a_place(told, result, disclosure, alone)
    else:
        sentences = _about_nothing(result)
    if result.incomplete and told:
        sentences.append(_too_incomplete(result))
    elif result.incomplete:
        sentences = [_too_incomplete(result), "The counts that have come show no outbreak."]
    return joined(" ", *sentences, _searched_from(result))


def _calm_heading(result: Result) -> str:
    data = result.data
    if len(data.streams) < 3:
        what = stream_names(data.streams, data)
    else:
        what = disease_in(data.title)
    news = "too few reports to judge" if result.incomplete else "nothing unusual"
    news = among_people(news, people_of(data))
    if region := region_of(data.map):
        news += f" in {the(region)}"
    return capital(with_label(what, news))


def _cluster_news(cluster: Finding, noun: str) -> str:
    if isinstance(cluster, Outbreak) and not cluster.alarm:
        if cluster.episode:
            return "an earlier alarm is still followed"
        return "a probable outbreak"
    if cluster.alarm is False:
        return "no alarm"
    if contrast := contrast_of(cluster):
        return contrast.heading
    if are_measurements(cluster.streams):
        side = "lower" if cluster.direction == "low" else "higher"
    else:
        side = _more_or_fewer(cluster)
    return f"{side} {noun} than expected"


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
    is_raised = result.alarm and result.alarm.raised
    is_cleared = told is not None and told.alarm is False
    if is_raised and not is_cleared:
        return "alarm"
    if told:
        return "quiet"
    if result.incomplete or result.data.doubts:
        return "unsure"
    return "calm"


def feed_notes(result: Result) -> list[FeedNote]:
    """The notes on the feed, less those on a rise of the whole map, which is a finding."""
    return [note for note in result.feed if note.kind != "region-wide"]


def headline(result: Result, disclosure: Disclosure, told: Finding | Rise | None = None) -> str:
    return f"{verdict(result, told)}. {finding(result, disclosure, told)}"


def p_text(cluster: Cluster) -> str:
    if cluster.p_value is None:
        return "–"
    if cluster.p_value_is_bound:
        return f"≤ {cluster.p_value:.2g}"
    return f"{cluster.p_value:.2g}"


def _p_value_sentence(result: Result, told: Finding | None) -> str:
    if told:
        best = next(iter(clusters_in(result, told).values()), None)
    else:
        best = leading(result.clusters)
    if best is None or best.p_value is None:
        return ""
    if result.outbreaks:
        return f"The model's p-value for this date's best cluster is {p_text(best)}."
    return f"The model's p-value is {p_text(best)}."


def second_line(result: Result, disclosure: Disclosure, told: Finding | None = None, *, with_p: bool = True) -> str:
    """What the model itself says, and whether the search was complete."""
    sentences = []
    topics = [topic_of(note) for note in result.notes]
    if result.settings.is_bayesian and result.posterior:
        chance = percent(result.posterior.outbreak, bool(disclosure))
        sentences.append(f"The probability of at least one outbreak is {chance}.")
    is_about_a_rise = result.leading_rise and not told  # the p-value would be a cluster's, and not the rise's
    if with_p and not is_about_a_rise:
        sentences.append(_p_value_sentence(result, told))
        if Topic.OVER_CONFIDENCE in topics:
            sentences.append("The history shows that the model is over-confident here.")
    if result.clusters and not result.clusters[0].exact:
        if Topic.SHARED_SEARCH in topics:
            sentences.append("Cases have several places, so a better cluster may exist.")
        else:
            sentences.append("The search was not complete, so a better cluster may exist.")
    return joined(" ", *sentences)
