"""Numbers, dates and names in plain words, the same on the page, in the terminal and in reports."""

import datetime
import math
import re
from collections.abc import Sequence

from scan_engine import Dataset, Result
from scan_engine.base.errors import Message, counted, some
from scan_engine.data import NUMBERED, STEP_DAYS, Areas, Window, is_measurement, noun_of, step_number
from scan_engine.settings import Plan, Settings, Sources, options_of
from scan_engine.watching import FeedNote

from .disclosure import Disclosure
from .naming import label_of, labels_of
from .places import area_noun, spoken_name
from .published_counts import Counts

FISHING = "A p-value holds only for settings chosen beforehand: trying many and keeping the best invalidates it."
_LABELS = {name: spec.label for owner in (Settings, Sources, Plan) for name, spec in options_of(owner).items()}
FEED_KINDS = {
    "short": "Short of reports.",
    "thin": "Incomplete?",
    "skipped": "A gap in the reports.",
    "first reports": "Newly reporting?",
    "batch": "A batch?",
    "recording": "A change in recording?",
    "surge": "Far above usual?",
    "region-wide": "A rise everywhere.",
    "seasonal": "A seasonal rise.",
}
LONGEST_TOLD = 3653.0  # days; a longer recurrence interval is given as "over 10 years"
KM_PER_MILE = 1.609344
_STEPS_WITHOUT_A_DAY = ("month", "quarter", "year", NUMBERED)  # their names have no day of the month
_MOST_DAYS_UNDER_A_MONTH = 27
_MOST_NAMED_WITH_IDS = 3
_LONGEST_AMBIGUOUS_ID = 3  # characters; an id this short could be any number in a sentence


def on_the_page(text: str) -> str:
    """An error or note with each setting that it names shown as the label of its control.

    >>> on_the_page(Message("Say which with ⟦day_first⟧."))
    'Say which with “Day first”.'
    """
    return Message(text).worded(lambda name: f"“{_LABELS.get(name, name.capitalize())}”")


def printable(text: str) -> str:
    """Without the control characters that XML forbids and a terminal would obey.

    >>> printable("flu\\x1b[2J")
    'flu�[2J'
    """
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "�", text)


def area_label(areas: Areas, position: int) -> str:
    name = areas.names[position]
    code = areas.ids[position]
    if not name:
        return code
    if code in name:
        return name
    return f"{code} {name}"


def area_count(data: Dataset) -> str:
    return counted(len(data.areas), area_noun(data))


def number(value: float | None) -> str:
    """
    >>> [number(value) for value in (1234.5, 19.04, 2.84, 0.031, 3.0, None)]
    ['1,234', '19', '2.8', '0.03', '3', '–']
    """
    if value is None or value != value:
        return "–"
    if abs(value) >= 9.95 or value == int(value):
        return f"{value:,.0f}"
    if abs(value) >= 0.095:
        return f"{value:.1f}"
    return f"{value:.1g}"


def range_text(first: str, last: str) -> str:
    """Two ends of a range, or one if they are the same.

    >>> range_text("12", "16"), range_text("12", "12")
    ('12 to 16', '12')
    """
    if first == last:
        return first
    return f"{first} to {last}"


def joined(separator: str, *parts: str | None) -> str:
    """The parts that are not blank, with a separator between them.

    >>> joined(", ", "flu", "", "Queens")
    'flu, Queens'
    """
    return separator.join(filter(None, parts))


def first_few(phrases: Sequence[str], most: int) -> str:
    """A list of phrases that may hold commas of their own.

    >>> first_few(["a", "b", "c"], 2)
    'a; b; and 1 more'
    """
    text = "; ".join(phrases[:most])
    if len(phrases) > most:
        text += f"; and {len(phrases) - most} more"
    return text


def count_text(cases: Counts) -> str:
    """One count: exact, a range, or hidden."""
    if cases.hidden:
        return "hidden"
    return range_text(number(float(cases.low)), number(float(cases.high)))


def _rough_percent(share: float) -> str:
    if share >= 0.9:
        return "over 90%"
    if share < 0.1:
        return "under 10%"
    nearest_fifth = round(5 * share) / 5
    return f"about {nearest_fifth:.0%}"


def percent(share: float, roughly: bool = False) -> str:
    """A probability in words. No probability is shown as certain.

    >>> percent(0.999), percent(0.31), percent(0.31, roughly=True), percent(0.04, roughly=True)
    ('over 99%', '31%', 'about 40%', 'under 10%')
    """
    if roughly:
        return _rough_percent(share)
    if share >= 0.995:
        return "over 99%"
    if share < 0.005:
        return "under 1%"
    return f"{share:.0%}"


