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
    "date-column",
    "denominator",
    "dropped-rows",
    "larger-map",
    "pooled-diseases",
    "population-column",
    "rates",
    "repeated-rows",
    "running-totals",
    "shared-names",
    "summed-files",
    "summed-rows",
    "time",
)


class Answer(NamedTuple):
    label: str
    settings: Mapping[str, Any]

    @property
    def flags(self) -> str:
        return " ".join(_as_flag(name, value) for name, value in self.settings.items())


def _as_flag(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return flag_for(name) if value else f"no {flag_for(name)}"
    text = ",".join(value) if isinstance(value, list) else str(value)
    return flag_for(name) + ("=" if text.startswith("-") else " ") + shlex.quote(text)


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
        choices = [{"label": own.label, "settings": dict(own.settings), "flags": own.flags} for own in self.answers]
        return {"kind": self.kind, "message": str(self), "choices": choices}


def doubt(kind: str, text: str, taken: str | Answer, *others: Answer) -> Doubt:
    """`taken` is only a label where no setting says it: accepting the kind then settles it."""
    assert kind in KINDS
    made = Doubt(text)
    made.kind = kind
    made.answers = (Answer(taken, {"accept": [kind]}) if isinstance(taken, str) else taken, *others)
    return made


def doubts_first(notes: Iterable[str], accepted: Collection[str]) -> list[str]:
    """A doubt that is accepted, or that has the same answers as an earlier one, stays as a plain note."""
    asked: dict[tuple[str, ...], Doubt] = {}
    plain = []
    for note in notes:
        if isinstance(note, Doubt) and note.kind not in accepted:
            key = (note.kind, *sorted(own.flags for own in note.answers))
            key = key[:1] if note.kind == "area-column" else key  # its answer decides what else there is to ask
            first = asked.setdefault(key, note)
            if first.answers[0] != note.answers[0] and len(key) > 1:
                text = f"{first.marked} The notes say how the others were read."
                asked[key] = (
                    doubt(note.kind, text, "Keep each as it was read", *first.answers)
                    if len(first.answers) == len(note.answers)
                    else first
                )
            if first == note:
                continue
        plain.append(Message(note))
    return [*asked.values(), *plain]
