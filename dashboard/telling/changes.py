"""What has changed since an earlier date, in words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scan_engine import Episode, InputError, Outbreak, Result
from scan_engine.base.errors import counted, some
from scan_engine.data import Floats
from scan_engine.watching import PROBABLE, AnalysisLike, AsForecast, Work, among

from .area_figures import mapped_probabilities
from .disclosure import Disclosure, steps_in_a_week
from .findings import episode_of, what_and_who
from .places import area_noun, place_of, spoken_name
from .subject import Subject
from .usual import denominator_name, share_text
from .wording import cases_text, dates_name, day_name, percent, short_date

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
    return step - (step - analysis.step) % week if disclosure else step


def changes_since(
    analysis: AnalysisLike, result: Result, disclosure: Disclosure, subject: Subject, date: str | None, work: Work
) -> Changes | None:
    """None where there is no earlier date to compare with."""
    timeline = result.data.timeline
    if not analysis.has_history or timeline.length == 1 or (step := _earlier_step(analysis, disclosure, date)) < 0:
        return None
    of_group = among(analysis, subject.people)
    now, then = (
        disclosure.probabilities(mapped_probabilities(posterior, subject)) if posterior else None
        for posterior in (of_group.posterior(work), of_group.posterior_on(step, work))
    )
    episodes = analysis.episodes_on(step)
    sentences = [
        _extent(result, subject, episodes, then, disclosure),
        _cases(analysis, result, disclosure, subject, step),
        _probable_areas(result, now, then),
        _other_alarms(result, subject, episodes),
    ]
    name = day_name(timeline.dates[step], timeline.step)
    heading = f"What has changed since {'the w' + name[1:] if timeline.step == 'week' else name}"
    short = short_date(timeline.dates[step], result, abbreviated=True)
    return Changes(heading, short, list(filter(None, sentences)), then)


def _names(result: Result, areas: Sequence[str]) -> str:
    index = result.data.map.index
    return some([spoken_name(result.data, index[area], with_id=False) for area in areas], _AREAS_NAMED)


def _extent(
    result: Result, subject: Subject, episodes: Sequence[Episode], then: Floats | None, disclosure: Disclosure
) -> str:
    outbreak = subject.outlined
    if not isinstance(outbreak, Outbreak):
        return ""
    noun = area_noun(result.data)
    earlier = next((episode for episode in episodes if episode.id == outbreak.episode), None)
    if earlier is None:
        episode = episode_of(result, outbreak)
        on = "in" if result.data.timeline.days > 27 else "on"
        news = (
            f"It was not in alarm then: its first alarm came {on} {short_date(episode.first_alarm, result)}."
            if episode
            else ""
        )
        if then is None:
            return news
        chance = percent(float(then[subject.areas].max()), bool(disclosure))
        return f"{news} Its likeliest {noun} then stood at {chance}.".strip()
    state = "It was already in alarm" if earlier.in_alarm else "It was being followed"
    added = [area for area in outbreak.areas if area not in earlier.areas]
    if not added:
        return f"{state}, and has spread to no other {noun}."
    return f"{state}, in {counted(len(earlier.areas), noun)}. It has since taken in {_names(result, added)}."


def _cases(analysis: AnalysisLike, result: Result, disclosure: Disclosure, subject: Subject, step: int) -> str:
    """The same areas' cases in the week up to each date."""
    length = min(steps_in_a_week(result.data), analysis.step - step, step + 1)
    phrases = []
    for stop in (analysis.step + 1, step + 1):
        week = replace(subject, window=AsForecast(stop - length, stop))
        cells = np.ix_(subject.streams, np.ones(length, bool), subject.areas)
        series = among(analysis, subject.people, subject.areas).series(week.window)  # it runs on to the date shown
        observed, expected = (terms[:, week.window.start - analysis.step - 1 :][:, :length][cells] for terms in series)
        is_counted = expected > 0  # as a finding counts them
        cases = disclosure.counts(np.array(observed.sum(where=is_counted)), week, [])
        if not is_counted.any() or np.isnan(cases.high):
            return ""
        text = "too few to show" if cases.hidden else cases_text(cases, subject.stream_names)
        if (sizes := result.data.denominator) is not None and not cases.hidden:
            exact = np.nansum(sizes[:, week.window.steps][cells][0], where=is_counted.any(axis=0))
            if (size := disclosure.denominators(np.array(exact), week, [])) > 0:
                text += f", or {share_text(float(cases.likely / size))} of {denominator_name(result)}"
        phrases.append(f"{text} ({dates_name(week.window, result.data)})")
    whose = "Its present areas" if subject.outlined else "The whole map"
    return f"{whose} had {phrases[0]}, against {phrases[1]}."


def _probable_areas(result: Result, now: Floats | None, then: Floats | None) -> str:
    if now is None or then is None:
        return ""
    is_probable, was_probable = now >= PROBABLE, then >= PROBABLE
    noun = area_noun(result.data)
    if not (is_probable | was_probable).any():
        return f"No {noun} stands out from the rest of the map, and none did."
    probable = counted(is_probable.sum(), noun)
    sentence = f"Probably in a local outbreak, on the whole map: {probable} now, and {was_probable.sum()} then."
    for label, areas in (("Newly so", is_probable & ~was_probable), ("No longer", was_probable & ~is_probable)):
        if 0 < areas.sum() <= 2 * _AREAS_NAMED:
            places = np.flatnonzero(areas)
            clearest_first = places[np.argsort(-abs(now - then)[places], kind="stable")]
            sentence += f" {label}: {_names(result, [result.data.areas.ids[place] for place in clearest_first])}."
        elif areas.any():
            sentence += f" {label}: {areas.sum():,}."
    return sentence


def _other_alarms(result: Result, subject: Subject, earlier: Sequence[Episode]) -> str:
    own = subject.outlined.episode if subject.outlined else None
    now, then = (
        {episode.id: episode for episode in episodes if episode.in_alarm and episode.id != own}
        for episodes in (result.episodes, earlier)
    )
    sentences = []
    for label, these, those in (("Newly in alarm", now, then), ("No longer in alarm", then, now)):
        episodes = [episode for name, episode in these.items() if name not in those]
        names = [f"{what_and_who(one, result.data)} {place_of(result.data, one.areas)}".strip() for one in episodes]
        if names:
            more = f"; and {len(names) - _PLACES_NAMED} more" if len(names) > _PLACES_NAMED else ""
            sentences.append(f"{label}: {'; '.join(names[:_PLACES_NAMED])}{more}.")
    return " ".join(sentences)
