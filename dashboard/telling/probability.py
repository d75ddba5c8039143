"""The probability map in words: each region's story, and why the map and an alarm may differ."""

import datetime

from scan_engine import Outbreak, Posterior, Result, Settings
from scan_engine.base.errors import counted, some
from scan_engine.settings import changed, options_of
from scan_engine.watching import PROBABLE, Finding, LikelyRegion, default_events

from .disclosure import Disclosure
from .naming import labels_of
from .places import area_noun, place_of
from .subject import Subject
from .wording import percent, short_date, stream_names

BORROWED = "Borrowed from neighbours"


def listed_regions(posterior: Posterior | None, disclosure: Disclosure) -> list[LikelyRegion]:
    if not posterior:
        return []
    return [disclosure.region(region) for region in posterior.regions if disclosure.probabilities(region.probability)]


def region_name(region: LikelyRegion, result: Result) -> str:
    place = place_of(result.data, region.areas).heading
    if len(result.data.streams) > 1 or result.settings.events:
        return f"{place}: {region.event}"
    return place


def _onset(region: LikelyRegion, result: Result) -> str:
    """Such as "about 18 Aug (9 Aug to 1 Sep)"."""
    if region.onset is None or region.onset_interval is None:
        return ""

    def day(date: datetime.date) -> str:
        return short_date(date, result, abbreviated=True)

    earliest, latest = region.onset_interval
    if earliest is None:  # the likeliest date would only follow the start of the weeks that are read
        return f"{day(latest)} or earlier"
    if earliest == latest:
        return f"about {day(latest)}"
    return f"about {day(region.onset)} ({day(earliest)} to {day(latest)})"


def _risk_text(risk: float) -> str:
    if risk >= 10:
        return f"{risk:,.0f}"
    return f"{risk:.1f}"


def _risk(region: LikelyRegion) -> str:
    """Such as "2.8 (2.1 to 3.6)"."""
    if region.relative_risk is None or region.relative_risk_interval is None:
        return ""
    lowest, highest = region.relative_risk_interval
    return f"{_risk_text(region.relative_risk)} ({_risk_text(lowest)} to {_risk_text(highest)})"


def story(region: LikelyRegion, result: Result) -> str:
    """Blank under the papers' own model, and while counts are hidden."""
    sentences = []
    onset = _onset(region, result)
    risk = _risk(region)
    if onset:
        sentences.append(f"It began {onset}.")
    if onset and risk:
        sentences.append(f"Since then its relative risk is {risk}.")
    elif risk:
        sentences.append(f"Its relative risk is {risk}.")
    if region.growing is not None and region.over is not None:
        growing = percent(region.growing)
        over = percent(region.over)
        sentences.append(f"The chance that it has grown is {growing}, and that it has ended {over}.")
    return " ".join(sentences)


def _region_row(region: LikelyRegion, result: Result, disclosure: Disclosure, most_areas: int) -> dict[str, str]:
    row = {
        "Probability": percent(region.probability, bool(disclosure)),
        "Type": region.event,
        "Areas": some(region.areas, most_areas),
        "Began (95% interval)": _onset(region, result),
        "Relative risk": _risk(region),
    }
    if region.growing is not None:
        row["Growing"] = percent(region.growing)
    if region.over is not None:
        row["Ended"] = percent(region.over)
    return {heading: text for heading, text in row.items() if text}


def region_rows(result: Result, disclosure: Disclosure, most_areas: int = 6) -> list[dict[str, str]]:
    """The likeliest regions and their stories, without the columns that would be blank."""
    regions = listed_regions(result.posterior, disclosure)
    return [_region_row(region, result, disclosure, most_areas) for region in regions]


def event_types(result: Result, posterior: Posterior, subject: Subject) -> list[str]:
    """Those that colour a subject's map."""
    if subject.event and subject.event in posterior.events:
        return [subject.event]
    settings = result.settings
    events = settings.events or default_events(result.data.streams, settings.pool)
    streams = subject.mapped_streams
    return [name for name, impacts in events.items() if any(impacts.get(stream, 1) != 1 for stream in streams)]


