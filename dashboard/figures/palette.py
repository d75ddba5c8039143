"""Colours. Every ramp changes steadily in lightness, and no two meanings differ by red against green."""

from dataclasses import dataclass

import numpy as np

from scan_engine.data import Floats, Ints

_SHADES = 64


@dataclass(frozen=True)
class Palette:
    """The colours of one theme."""

    ink: str
    faint: str
    grid: str
    paper: str
    border: str
    no_data: str
    accent: str
    alarm: str
    ramps: dict[str, tuple[str, ...]]


SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7f7f7f")  # Okabe and Ito's

PALETTES = {
    "light": Palette(
        ink="#1b2430", faint="#5a6675", grid="#e6e9ee", paper="#ffffff", border="#b4bcc7", no_data="#a9afb8",
        accent="#1864ab", alarm="#b3261e",
        ramps={
            "warm": ("#fffaf0", "#fddba4", "#f8a058", "#dd5a30", "#9c1c2c"),
            "cool": ("#f6fbff", "#c3dcf0", "#74b0d8", "#2f7abb", "#0b3b75"),
            "violet": ("#fcfbfe", "#d7d3ea", "#a59ccb", "#7160ab", "#42207f"),
            "dates": ("#3b1a78", "#d1497b", "#fdc566", "#fcfbfe"),
            "diverging": ("#2166ac", "#92c5de", "#fbfaf7", "#f4a582", "#b2182b"),
        },
    ),
    "dark": Palette(
        ink="#eef1f5", faint="#a6b0bd", grid="#2c333d", paper="#1a1f26", border="#59636f", no_data="#6c747f",
        accent="#74c0fc", alarm="#ff8a7a",
        ramps={
            "warm": ("#262b34", "#6b2f45", "#b8433f", "#ec8339", "#ffd579"),
            "cool": ("#232a34", "#1f4a70", "#2b76b0", "#66aede", "#cbe7fb"),
            "violet": ("#262a35", "#473c78", "#7160b3", "#a89be0", "#e5dffb"),
            "dates": ("#ffe9a8", "#f0716f", "#7a4bb8", "#262a35"),
            "diverging": ("#7cc0f0", "#33679a", "#2a2f37", "#a8532f", "#ffab73"),
        },
    ),
}  # fmt: skip


def shades(ramp: str, palette: Palette) -> list[str]:
    """The colour for no data, and then a ramp in small steps."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in palette.ramps[ramp]])
    places = np.linspace(0, len(stops) - 1, _SHADES)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    mixed = np.array(channels).round().astype(np.uint8)
    return [palette.no_data, *(f"#{colour.tobytes().hex()}" for colour in mixed.T)]


def shade_numbers(values: Floats, low: float, high: float) -> Ints:
    """Each value's place among the `shades`."""
    shares = ((values - low) / (high - low)).clip(0, 1)
    return np.nan_to_num(1 + (shares * (_SHADES - 1)).round()).astype(int)
