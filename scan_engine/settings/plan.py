"""The design of an experiment. Light to import, since the command's flags come from it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import InputError
from .fields import Choice, Number, Several, check_options, option
from .people import group_text

SHAPES = ("compact", "elongated", "chain", "irregular", "disjoint", "single")
GROWTHS = ("gradual", "sudden")


def _regions(value: object) -> tuple[tuple[str, ...], ...]:
    groups = value.split(";") if isinstance(value, str) else value
    return tuple(filter(None, Several(Several(str, 10**5), 100)(groups)))


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Which outbreaks to simulate, and how their detection is judged."""

    shapes: Sequence[str] = option(SHAPES, "Shapes", "Kinds of outbreak region to generate.", Several(Choice(SHAPES)))
    regions: Sequence[Sequence[str]] = option(
        (), "Regions", "Your own regions in place of shapes, as A,B,C;D,E.", _regions
    )
    regions_per_shape: int = option(2, "Regions per shape", "How many of each shape.", Number(1, 100, True))
    region_size: int | None = option(
        None, "Areas per region", "Default: 6 to 12, less on a small map.", Number(1, 10**4, True)
    )
    outbreaks: int = option(30, "Outbreaks per region", "Each starts on a random date.", Number(2, 10**4, True))
    duration: int = option(14, "Duration", "Steps that an outbreak lasts.", Number(1, 100, True))
    severity: float | None = option(
        None,
        "Severity",
        "Extra cases on day t are t times this. Default: scaled to the background.",
        Number(0, 1e9, strict=True),
    )
    growth: Sequence[str] = option(
        GROWTHS[:1],
        "Growth",
        "Gradual adds more each step; sudden is at its half-way level at once.",
        Several(Choice(GROWTHS)),
    )
    protocol: str = option(
        "live",
        "Protocol",
        "Live needs an alarm on the outbreak, as you would get it. The papers' uses the whole period's threshold.",
        Choice(["live", "papers"]),
    )
    affected: Sequence[str] = option((), "Streams affected", "Default: all.", Several(str))
    group: Sequence[str] = option(
        (), "Group affected", "Such as age=0-4|5-17; sex=F, where the data have traits. Default: everyone.", group_text
    )

    def __post_init__(self) -> None:
        check_options(self)
        if not self.growth:
            raise InputError("⟦growth⟧ is empty. Choose gradual, sudden or both.")
        if not self.shapes and not self.regions:
            raise InputError("There is nowhere to put an outbreak. Choose some ⟦shapes⟧, or give ⟦regions⟧.")