def changed_priors(settings: Settings) -> list[str]:
    """The probability model's settings that are not at their defaults, by label."""
    texts = []
    for name, value in changed(settings).items():
        spec = options_of(Settings)[name]
        if spec.section != "bayes":
            continue
        label = spec.label[0].lower() + spec.label[1:]
        if isinstance(value, float):
            label += f" {value:g} (default {getattr(Settings, name):g})"
        texts.append(label)
    return texts


def model_line(result: Result, posterior: Posterior | None, subject: Subject) -> str:
    """Blank where there is no probability map."""
    if posterior is None:
        return ""
    types = event_types(result, posterior, subject)
    streams = result.data.streams
    labels = {
        f"{stream} only": f"{label} only"
        for stream, label in zip(streams, labels_of(streams, result.data), strict=True)
    }
    names = [labels.get(name, name) for name in types]
    noun = "Event type" if len(types) == 1 else "Event types"
    line = f"{noun} on the map: {some(names, 4) or 'none'}."
    if priors := changed_priors(result.settings):
        line += f" Changed from the default model: {'; '.join(priors)}."
    return line


def _about_a_probable_outbreak(result: Result, told: Finding | None, disclosure: Disclosure) -> str:
    """Why the map shows an outbreak that has no alarm. It is blank if there is none in the streams shown."""
    if told:
        streams = set(told.streams)
    else:
        streams = set(result.data.streams)
    probable = [other for other in result.outbreaks if not other.episode and streams & set(other.streams)]
    if not probable:
        return ""
    outbreak = next((other for other in probable if other is told), probable[0])
    reason = _why_not_in_alarm(outbreak, result)
    if outbreak is told:
        return f"The map shows it with no alarm: {reason}."
    what = ""
    if len(result.data.streams) > 1:
        what = stream_names(outbreak.streams, result.data)
    chance = percent(outbreak.probability or 0, bool(disclosure))
    place = place_of(result.data, outbreak.areas)
    return f"The map shows {what or 'an outbreak'} {place} ({chance}), with no alarm: {reason}."


def map_remark(result: Result, posterior: Posterior | None, told: Finding | None, disclosure: Disclosure) -> str:
    """One sentence on why the map is not what the alarms would suggest. Blank where the two agree.

    `told` is the finding that the map is about, and `posterior` is that of its group of people.
    """
    if posterior is None or result.date is None:
        return ""
    if posterior.as_of:
        return f"Nothing was reported on this date, so the map is that of {short_date(posterior.as_of, result)}."
    if result.alarm is None or result.alarm.basis == "none":
        return ""
    if told and told.alarm:
        why_pale = _why_pale(told, result, posterior, disclosure)
        if why_pale:
            return why_pale
    return _about_a_probable_outbreak(result, told, disclosure)


def _why_pale(cluster: Finding, result: Result, posterior: Posterior, disclosure: Disclosure) -> str:
    probabilities = posterior.in_streams(cluster.streams)[result.data.areas.positions(cluster.areas)]
    probable = int((probabilities >= PROBABLE).sum())
    if 2 * probable >= len(probabilities):
        return ""
    if probable:
        areas = counted(len(probabilities), area_noun(result.data))
        verb = "is" if probable == 1 else "are"
        affected = f"{verb} probably affected now"
        return f"Only {probable} of its {areas} {affected}; the outline has all that were in its alarms."
    if cluster.direction == "low":
        return "The map is pale there because it looks for rises, and this is a fall."
    if set(cluster.areas) & set(posterior.set_aside):
        return "The map is pale there because the first region has been set aside."
    accounts = (posterior.account(area, cluster.streams) for area in cluster.areas)
    if any(account and account.past >= PROBABLE for account in accounts):
        return "The map is pale there because it seems to have ended; the alarm still counts its earlier cases."
    highest = percent(float(probabilities.max()), bool(disclosure))
    return f"The map gives it {highest}: chance rarely gives such counts, but outbreaks are rare too."


def _why_not_in_alarm(outbreak: Outbreak, result: Result) -> str:
    if outbreak.window > result.settings.w_max:
        return "it adds up a modest excess over a longer time than the scan does"
    return "it is likelier than not, but chance gives such counts too often to alarm"
