"""An experiment's results in words and rows.

Every time to detect here is the mean over all the outbreaks, at the one rate of false alarms, and every comparison is
`Evaluation.against_recommended`. So the advice, the table and the charts cannot disagree.
"""

import math
from collections.abc import Sequence

from scan_engine import Dataset, Episode, Settings
from scan_engine.base.errors import counted, some
from scan_engine.evaluation import (
    SLIDERS,
    Evaluation,
    Hindsight,
    SliderValue,
    Trial,
    is_clearly_higher,
    place_on_slider,
)
from scan_engine.settings import METHODS

from .wording import distance_unit, on_the_page

LETTERS = {"k": "k", "r": "r", "penalty": "L", "w_max": "W_max"}
MAP_ACCURACY = (
    "The map's accuracy is how far the probability map overlaps the outbreak when that is half-way through, and only "
    "just visible. It is 100% for a map that is sure of those areas and of no others."
)
_AGAINST = {"sooner": "Sooner", "later": "Later", "alike": "No clear difference"}


def slider_unit(name: str, settings: Settings, data: Dataset) -> str:
    """The unit of a slider's value in a file or a link."""
    if name == "penalty" and settings.method == "multiscan-r":
        return f"per {data.areas.unit.removesuffix('s')}"
    units = {"k": "areas", "r": data.areas.unit, "penalty": "per area", "w_max": f"{data.timeline.noun}s"}
    return units.get(name, "")


def value_text(name: str, settings: Settings, data: Dataset, miles: bool = False) -> str:
    """A slider's value, with its unit."""
    value = place_on_slider(settings, name)
    unit = slider_unit(name, settings, data)
    if value == math.inf:
        return "no limit"
    if name == "penalty" and not value:
        return "off"
    if name == "r":
        unit, size = distance_unit(data, miles)
        value = float(f"{value / size:.3g}")
    if value == 1:
        unit = unit.removesuffix("s")
    return f"{value:g} {unit}"


def sliders_text(settings: Settings, data: Dataset) -> str:
    return ", ".join(f"{LETTERS[name]} = {value_text(name, settings, data)}" for name in SLIDERS)


def trial_name(trial: Trial | SliderValue, data: Dataset | None = None) -> str:
    """A trial's label, with the method named as on the Explore page. With the `data`, its values have their units."""
    _, *parts = trial.label.split(", ")
    names = {letter: name for name, letter in LETTERS.items()}
    for place, part in enumerate(parts):
        letter = part.partition(" = ")[0]
        if data and letter in names:
            parts[place] = f"{letter} = {value_text(names[letter], trial.settings, data)}"
    return ", ".join([METHODS[trial.settings.method].label, *parts])


def _time(evaluation: Evaluation, trial: Trial, noun: str) -> str:
    return f"{trial.days(rate=evaluation.rate).mean:.1f} {noun}s"


def _misses(evaluation: Evaluation, trial: Trial) -> str:
    detected = round(trial.detected(rate=evaluation.rate).mean, 2)
    if detected < 1:
        return f", but finds only {_share(detected)} of them at all"
    return ""


def _map_comparison(present: Trial, chosen: Trial) -> list[str]:
    """A sentence on the two probability maps, if one is clearly more accurate."""
    yours = present.map_overlaps
    advised = chosen.map_overlaps
    if yours is None or advised is None:
        return []
    differ_clearly = is_clearly_higher(yours, advised) or is_clearly_higher(advised, yours)
    if not differ_clearly:
        return []
    side = "more" if advised.mean() > yours.mean() else "less"
    return [f"Its probability map is {side} accurate: {advised.mean():.0%} against {yours.mean():.0%}."]


def _against_yours(evaluation: Evaluation, data: Dataset) -> list[str]:
    present = evaluation.present
    chosen = evaluation.recommended
    if present is None or present is evaluation.best:
        return []
    if present is chosen:
        rival = trial_name(evaluation.best, data)
        return [f"On half of the outbreaks {rival} did best, but on the other half it did not clearly beat yours."]
    time = f"Your settings take {_time(evaluation, present, data.timeline.noun)}."
    if evaluation.against_recommended(present) == "later":
        gain = "The gain held on the half of the outbreaks that had no part in the choice."
    else:
        gain = "The gain was clear on the half of the outbreaks that checks the choice, but not over all of them."
    return [time, gain, *_map_comparison(present, chosen)]


