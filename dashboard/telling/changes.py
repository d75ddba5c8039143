"""What has changed since an earlier date, in words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scan_engine import Episode, InputError, Outbreak, Posterior, Result
from scan_engine.base.errors import counted, some
from scan_engine.data import Floats
from scan_engine.watching import PROBABLE, AnalysisLike, AsForecast, Work, among

from .area_figures import mapped_probabilities
from .disclosure import Disclosure, steps_in_a_week
from .findings import episode_of, what_and_who
from .places import area_noun, place_of, spoken_name
from .subject import Subject
from .usual import denominator_name, share_text
from .wording import cases_text, date_preposition, dates_name, day_name, first_few, percent, short_date

_AREAS_NAMED = 5
_PLACES_NAMED = 3


class Changes(NamedTuple):
    """The sentences, and each area's probability on the earlier date."""

    heading: str
    date: str  # short, for the heading of a column
    sentences: list[str]
    probabilities: Floats | None


def _earlier_step(analysis: AnalysisLike, disclosure: Disclosure, date: str | None) -> int:
    """By default a week ago. While counts are hidden it is always some whole weeks ago."""
    week = steps_in_a_week(analysis.data)
    if date is None:
        return analysis.step - week
    step = analysis.data.timeline.index(date, "“Changes since”")
    if step >= analysis.step:
        raise InputError(f"“Changes since” is {date}, which is not before the date shown. Choose an earlier date.")
    if disclosure:
        step -= (step - analysis.step) % week
    return step


def _probabilities(posterior: Posterior | None, subject: Subject, disclosure: Disclosure) -> Floats | None:
    if not posterior:
        return None
    return disclosure.probabilities(mapped_probabilities(posterior, subject))


def changes_since(
    analysis: AnalysisLike, result: Result, disclosure: Disclosure, subject: Subject, date: str | None, work: Work
) -> Changes | None:
    """None where there is no earlier date to compare with."""
    timeline = result.data.timeline
    if not analysis.has_history or timeline.length == 1:
        return None
    step = _earlier_step(analysis, disclosure, date)
    if step < 0:
        return None
    of_group = among(analysis, subject.people)
    now = _probabilities(of_group.posterior(work), subject, disclosure)
    then = _probabilities(of_group.posterior_on(step, work), subject, disclosure)
    episodes = analysis.episodes_on(step)
    sentences = [
        _extent(result, subject, episodes, then, disclosure),
        _cases(analysis, result, disclosure, subject, step),
        _probable_areas(result, now, then),
        _other_alarms(result, subject, episodes),
    ]
    name = day_name(timeline.dates[step], timeline.step)
    if timeline.step == "week":
        name = f"the {name[0].lower()}{name[1:]}"
    short = short_date(timeline.dates[step], result, abbreviated=True)
    return Changes(f"What has changed since {name}", short, list(filter(None, sentences)), then)


def _names(result: Result, areas: Sequence[str]) -> str:
    index = result.data.map.index
    return some([spoken_name(result.data, index[area], with_id=False) for area in areas], _AREAS_NAMED)


def _spread(result: Result, outbreak: Outbreak, earlier: Episode) -> str:
    noun = area_noun(result.data)
    state = "It was already in alarm" if earlier.in_alarm else "It was being followed"
    added = [area for area in outbreak.areas if area not in earlier.areas]
    if not added:
        return f"{state}, and has spread to no other {noun}."
    return f"{state}, in {counted(len(earlier.areas), noun)}. It has since taken in {_names(result, added)}."


def _extent(
    result: Result, subject: Subject, episodes: Sequence[Episode], then: Floats | None, disclosure: Disclosure
) -> str:
    """How the subject's outbreak stood on the earlier date. It is blank for any other subject."""
    outbreak = subject.outlined
    if not isinstance(outbreak, Outbreak):
        return ""
    for earlier in episodes:
        if earlier.id == outbreak.episode:
            return _spread(result, outbreak, earlier)
    sentences = []
    if episode := episode_of(result, outbreak):
        when = f"{date_preposition(result)} {short_date(episode.first_alarm, result)}"
        sentences.append(f"It was not in alarm then: its first alarm came {when}.")
    if then is not None:
        chance = percent(float(then[subject.areas].max()), bool(disclosure))
        sentences.append(f"Its likeliest {area_noun(result.data)} then stood at {chance}.")
    return " ".join(sentences)