def _duration_unit(days: float) -> str:
    for unit, limit in (("day", 21), ("week", 70), ("month", 730)):
        if days < limit:
            return unit
    return "year"


def duration(days: float) -> str:
    """
    >>> [duration(days) for days in (3, 30, 366, 1000)]
    ['3 days', '4 weeks', '12 months', '2.7 years']
    """
    unit = _duration_unit(days)
    has_tenths = unit == "year" and days < 5 * 365
    precision = 10 if has_tenths else 1
    # It is rounded down, with a little slack so that a length just short of a whole number counts as that number.
    length = math.floor(precision * days / STEP_DAYS[unit] + 0.02) / precision
    return counted(length, unit)


def _full_date(date: datetime.date) -> str:
    return f"{date.day} {date:%B %Y}"


def day_name(date: datetime.date | None, step: str | None) -> str:
    if date is None:
        return ""
    day = _full_date(date)
    names = {
        "day": f"{date:%A} {day}",
        "month": f"{date:%B %Y}",
        "quarter": f"Q{(date.month + 2) // 3} {date.year}",
        "year": str(date.year),
        NUMBERED: f"Step {step_number(date)}",
    }
    return names.get(step or "year") or f"{str(step).capitalize()} of {day}"


def _without_weekday(date: datetime.date | None, step: str | None) -> str:
    if date and step == "day":
        return _full_date(date)
    return day_name(date, step)


def is_purely_spatial(result: Result) -> bool:
    return bool(result.settings.study) and result.settings.block >= result.data.timeline.length


def date_preposition(result: Result) -> str:
    """The word that goes before a step's date: "on" a day or a week, and "in" a month or anything longer."""
    if result.data.timeline.days > _MOST_DAYS_UNDER_A_MONTH:
        return "in"
    return "on"


def date_name(result: Result) -> str:
    """The date that was scanned, or the period of a study in which no one date matters."""
    timeline = result.data.timeline
    settings = result.settings
    is_about_a_period = timeline.step and (is_purely_spatial(result) or settings.study == "seasonal")
    if not is_about_a_period:
        return day_name(result.date, timeline.step)
    first_step = timeline.index(settings.since) if settings.since else 0
    first = timeline.dates[first_step]
    last = timeline.last_day(timeline.index(result.date))
    unit = NUMBERED if timeline.step == NUMBERED else "day"
    return range_text(_without_weekday(first, unit), _without_weekday(last, unit))


def window_name(window: int, data: Dataset) -> str:
    step = data.timeline.step
    if step is None:
        return ""
    if window > 1:
        return f"the last {counted(window, step)}"
    return f"the last {step}"


def span_name(window: Window, step: int, data: Dataset) -> str:
    """Such as "the last 3 days" for a window that ends on this step. Any other is named by its dates."""
    timeline = data.timeline
    if timeline.length == 1:
        return ""
    if window.stop == step + 1:
        return window_name(window.length, data)
    ends = dict.fromkeys((window.start, window.stop - 1))
    return " to ".join(_without_weekday(timeline.dates[end], timeline.step) for end in ends)


def span_preposition(window: Window, step: int, data: Dataset) -> str:
    """The word that goes before `span_name`."""
    if window.stop == step + 1:
        return "in"
    if window.length > 1:
        return "from"
    if data.timeline.step == "day":
        return "on"
    return "in"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_label(label: str, text: str) -> str:
    """
    >>> with_label("Flu", "no alarm"), with_label("", "no alarm")
    ('Flu: no alarm', 'no alarm')
    """
    if not label:
        return text
    return f"{label}: {text}"


def are_measurements(streams: Sequence[str]) -> bool:
    """Whether the streams all hold measured levels, and not counts."""
    return len(streams) > 0 and all(map(is_measurement, streams))


def _singular_noun(stream: str) -> str:
    if is_measurement(stream):
        return "level"
    return noun_of(stream)


def plural_noun(streams: Sequence[str]) -> str:
    """What some streams count: "counts" if they count different things."""
    nouns = set(map(_singular_noun, streams))
    if len(nouns) == 1:
        return f"{nouns.pop()}s"
    return "counts"


def counted_noun(count: float, streams: Sequence[str]) -> str:
    """
    >>> counted_noun(1, ["deaths"]), counted_noun(12, ["flu", "rsv"])
    ('1 death', '12 cases')
    """
    if are_measurements(streams):
        return f"a sum of {number(count)}"
    noun = plural_noun(streams)
    if count == 1:
        noun = noun.removesuffix("s")
    return f"{number(count)} {noun}"


def cases_text(cases: Counts, streams: Sequence[str]) -> str:
    """Such as "12 cases" or "12 to 16 cases"."""
    if cases.low == cases.high:
        return counted_noun(float(cases.low), streams)
    return f"{count_text(cases)} {plural_noun(streams)}"


