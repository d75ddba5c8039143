"""Numbers, dates and settings in plain words, the same on the page, in the terminal and in reports."""

import datetime
import math
import re
from collections.abc import Sequence

from scan_engine import Dataset, Result
from scan_engine.base.errors import Message, counted, some
from scan_engine.data import NUMBERED, STEP_DAYS, Areas, Window, is_measurement, noun_of, step_number
from scan_engine.settings import METHODS, MODELS, SCORES, Plan, Settings, Sources, applies, options_of
from scan_engine.watching import FeedNote

from .disclosure import Disclosure
from .naming import label_of, labels_of
from .places import area_noun

FISHING = "A p-value holds only for settings chosen beforehand: trying many and keeping the best invalidates it."
_LABELS = {name: spec.label for owner in (Settings, Sources, Plan) for name, spec in options_of(owner).items()}
FEED_KINDS = {
    "short": "Short of reports.",
    "batch": "A batch?",
    "recording": "A change in recording?",
    "region-wide": "A rise everywhere.",
    "seasonal": "A seasonal rise.",
}
LONGEST_TOLD = 3653.0
KM_PER_MILE = 1.609344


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
    return code if not name else name if code in name else f"{code} {name}"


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
    return f"{value:.1f}" if abs(value) >= 0.095 else f"{value:.1g}"


def percent(share: float, roughly: bool = False) -> str:
    """No probability is shown as certain.

    >>> percent(0.999), percent(0.31), percent(0.31, roughly=True), percent(0.04, roughly=True)
    ('over 99%', '31%', 'about 40%', 'under 10%')
    """
    if roughly:
        return "over 90%" if share >= 0.9 else "under 10%" if share < 0.1 else f"about {round(5 * share) / 5:.0%}"
    return "over 99%" if share >= 0.995 else "under 1%" if share < 0.005 else f"{share:.0%}"


def duration(days: float) -> str:
    """
    >>> [duration(days) for days in (3, 30, 366, 1000)]
    ['3 days', '4 weeks', '12 months', '2.7 years']
    """
    unit = "day" if days < 21 else "week" if days < 70 else "month" if days < 730 else "year"
    tenths = 10 if unit == "year" and days < 5 * 365 else 1
    return counted(math.floor(tenths * days / STEP_DAYS[unit] + 0.02) / tenths, unit)


def day_name(date: datetime.date | None, step: str | None) -> str:
    if date is None:
        return ""
    day = f"{date.day} {date:%B %Y}"
    names = {
        "day": f"{date:%A} {day}",
        "month": f"{date:%B %Y}",
        "quarter": f"Q{(date.month + 2) // 3} {date.year}",
        "year": str(date.year),
        NUMBERED: f"Step {step_number(date)}",
    }
    return names.get(step or "year") or f"{str(step).capitalize()} of {day}"


def is_purely_spatial(result: Result) -> bool:
    return bool(result.settings.study) and result.settings.block >= result.data.timeline.length


def date_name(result: Result) -> str:
    """The date that was scanned, or the period of a study in which no one date matters."""
    timeline = result.data.timeline
    settings = result.settings
    if timeline.step and (is_purely_spatial(result) or settings.study == "seasonal"):
        first = timeline.dates[timeline.index(settings.since) if settings.since else 0]
        ends = first, timeline.last_day(timeline.index(result.date))
        unit = NUMBERED if timeline.step == NUMBERED else "day"
        return " to ".join(dict.fromkeys(re.sub(r"^\w+day ", "", day_name(own, unit)) for own in ends))
    return day_name(result.date, result.data.timeline.step)


def window_name(window: int, data: Dataset) -> str:
    step = data.timeline.step
    return "" if step is None else f"the last {counted(window, step) if window > 1 else step}"


def span_name(window: Window, step: int, data: Dataset) -> str:
    """As `window_name` if it ends on this step; otherwise by its dates."""
    if data.timeline.length == 1:
        return ""
    if window.stop == step + 1:
        return window_name(window.length, data)
    ends = (
        day_name(data.timeline.dates[own], data.timeline.step) for own in dict.fromkeys((window.start, window.stop - 1))
    )
    return " to ".join(text.partition(" ")[2] if data.timeline.step == "day" else text for text in ends)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural_noun(streams: Sequence[str]) -> str:
    """What some streams count: "counts" if they count different things."""
    nouns = {"level" if is_measurement(stream) else noun_of(stream) for stream in streams}
    return f"{nouns.pop()}s" if len(nouns) == 1 else "counts"


def counted_noun(count: float, streams: Sequence[str]) -> str:
    """
    >>> counted_noun(1, ["deaths"]), counted_noun(12, ["flu", "rsv"])
    ('1 death', '12 cases')
    """
    noun = plural_noun(streams)
    return (
        f"a sum of {number(count)}" if noun == "levels" else f"{number(count)} {noun.removesuffix('s' * (count == 1))}"
    )


def stream_names(streams: Sequence[str], data: Dataset) -> str:
    """Blank where they are just "cases"."""
    if 2 < len(streams) == len(data.streams):
        return "all streams together"
    return label_of(streams[0], data) if len(streams) == 1 else some(labels_of(streams, data), 3)