def _cases_in_week(analysis: AnalysisLike, result: Result, disclosure: Disclosure, week: Subject) -> str:
    """The cases in a subject's window, with their share of any denominator. It is blank if they are not known."""
    length = week.window.length
    cells = np.ix_(week.streams, np.ones(length, bool), week.areas)
    # The series run on to the date shown, so the week's start is counted back from their end.
    observed, expected = among(analysis, week.people, week.areas).series(week.window)
    start = week.window.start - analysis.step - 1
    observed = observed[:, start:][:, :length][cells]
    expected = expected[:, start:][:, :length][cells]

    is_counted = expected > 0  # as a finding counts them
    cases = disclosure.counts(np.array(observed.sum(where=is_counted)), week, [])
    if not is_counted.any() or np.isnan(cases.high):
        return ""
    if cases.hidden:
        return "too few to show"
    text = cases_text(cases, week.stream_names)
    if result.data.denominator is None:
        return text

    sizes = result.data.denominator[:, week.window.steps][cells][0]
    exact_size = np.nansum(sizes, where=is_counted.any(axis=0))
    size = disclosure.denominators(np.array(exact_size), week, [])
    if size > 0:
        text += f", or {share_text(float(cases.likely / size))} of {denominator_name(result)}"
    return text


def _cases(analysis: AnalysisLike, result: Result, disclosure: Disclosure, subject: Subject, step: int) -> str:
    """The same areas' cases in the week up to each date."""
    length = min(steps_in_a_week(result.data), analysis.step - step, step + 1)
    phrases = []
    for stop in (analysis.step + 1, step + 1):
        week = replace(subject, window=AsForecast(stop - length, stop))
        text = _cases_in_week(analysis, result, disclosure, week)
        if not text:
            return ""
        phrases.append(f"{text} ({dates_name(week.window, result.data)})")
    now, then = phrases
    whose = "Its present areas" if subject.outlined else "The whole map"
    return f"{whose} had {now}, against {then}."


def _probable_areas(result: Result, now: Floats | None, then: Floats | None) -> str:
    if now is None or then is None:
        return ""
    is_probable = now >= PROBABLE
    was_probable = then >= PROBABLE
    noun = area_noun(result.data)
    if not (is_probable | was_probable).any():
        return f"No {noun} stands out from the rest of the map, and none did."
    probable = counted(is_probable.sum(), noun)
    sentence = f"Probably in a local outbreak, on the whole map: {probable} now, and {was_probable.sum()} then."
    for label, areas in (("Newly so", is_probable & ~was_probable), ("No longer", was_probable & ~is_probable)):
        if 0 < areas.sum() <= 2 * _AREAS_NAMED:
            places = np.flatnonzero(areas)
            clearest_first = places[np.argsort(-abs(now - then)[places], kind="stable")]
            ids = [result.data.areas.ids[place] for place in clearest_first]
            sentence += f" {label}: {_names(result, ids)}."
        elif areas.any():
            sentence += f" {label}: {areas.sum():,}."
    return sentence


def _other_alarms(result: Result, subject: Subject, earlier: Sequence[Episode]) -> str:
    subject_id = subject.outlined.episode if subject.outlined else None

    def others_in_alarm(episodes: Sequence[Episode]) -> dict[str, Episode]:
        return {episode.id: episode for episode in episodes if episode.in_alarm and episode.id != subject_id}

    def name_of(episode: Episode) -> str:
        return f"{what_and_who(episode, result.data)} {place_of(result.data, episode.areas)}".strip()

    now = others_in_alarm(result.episodes)
    then = others_in_alarm(earlier)
    sentences = []
    for label, these, those in (("Newly in alarm", now, then), ("No longer in alarm", then, now)):
        names = [name_of(episode) for episode in these.values() if episode.id not in those]
        if names:
            sentences.append(f"{label}: {first_few(names, _PLACES_NAMED)}.")
    return " ".join(sentences)