def stream_names(streams: Sequence[str], data: Dataset) -> str:
    """The streams' labels as a phrase. It is blank for a lone stream of plain cases."""
    if 2 < len(streams) == len(data.streams):
        return "all diseases together"
    if len(streams) == 1:
        return label_of(streams[0], data)
    return some(labels_of(streams, data), 3)


def what_is_counted(streams: Sequence[str], data: Dataset) -> str:
    """Such as "COVID-19 deaths" or "respiratory cases"."""
    names = stream_names(streams, data)
    noun = plural_noun(streams)
    if len(streams) > 2:
        return f"{noun} of {names}"
    if len(streams) == 2:
        return f"{' and '.join(labels_of(streams, data))} {noun}"
    if noun in names.lower():
        return names
    return f"{names} {noun}".strip()


def dates_name(window: Window, data: Dataset) -> str:
    """Such as "27 to 29 September 2020". Blank where there are no dates."""
    timeline = data.timeline
    if timeline.step is None or timeline.length == 1:
        return ""
    if window.season:
        return f"{window.season} of each year"
    first = timeline.dates[window.start]
    last = timeline.last_day(window.stop - 1)
    if timeline.step in _STEPS_WITHOUT_A_DAY or first is None or last is None:
        first_step = day_name(timeline.dates[window.start], timeline.step)
        last_step = day_name(timeline.dates[window.stop - 1], timeline.step)
        return range_text(first_step, last_step)
    return date_range(first, last)


def date_range(first: datetime.date, last: datetime.date) -> str:
    """A month or year that both dates share is given once."""
    if first == last:
        return _full_date(last)
    if first.year != last.year:
        opening = _full_date(first)
    elif first.month != last.month:
        opening = f"{first.day} {first:%B}"
    else:
        opening = str(first.day)
    return f"{opening} to {_full_date(last)}"


def distance_unit(data: Dataset, miles: bool) -> tuple[str, float]:
    """The name of the unit to show distances in, and its length in the map's own units."""
    if miles and data.areas.unit == "km":
        return "miles", KM_PER_MILE
    return data.areas.unit, 1.0


def recurrence(days: float | None) -> str:
    """A recurrence interval. It is capped, since a year or two of history cannot measure a very long one.

    >>> [recurrence(days) for days in (1.2, 45, 5000, None)]
    ['1 day', '6 weeks', 'over 10 years', '–']
    """
    if days is None:
        return "–"
    if days > LONGEST_TOLD:
        return f"over {duration(LONGEST_TOLD)}"
    return duration(days)


def short_date(date: datetime.date, result: Result, *, abbreviated: bool = False) -> str:
    """A date for use inside a sentence. A day has its year only where that is not the result's."""
    step = result.data.timeline.step
    month = f"{date:%b}" if abbreviated else f"{date:%B}"
    if step == NUMBERED:
        return f"step {step_number(date)}"
    if step == "month":
        return f"{month} {date:%Y}"
    if step in _STEPS_WITHOUT_A_DAY:
        return day_name(date, step)
    if result.date and date.year == result.date.year:
        return f"{date.day} {month}"
    return f"{date.day} {month} {date.year}"


def has_two_dates(result: Result) -> bool:
    """Whether places are counted by each case's date of onset, and the whole map by its date of report."""
    return bool((result.as_loaded or result.data).reports and result.settings.delays)


def note_text(note: FeedNote, result: Result) -> str:
    """A note on the feed, with its dates in words and names for its areas' ids."""
    areas = result.data.map
    are_few = len(note.areas) <= _MOST_NAMED_WITH_IDS
    names = {
        area: spoken_name(result.data, areas.index[area], with_id=are_few)
        for area in note.areas
        if len(area) > _LONGEST_AMBIGUOUS_ID
    }

    def in_words(date: re.Match[str]) -> str:
        return short_date(datetime.date.fromisoformat(date[0]), result)

    text = on_the_page(note.message)
    text = re.sub(r"\b\d{4}-\d\d-\d\d\b", in_words, text)
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


def title(result: Result, chosen: str | None = None) -> str:
    return joined(" · ", chosen or result.data.title, date_name(result))


def provenance(data: Dataset, disclosure: Disclosure) -> str:
    """What a reader must know under any title."""
    sentences = []
    if data.simulated:
        sentences.append("Holds simulated counts.")
    if not disclosure.has_counts:
        sentences.append(f"Counts are withheld, so that none under {disclosure.threshold} can be worked out.")
    elif disclosure:
        sentences.append(f"Counts under {disclosure.threshold} are hidden, and a total that holds any is a range.")
    sentences.append("Made with scanmap.")
    return " ".join(sentences)