def what_is_counted(streams: Sequence[str], data: Dataset) -> str:
    """Such as "COVID-19 deaths" or "respiratory cases"."""
    names = stream_names(streams, data)
    noun = plural_noun(streams)
    if len(streams) > 1:
        return f"{noun} of {names}" if len(streams) > 2 else f"{' and '.join(labels_of(streams, data))} {noun}"
    return names if noun in names.lower() else f"{names} {noun}".strip()


def dates_name(window: Window, data: Dataset) -> str:
    """Such as "27 to 29 September 2020". Blank where there are no dates."""
    timeline = data.timeline
    if timeline.step is None or timeline.length == 1:
        return ""
    if window.season:
        return f"{window.season} of each year"
    first = timeline.dates[window.start]
    last = timeline.last_day(window.stop - 1)
    if timeline.step in ("month", "quarter", "year", NUMBERED) or first is None or last is None:
        ends = (day_name(timeline.dates[step], timeline.step) for step in (window.start, window.stop - 1))
        return " to ".join(dict.fromkeys(ends))
    ending = f"{last.day} {last:%B %Y}"
    opening = f"{first.day} {first:%B %Y}".removesuffix(f" {last:%B %Y}").removesuffix(f" {last.year}")
    return ending if first == last else f"{opening} to {ending}"


def distance_unit(data: Dataset, miles: bool) -> tuple[str, float]:
    """Its name, and how many of the map's own units it holds."""
    return ("miles", KM_PER_MILE) if miles and data.areas.unit == "km" else (data.areas.unit, 1.0)


def recurrence(days: float | None) -> str:
    """A year or two of history cannot tell one very rare thing from another.

    >>> [recurrence(days) for days in (1.2, 45, 5000, None)]
    ['1 day', '6 weeks', 'over 10 years', '–']
    """
    if days is None:
        return "–"
    return f"over {duration(LONGEST_TOLD)}" if days > LONGEST_TOLD else duration(days)


def short_date(date: datetime.date, result: Result) -> str:
    """With its year only where that is not the result's."""
    step = result.data.timeline.step
    if step in ("month", "quarter", "year", NUMBERED):
        return day_name(date, step).replace("Step", "step")
    return f"{date.day} {date:%B}" + ("" if result.date and date.year == result.date.year else f" {date.year}")


def note_text(note: FeedNote, result: Result) -> str:
    """With its dates in words, and names for its areas' ids."""
    areas = result.data.map
    text = on_the_page(note.message)
    names = {area: area_label(areas, areas.index[area]) for area in note.areas if len(area) > 3}
    text = re.sub(r"\b\d{4}-\d\d-\d\d\b", lambda day: short_date(datetime.date.fromisoformat(day[0]), result), text)
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text) if len(names) < 4 else text


def settings_line(result: Result, miles: bool = False) -> str:
    settings = result.settings
    used = applies(result.settings)
    parts = [
        "Purely temporal" if settings.whole_map else "Ellipses" if settings.ellipses else METHODS[settings.method].label
    ]
    if settings.study:
        parts.append(f"{'purely spatial' if is_purely_spatial(result) else settings.study} study")
        used -= {"w_max"} if is_purely_spatial(result) or settings.model == "trends" else set()
    what = "values" if result.data.outcomes else "rates"
    parts += {
        "high": ["high values"] * bool(result.data.outcomes),
        "low": [f"low {what}"],
        "both": [f"high and low {what}"],
    }[settings.direction]
    if settings.model:
        parts.append(f"{MODELS[settings.model].label} model")
    elif "score" in used:
        parts.append(f"{SCORES[settings.score].label} score")
    for name, letter in (("k", "k"), ("r", "r"), ("hops", "hops"), ("penalty", "L"), ("p", "p"), ("w_max", "W_max")):
        if name in used and (value := getattr(settings, name)) is not None:
            unit, size = distance_unit(result.data, miles)
            text = f"{value / size:.3g} {unit}" if name == "r" else value if isinstance(value, str) else f"{value:g}"
            parts.append(f"{letter} = {text}")
    return ", ".join(parts)


def title(result: Result, chosen: str | None = None) -> str:
    return " · ".join(filter(None, [chosen or result.data.title, date_name(result)]))


def provenance(data: Dataset, disclosure: Disclosure) -> str:
    """What a reader must know under any title."""
    hiding = f"Counts under {disclosure.threshold} are hidden. " * bool(disclosure)
    return f"{'Holds simulated counts. ' * data.simulated}{hiding}Made with scanmap."


def region_rows(result: Result, disclosure: Disclosure, most_areas: int = 6) -> list[dict[str, str]]:
    """The likeliest regions of the probability map."""
    return [
        {
            "Probability": percent(own.probability, bool(disclosure)),
            "Type": own.event,
            "Areas": some(own.areas, most_areas),
        }
        for own in (result.posterior.regions if result.posterior else ())
        if disclosure.probabilities(own.probability)
    ]
