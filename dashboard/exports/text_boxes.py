"""Words that must fit a part of a slide."""

import functools
import warnings
from typing import Literal, NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from .print_fonts import families_for
from .print_labels import PALETTE

Part = tuple[float, float, float, float]
"""Left, top, width and height, as shares of the slide."""
WIDE = 13.333  # inches
HIGH = 7.5
_SMALLEST = 6
_LINE = 1.36


def font_weight(bold: bool) -> Literal["bold", "normal"]:
    return "bold" if bold else "normal"


@functools.lru_cache(1024)
def _letter_width(letter: str, bold: bool) -> float:
    """A letter's width at a size of 1, in matplotlib's font. PowerPoint's fonts are narrower."""
    font = FontProperties(family=families_for(letter), size=100, weight=font_weight(bold))
    # It is measured between two bars, so that the space on each side of it counts.
    with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        with_it, _, _ = TextToPath().get_text_width_height_descent(f"|{letter}|", font, False)
        without, _, _ = TextToPath().get_text_width_height_descent("||", font, False)
    return (with_it - without) / 100


def text_width(text: str, bold: bool) -> float:
    return sum(_letter_width(letter, bold) for letter in text)


def wrapped(paragraph: str, room: float, bold: bool) -> list[str]:
    """`room` is the width of a line, over the size of the letters."""
    lines: list[str] = []
    for word in paragraph.split():
        if lines and text_width(f"{lines[-1]} {word}", bold) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


class Text(NamedTuple):
    """Some words, the part of the slide that they go in, and the largest font size to try."""

    words: str
    box: Part
    largest: float
    colour: str = PALETTE.ink
    bold: bool = False

    def fitted(self) -> tuple[str, float]:
        """The words wrapped at the largest size that fits, and that size."""
        size = self.largest
        while True:
            room = 0.98 * 72 * WIDE * self.box[2] / size
            lines = [line for part in self.words.split("\n") for line in wrapped(part, room, self.bold)]
            fits = len(lines) * size * _LINE <= 72 * HIGH * self.box[3]
            if fits or size <= _SMALLEST:
                return "\n".join(lines), size
            size -= 0.5
