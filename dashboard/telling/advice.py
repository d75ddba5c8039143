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
    per = data.areas.unit.removesuffix("s") if settings.method == "multiscan-r" else "area"
    units = {"k": "areas", "r": data.areas.unit, "penalty": f"per {per}", "w_max": f"{data.timeline.noun}s"}
    return units.get(name, "")


def value_text(name: str, settings: Settings, data: Dataset, miles: bool = False) -> str:
    """A slider's value, with its unit."""
    place = place_on_slider(settings, name)
    unit = slider_unit(name, settings, data)
    if place == math.inf:
        return "no limit"
    if name == "penalty" and not place:
        return "off"
    if name == "r":
        unit, size = distance_unit(data, miles)
        place = float(f"{place / size:.3g}")
    return f"{place:g} {unit.removesuffix('s') if place == 1 else unit}"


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
    found = round(trial.detected(rate=evaluation.rate).mean, 2)
    return f", but finds only {_share(found)} of them at all" if found < 1 else ""


def _against_yours(evaluation: Evaluation, data: Dataset) -> list[str]:
    present = evaluation.present
    chosen = evaluation.recommended
    if present is None or present is evaluation.best:
        return []
    if present is chosen:
        rival = trial_name(evaluation.best, data)
        return [f"On half of the outbreaks {rival} did best, but on the other half it did not clearly beat yours."]
    lines = [f"Your settings take {_time(evaluation, present, data.timeline.noun)}."]
    if evaluation.against_recommended(present) == "later":
        lines.append("The gain held on the half of the outbreaks that had no part in the choice.")
    else:
        lines.append(
            "The gain was clear on the half of the outbreaks that checks the choice, but not over all of them."
        )
    yours, its = present.map_overlaps, chosen.map_overlaps
    if yours is not None and its is not None and (is_clearly_higher(yours, its) or is_clearly_higher(its, yours)):
        side = "more" if its.mean() > yours.mean() else "less"
        lines.append(f"Its probability map is {side} accurate: {its.mean():.0%} against {yours.mean():.0%}.")
    return lines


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
    if (circles := evaluation.circles) and circles is not evaluation.recommended:
        side = evaluation.against_recommended(circles)
        verdict = "and the difference could be chance" if side == "alike" else f"which is clearly {side}"
        name = "A circular scan with your sliders" if evaluation.sliders else "The quickest circular scan"
        lines.append(f"{name} takes {_time(evaluation, circles, noun)}, {verdict}.")
    return lines