def _against_the_rest(evaluation: Evaluation, data: Dataset) -> list[str]:
    noun = data.timeline.noun
    others = [trial for trial in _quickest_first(evaluation) if trial is not evaluation.recommended]
    sooner = [trial for trial in others if evaluation.against_recommended(trial) == "sooner"]
    alike = [trial for trial in others if evaluation.against_recommended(trial) == "alike"]
    lines = []
    if sooner:
        lines.append(
            f"Over all of them, {trial_name(sooner[0], data)} is sooner, at {_time(evaluation, sooner[0], noun)}, "
            "but the two halves did not both bear that out. More outbreaks would settle it."
        )
    elif alike:
        lines.append(f"No setting is clearly sooner, and {len(alike)} of the others cannot be told apart from it.")
    return lines


def recommendation(evaluation: Evaluation, data: Dataset) -> list[str]:
    noun = data.timeline.noun
    chosen = evaluation.recommended
    advice = "Keep your settings" if chosen is evaluation.present else "Recommended"
    lines = [
        f"{advice}: {trial_name(chosen, data)}.",
        f"It finds an outbreak after {_time(evaluation, chosen, noun)} on average{_misses(evaluation, chosen)}.",
        *_against_yours(evaluation, data),
        *_against_the_rest(evaluation, data),
        *_against_circles(evaluation, noun),
    ]
    if len({trial.settings.alarm_every for trial in evaluation.trials}) > 1:
        lines.append(
            "A lower threshold always detects sooner, so the false-alarm rate is yours to choose, and not ranked."
        )
    return lines


def how_it_is_measured(evaluation: Evaluation, noun: str) -> str:
    return (
        f"To be fair to each setting, its threshold is put where your counts, with nothing added, would raise one "
        f"false alarm in {counted(evaluation.every, noun)}. "
        f"An outbreak lasts {counted(evaluation.plan.duration, noun)}, and a miss counts as all of them."
    )


def how_sliders_are_shown(evaluation: Evaluation) -> str:
    sentences = ["Each chart moves one slider. A filled mark cannot be told from that slider's best."]
    if _dropped_values(evaluation):
        sentences.append("A value that was clearly slower early on was dropped, so its time is only rough.")
    overlaps = evaluation.trials[0].map_overlaps
    if overlaps is not None and not math.isnan(overlaps[0]):
        sentences += [MAP_ACCURACY, f"It rests on {counted(len(overlaps), 'outbreak')}, so small gaps go unseen."]
    return " ".join(sentences)


def open_doubts(data: Dataset) -> list[str]:
    return [f"Unsettled in the data: {on_the_page(doubt)}" for doubt in data.doubts]


def _against_circles(evaluation: Evaluation, noun: str) -> list[str]:
    circles = evaluation.circles
    if not circles or circles is evaluation.recommended:
        return []
    name = "A circular scan with your sliders" if evaluation.sliders else "The quickest circular scan"
    time = _time(evaluation, circles, noun)
    side = evaluation.against_recommended(circles)
    if side == "alike":
        return [f"{name} takes {time}, and the difference could be chance."]
    return [f"{name} takes {time}, which is clearly {side}."]


def _values_text(name: str, values: Sequence[SliderValue], good: Sequence[bool], data: Dataset, miles: bool) -> str:
    texts = [value_text(name, value.settings, data, miles) for value in values]
    places = [place for place, is_good in enumerate(good) if is_good]
    is_one_run = len(places) > 1 and places[-1] - places[0] == len(places) - 1
    if not is_one_run:
        return some([texts[place] for place in places], len(places))
    first = texts[places[0]]
    last = texts[places[-1]]
    shares_a_unit = first[0].isdigit() and last[0].isdigit()
    if shares_a_unit:
        first = first.partition(" ")[0]
    return f"{first} to {last}"


def good_values(name: str, values: Sequence[SliderValue], data: Dataset, miles: bool = False) -> tuple[str, str]:
    """A slider's values that are as quick as its best, and those whose map is as accurate; empty with no map."""
    quick = _values_text(name, values, [value.is_as_quick for value in values], data, miles)
    if math.isnan(values[0].map_overlap):
        return quick, ""
    return quick, _values_text(name, values, [value.is_as_accurate for value in values], data, miles)


