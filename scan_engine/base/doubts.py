"""A reading of the files that the evidence does not settle, and that would change the result."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from .errors import Message, flag_for

KINDS = (
    "absent-rows",
    "area-column",
    "codes",
    "count-columns",
    "cut-short",
    "date-column",
    "denominator",
    "dropped-rows",
    "larger-map",
    "other-places",
    "pooled-diseases",
    "population-column",
    "rates",
    "repeated-rows",
    "running-totals",
    "shared-names",
    "status",
    "summed-files",
    "summed-rows",
    "time",
)


class Answer(NamedTuple):
    """One way to settle a doubt, and the settings that choose it."""

    label: str
    settings: Mapping[str, Any]

    @property
    def flags(self) -> str:
        return " ".join(_as_flag(name, value) for name, value in self.settings.items())


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return str(value)


def _as_flag(name: str, value: Any) -> str:
    flag = flag_for(name)
    if value is True:
        return flag
    if value is False:
        return f"no {flag}"
    if isinstance(value, Mapping):
        value = "; ".join(f"{part}={_as_text(setting)}" for part, setting in value.items())
    text = _as_text(value)
    if text.startswith("-"):  # after a space, it would be taken for another flag
        return f"{flag}={shlex.quote(text)}"
    return f"{flag} {shlex.quote(text)}"


class Doubt(Message):
    """A note that asks a question about how to read the files. It is a `str`.

    Attributes
    ----------
    kind : str
        Give it in `accept` to confirm the reading that was taken.
    answers : tuple of Answer
        Each has a `label`, and the `settings` to pass to `load`. The first is the reading that was taken.
    """

    kind: str
    answers: tuple[Answer, ...]

    def to_dict(self) -> dict[str, Any]:
        choices = [
            {"label": answer.label, "settings": dict(answer.settings), "flags": answer.flags} for answer in self.answers
        ]
        return {"kind": self.kind, "message": str(self), "choices": choices}


def doubt(kind: str, text: str, taken: str | Answer, *others: Answer) -> Doubt:
    """`taken` is the reading that was used. Where no setting chooses it, give only its label: `accept` confirms it."""
    assert kind in KINDS
    if isinstance(taken, str):
        taken = Answer(taken, {"accept": [kind]})
    note = Doubt(text)
    note.kind = kind
    note.answers = (taken, *others)
    return note


def _question_key(note: Doubt) -> tuple[str, ...]:
    """Doubts with the same key ask the same question."""
    if note.kind == "area-column":  # only one is asked, since its answer decides what else there is to ask
        return (note.kind,)
    return (note.kind, *sorted(answer.flags for answer in note.answers))


def _were_read_differently(first: Doubt, later: Doubt) -> bool:
    """Whether two doubts offer the same answers, and each took a different one."""
    return (
        first.kind != "area-column"
        and len(first.answers) == len(later.answers)
        and first.answers[0] != later.answers[0]
    )


def doubts_first(notes: Iterable[str], accepted: Collection[str]) -> list[str]:
    """A doubt that is accepted, or that has the same answers as an earlier one, stays as a plain note."""
    asked: dict[tuple[str, ...], Doubt] = {}
    plain = []
    for note in notes:
        if isinstance(note, Doubt) and note.kind not in accepted:
            key = _question_key(note)
            first = asked.setdefault(key, note)
            if _were_read_differently(first, note):
                text = f"{first.marked} The notes say how the others were read."
                asked[key] = doubt(note.kind, text, "Keep each as it was read", *first.answers)
            if first == note:
                continue
        plain.append(Message(note))
    return [*asked.values(), *plain]