def recommendation(evaluation: Evaluation, data: Dataset) -> list[str]:
    noun = data.timeline.noun
    chosen = evaluation.recommended
    lines = [
        f"{'Keep your settings' if chosen is evaluation.present else 'Recommended'}: {trial_name(chosen, data)}.",
        f"It finds an outbreak after {_time(evaluation, chosen, noun)} on average{_misses(evaluation, chosen)}.",
        *_against_yours(evaluation, data),
        *_against_the_rest(evaluation, data),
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
    values = [value for line in evaluation.sliders.values() for value in line]
    sentences = ["Each chart moves one slider. A filled mark cannot be told from that slider's best."]
    if any(value.outbreaks < len(evaluation.outbreaks) for value in values):
        sentences.append("A value that was clearly slower early on was dropped, so its time is only rough.")
    overlaps = evaluation.trials[0].map_overlaps
    if overlaps is not None and not math.isnan(overlaps[0]):
        sentences += [MAP_ACCURACY, f"It rests on {counted(len(overlaps), 'outbreak')}, so small gaps go unseen."]
    return " ".join(sentences)


def open_doubts(data: Dataset) -> list[str]:
    return [f"Unsettled in the data: {on_the_page(doubt)}" for doubt in data.doubts]


def _values_text(name: str, values: Sequence[SliderValue], good: Sequence[bool], data: Dataset, miles: bool) -> str:
    texts = [value_text(name, value.settings, data, miles) for value in values]
    places = [place for place, is_good in enumerate(good) if is_good]
    if len(places) > 1 and places[-1] - places[0] == len(places) - 1:
        first, last = texts[places[0]], texts[places[-1]]
        shares_a_unit = first[0].isdigit() and last[0].isdigit()
        return f"{first.partition(' ')[0] if shares_a_unit else first} to {last}"
    return some([texts[place] for place in places], len(places))


def good_values(name: str, values: Sequence[SliderValue], data: Dataset, miles: bool = False) -> tuple[str, str]:
    """A slider's values that are as quick as its best, and those whose map is as accurate; empty with no map."""
    quick = _values_text(name, values, [value.is_as_quick for value in values], data, miles)
    if math.isnan(values[0].map_overlap):
        return quick, ""
    return quick, _values_text(name, values, [value.is_as_accurate for value in values], data, miles)


def slider_summary(name: str, values: Sequence[SliderValue], data: Dataset, miles: bool = False) -> str:
    quick, accurate = good_values(name, values, data, miles)
    return f"As quick as the best: {quick}." + (f" Map as accurate as the best: {accurate}." if accurate else "")


def hindsight_rows(
    trials: Sequence[Trial], looks: Sequence[Hindsight], confirmed: Sequence[Episode]
) -> list[dict[str, str]]:
    """Each setting's first alarm on each confirmed episode."""
    return [
        {
            "Setting": trial_name(trial),
            **{
                f"{episode.streams[0]} {episode.id}": str(match.first_alarm) if match else "missed"
                for episode, match in zip(confirmed, look.found, strict=True)
            },
            "Other episodes": str(look.others),
        }
        for trial, look in zip(trials, looks, strict=True)
    ]


def _quickest_first(evaluation: Evaluation) -> list[Trial]:
    return sorted(evaluation.trials, key=lambda trial: trial.days(rate=evaluation.rate).mean)


def _share(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.0%}"


def result_rows(evaluation: Evaluation, data: Dataset) -> list[dict[str, str]]:
    """A row for each setting, quickest first, with the figures that the advice quotes. Dropped ones come last."""
    noun = data.timeline.noun
    rows = []
    for trial in _quickest_first(evaluation):
        days = trial.days(rate=evaluation.rate)
        against = "Advised" if trial is evaluation.recommended else _AGAINST[evaluation.against_recommended(trial)]
        row = {
            "Setting": trial_name(trial, data),
            "Time to detect": _time(evaluation, trial, noun),
            "95% interval": f"{days.low:.1f} to {days.high:.1f} {noun}s",
            "Against the advice": against,
            "Found": _share(trial.detected(rate=evaluation.rate).mean),
        }
        if evaluation.sliders:
            row["Map's accuracy"] = "–" if trial.map_overlaps is None else _share(trial.map_overlaps.mean())
        rows.append(row)
    return rows + [
        {
            "Setting": trial_name(value, data),
            "Time to detect": f"about {value.steps_to_detect:.1f} {noun}s",
            "95% interval": "–",
            "Against the advice": f"Dropped after {counted(value.outbreaks, 'outbreak')}",
            "Found": "–",
            "Map's accuracy": _share(value.map_overlap),
        }
        for values in evaluation.sliders.values()
        for value in values
        if value.outbreaks < len(evaluation.outbreaks)
    ]


def trial_rows(evaluation: Evaluation, noun: str) -> list[dict[str, str]]:
    """The columns of `evaluate --format csv`. The first figures are at each setting's own threshold."""
    return [
        {
            "Setting": trial_name(trial),
            f"{noun.capitalize()}s to detect (95% interval)": str(trial.days()),
            "Detected": f"{trial.detected().mean:.0%}",
            "Episodes a year": "–" if trial.episodes_a_year is None else f"{trial.episodes_a_year:.1f}",
            f"At 1 false alarm in {evaluation.every}": f"{trial.days(rate=evaluation.rate).mean:.2f}",
            **{
                name.capitalize(): f"{trial.measure(f'weighted_{name}').mean:.0%}"
                for name in ("precision", "recall", "overlap")
            },
        }
        for trial in _quickest_first(evaluation)
    ]
