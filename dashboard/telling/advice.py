"""An experiment's results in words and rows."""

from scan_engine.evaluation import Evaluation


def recommendation(evaluation: Evaluation, noun: str) -> list[str]:
    figures, best = evaluation.held_out(), evaluation.best
    days = figures["days_to_detect"]
    lines = [
        f"Recommended: {best.label}.",
        f"On outbreaks that had no part in choosing it, it took {days.mean:.1f} {noun}s to detect them "
        f"({days.low:.1f} to {days.high:.1f}) and found {figures['detected'].mean:.0%}, "
        f"at one false alarm in {best.settings.alarm_every} {noun}s.",
    ]
    if lead := figures.get("days_before_circles"):
        side = "sooner" if lead.mean >= 0 else "later"
        sure = "" if lead.low * lead.high > 0 else ", which could be chance"
        lines.append(f"That is {abs(lead.mean):.1f} {noun}s {side} than the best circles{sure}.")
    if evaluation.tied:
        labels = "; ".join(trial.label for trial in evaluation.tied[:3])
        more = f"; and {len(evaluation.tied) - 3} more" * (len(evaluation.tied) > 3)
        lines.append(f"It cannot be told apart from {labels}{more}.")
    return lines


def trial_rows(evaluation: Evaluation, noun: str) -> list[dict[str, str]]:
    """The quickest first. Accuracy is weighted, half-way through the outbreak."""
    return [
        {
            "Setting": trial.label,
            f"{noun.capitalize()}s to detect (95% interval)": str(trial.days()),
            "Detected": f"{trial.detected().mean:.0%}",
            **{
                name.capitalize(): f"{trial.measure(f'weighted_{name}').mean:.0%}"
                for name in ("precision", "recall", "overlap")
            },
        }
        for trial in sorted(evaluation.trials, key=lambda trial: trial.days().mean)
    ]