def slider_summary(name: str, values: Sequence[SliderValue], data: Dataset, miles: bool = False) -> str:
    quick, accurate = good_values(name, values, data, miles)
    summary = f"As quick as the best: {quick}."
    if accurate:
        summary += f" Map as accurate as the best: {accurate}."
    return summary


def hindsight_rows(
    trials: Sequence[Trial], looks: Sequence[Hindsight], confirmed: Sequence[Episode]
) -> list[dict[str, str]]:
    """Each setting's first alarm on each confirmed episode."""
    rows = []
    for trial, hindsight in zip(trials, looks, strict=True):
        row = {"Setting": trial_name(trial)}
        for episode, match in zip(confirmed, hindsight.found, strict=True):
            heading = f"{episode.streams[0]} {episode.id}"
            row[heading] = str(match.first_alarm) if match else "missed"
        row["Other episodes"] = str(hindsight.others)
        rows.append(row)
    return rows


def _quickest_first(evaluation: Evaluation) -> list[Trial]:
    return sorted(evaluation.trials, key=lambda trial: trial.days(rate=evaluation.rate).mean)


def _share(share: float) -> str:
    if math.isnan(share):
        return "–"
    return f"{share:.0%}"


def _against_the_advice(evaluation: Evaluation, trial: Trial) -> str:
    if trial is evaluation.recommended:
        return "Advised"
    return _AGAINST[evaluation.against_recommended(trial)]


def _map_accuracy(trial: Trial) -> str:
    if trial.map_overlaps is None:
        return "–"
    return _share(trial.map_overlaps.mean())


def _result_row(evaluation: Evaluation, trial: Trial, data: Dataset) -> dict[str, str]:
    noun = data.timeline.noun
    days = trial.days(rate=evaluation.rate)
    row = {
        "Setting": trial_name(trial, data),
        "Time to detect": _time(evaluation, trial, noun),
        "95% interval": f"{days.low:.1f} to {days.high:.1f} {noun}s",
        "Against the advice": _against_the_advice(evaluation, trial),
        "Found": _share(trial.detected(rate=evaluation.rate).mean),
    }
    if evaluation.sliders:
        row["Map's accuracy"] = _map_accuracy(trial)
    return row


def _dropped_row(value: SliderValue, data: Dataset) -> dict[str, str]:
    return {
        "Setting": trial_name(value, data),
        "Time to detect": f"about {value.steps_to_detect:.1f} {data.timeline.noun}s",
        "95% interval": "–",
        "Against the advice": f"Dropped after {counted(value.outbreaks, 'outbreak')}",
        "Found": "–",
        "Map's accuracy": _share(value.map_overlap),
    }


def _dropped_values(evaluation: Evaluation) -> list[SliderValue]:
    """The sliders' values that were not run on every outbreak."""
    values = [value for slider in evaluation.sliders.values() for value in slider]
    return [value for value in values if value.outbreaks < len(evaluation.outbreaks)]


def result_rows(evaluation: Evaluation, data: Dataset) -> list[dict[str, str]]:
    """A row for each setting, quickest first, with the figures that the advice quotes. Dropped ones come last."""
    rows = [_result_row(evaluation, trial, data) for trial in _quickest_first(evaluation)]
    return rows + [_dropped_row(value, data) for value in _dropped_values(evaluation)]


def _trial_row(evaluation: Evaluation, trial: Trial, noun: str) -> dict[str, str]:
    episodes = "–" if trial.episodes_a_year is None else f"{trial.episodes_a_year:.1f}"
    days_at_common_rate = trial.days(rate=evaluation.rate).mean
    row = {
        "Setting": trial_name(trial),
        f"{noun.capitalize()}s to detect (95% interval)": str(trial.days()),
        "Detected": f"{trial.detected().mean:.0%}",
        "Episodes a year": episodes,
        f"At 1 false alarm in {evaluation.every}": f"{days_at_common_rate:.2f}",
    }
    for name in ("precision", "recall", "overlap"):
        measure = trial.measure(f"weighted_{name}")
        row[name.capitalize()] = f"{measure.mean:.0%}"
    return row


def trial_rows(evaluation: Evaluation, noun: str) -> list[dict[str, str]]:
    """The columns of `evaluate --format csv`. The first figures are at each setting's own threshold."""
    return [_trial_row(evaluation, trial, noun) for trial in _quickest_first(evaluation)]
