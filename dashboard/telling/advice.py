"""An experiment's results in words and rows."""

from collections.abc import Sequence

from scan_engine import Episode
from scan_engine.evaluation import Evaluation, Hindsight, Trial
from scan_engine.settings import METHODS


def trial_name(trial: Trial) -> str:
    """A trial's label, with the method named as on the Explore page."""
    return METHODS[trial.settings.method].label + trial.label.removeprefix(trial.settings.method)


def recommendation(evaluation: Evaluation, noun: str) -> list[str]:
    figures = evaluation.held_out()
    best = evaluation.recommended
    keeps_settings = best is evaluation.present
    days = figures["days_to_detect"]
    false_alarms = f"at one false alarm in {best.settings.alarm_every} {noun}s"
    if best.episodes_a_year is not None:
        false_alarms = f"with {best.episodes_a_year:.1f} episodes a year in the untouched data"
    lines = [
        f"{'Keep your settings' if keeps_settings else 'Recommended'}: {trial_name(best)}.",
        f"On outbreaks that had no part in choosing it, it took {days.mean:.1f} {noun}s to detect them "
        f"({days.low:.1f} to {days.high:.1f}) and found {figures['detected'].mean:.0%}, {false_alarms}.",
    ]
    if lead := figures.get("days_before_circles"):
        side = "sooner" if lead.mean >= 0 else "later"
        caveat = "" if lead.low * lead.high > 0 else ", which could be chance"
        lines.append(
            f"At an equal rate of false alarms it is {abs(lead.mean):.1f} {noun}s {side} than the best circles{caveat}."
        )
    if gain := evaluation.gain:
        interval = f"({gain.low:.1f} to {gain.high:.1f})"
        if keeps_settings:
            lines.append(
                f"The likeliest rival, {trial_name(evaluation.best)}, gained {gain.mean:.1f} {noun}s {interval}, "
                "which is not beyond chance."
            )
        else:
            lines.append(f"It is {gain.mean:.1f} {noun}s sooner than your settings {interval}.")
    if evaluation.tied and best is evaluation.best:
        names = "; ".join(map(trial_name, evaluation.tied[:3]))
        more = len(evaluation.tied) - 3
        if more > 0:
            names += f"; and {more} more"
        lines.append(f"It cannot be told apart from {names}.")
    if len({trial.settings.alarm_every for trial in evaluation.trials}) > 1:
        lines.append(
            "A lower threshold always detects sooner, so the false-alarm rate is yours to choose, and not ranked."
        )
    return lines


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


def trial_rows(evaluation: Evaluation, noun: str) -> list[dict[str, str]]:
    """A row for each trial, quickest first at an equal false-alarm rate. Accuracy is weighted, at mid-outbreak."""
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
        for trial in sorted(evaluation.trials, key=lambda trial: trial.days(rate=evaluation.rate).mean)
    ]
