"""One page on a run of Tune, for a colleague to check: the choice, the data, the outbreaks tried and the result."""

import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from scan_engine import Dataset, Settings, __version__
from scan_engine.base.errors import counted, flag_for, some
from scan_engine.evaluation import SLIDER_OUTBREAKS, Evaluation, place_on_slider
from scan_engine.settings import METHODS, Plan, options_of
from scan_engine.watching import resolve_defaults

from ..figures.palette import SERIES
from ..figures.tuning import slider_scales
from ..telling import advice
from .briefing.layout import MARGIN, Block, Paragraph, Picture, Table, heading_of, paper_for, table_of
from .briefing.pdf import draw_paragraph, draw_table
from .print_labels import PALETTE
from .print_map import saved

_CHARTS_HEIGHT = 1.8  # inches
_SCALES = (1, 0.93, 0.86, 0.8, 0.72)
_MEANINGS = (
    "A cluster lies among the k areas nearest its centre, and within the distance r. L is a penalty on its size, and "
    "W_max is the longest time that it can span."
)
_MOST_ROWS = 18
_LONGEST_NAME = 90  # letters


def _the_data(evaluation: Evaluation, data: Dataset) -> str:
    timeline = data.timeline
    period = f"{counted(timeline.length, timeline.noun)} from {timeline.dates[0]} to {timeline.dates[-1]}"
    text = f"{data.title}: {some(data.streams, 8)}, in {counted(len(data.areas), 'area')}, over {period}."
    if present := evaluation.present:
        method = METHODS[present.settings.method].label
        text += f" The settings to start from were {method}, {advice.sliders_text(present.settings, data)}."
    return " ".join([text, *advice.open_doubts(data)])


def _the_outbreaks(evaluation: Evaluation, data: Dataset) -> str:
    plan = evaluation.plan
    noun = data.timeline.noun
    shapes = list(dict.fromkeys(region["shape"] for region in evaluation.regions))
    sizes = sorted(len(region["areas"]) for region in evaluation.regions)
    if sizes[0] == sizes[-1]:
        areas = counted(sizes[0], "area")
    else:
        areas = f"{sizes[0]} to {sizes[-1]} areas"
    half_way = (plan.duration + 1) // 2
    added = np.mean([outbreak.cases()[:, :half_way].sum() for outbreak in evaluation.outbreaks])
    strength = f"On average, one has added {counted(round(added), 'case')} by half-way"
    if not plan.severity:
        strength += ", which was chosen to be only just visible in these counts"
    sentences = [
        f"{counted(len(evaluation.outbreaks), 'simulated outbreak')} were added, one at a time and on random dates, to "
        "a copy of the counts.",
        f"They lie in {counted(len(evaluation.regions), 'region')} of {areas}: {some(shapes, 8)}.",
        f"Their onset is {' or '.join(plan.growth)}, and they affect {some(plan.affected or data.streams, 8)}.",
        f"{strength}.",
        advice.how_it_is_measured(evaluation, noun),
        "Half of the outbreaks make the choice, and the other half check it.",
        *evaluation.notes[1:],
    ]
    return " ".join(sentences)


def _flag(name: str, value: Any) -> str:
    if value is True:
        return flag_for(name)
    if value is False:
        return flag_for(f"no_{name}")
    if name == "regions":
        value = ";".join(map(",".join, value))
    elif isinstance(value, list | tuple):
        separator = ";" if name == "group" else ","
        value = separator.join(map(str, value))
    text = str(value)
    needs_quotes = not re.fullmatch(r"[\w.,:=-]+", text)
    if needs_quotes:
        text = f'"{text}"'
    return f"{flag_for(name)} {text}"


def _flags(chosen: Any, usual: Any) -> list[str]:
    names = (name for name, spec in options_of(type(chosen)).items() if spec.flag)
    differing = (name for name in names if getattr(chosen, name) not in (None, getattr(usual, name)))
    return [_flag(name, getattr(chosen, name)) for name in differing]


def command_for(evaluation: Evaluation, data: Dataset) -> str:
    """The command that repeats a run along the sliders, once the data's own flags are added."""
    assert evaluation.present is not None
    present = evaluation.present.settings
    words = ["scanmap evaluate --sliders"]
    for name, values in evaluation.sliders.items():
        moved = (place_on_slider(value.settings, name) for value in values if value.settings != present)
        words.append(f"--grid {name}={','.join(f'{place:g}' for place in moved)}")
    usual = resolve_defaults(Settings(), data).replace(k=None)  # k is always given, since its default depends on r
    return " ".join([*words, *_flags(present, usual), *_flags(evaluation.plan, Plan(outbreaks=SLIDER_OUTBREAKS))])


def _to_check(evaluation: Evaluation, data: Dataset) -> str:
    seed = evaluation.trials[0].settings.seed
    text = (
        f"Made with scanmap {__version__} and the seed {seed}. The intervals allow for the luck of the outbreaks, and "
        "not for the choice of regions. Two settings are compared outbreak by outbreak, so they can differ clearly "
        "though their intervals overlap. “Found” is the share of outbreaks that raise an alarm before they end."
    )
    if not evaluation.sliders:
        return text
    return f"{text} To repeat the run, add the data's files to:\n{command_for(evaluation, data)}"


def _blocks(evaluation: Evaluation, data: Dataset, width: float, scale: float) -> list[Block]:
    first, *rest = advice.recommendation(evaluation, data)
    rows = advice.result_rows(evaluation, data)
    shown = [row for place, row in enumerate(rows) if place < _MOST_ROWS or "Advised" in row.values()]

    def section(heading: str, text: str) -> list[Block]:
        return [heading_of(heading, width, scale), Paragraph(text, 9 * scale, width, 0.02)]

    blocks: list[Block] = [
        Paragraph("Choosing scanmap's settings", 16 * scale, width, bold=True),
        heading_of("The choice", width, scale)._replace(colour=PALETTE.accent),
        Paragraph(first, 10 * scale, width, 0.02, bold=True),
        Paragraph(" ".join(rest), 9 * scale, width, 0.02),
    ]
    blocks += section("The data", _the_data(evaluation, data))
    blocks += section("The outbreaks tried", _the_outbreaks(evaluation, data))
    blocks.append(heading_of("The result", width, scale))
    if evaluation.sliders:
        key = f"{_MEANINGS} {advice.how_sliders_are_shown(evaluation)}"
        blocks += [Paragraph(key, 8 * scale, width, 0.02, PALETTE.faint), Picture(_CHARTS_HEIGHT * scale, 0.04)]
    blocks.append(table_of(shown, width, 8 * scale, _LONGEST_NAME))
    if len(shown) < len(rows):
        blocks.append(
            Paragraph(f"There is no room for {len(rows) - len(shown)} slower settings.", 8 * scale, width, 0.03)
        )
    return [*blocks, Paragraph(_to_check(evaluation, data), 7.5 * scale, width, 0.12, PALETTE.faint)]


def _draw_curve(axes: Any, figures: list[float], good: list[bool], colour: str, marker: str) -> None:
    axes.plot(figures, color=colour, linewidth=1.2)
    faces = [colour if is_good else PALETTE.paper for is_good in good]
    axes.scatter(range(len(figures)), figures, 18, faces, marker=marker, edgecolors=colour, zorder=3)
    axes.tick_params(labelsize=6.5, length=2, colors=PALETTE.faint)
    for spine in axes.spines.values():
        spine.set_color(PALETTE.grid)


def _draw_sliders(figure: Figure, evaluation: Evaluation, data: Dataset, top: float, height: float) -> None:
    wide, high = figure.get_size_inches()
    box = {"left": (MARGIN + 0.4) / wide, "right": 1 - (MARGIN + 0.5) / wide, "wspace": 0.1}
    box |= {"top": (top - 0.22) / high, "bottom": (top - height + 0.44) / high}
    charts = figure.subplots(1, len(evaluation.sliders), gridspec_kw=box)
    steps_scale, overlap_scale = slider_scales(evaluation)
    for axes, (name, values) in zip(charts, evaluation.sliders.items(), strict=True):
        steps = [value.steps_to_detect for value in values]
        _draw_curve(axes, steps, [value.is_as_quick for value in values], SERIES[0], "o")
        ticks = [advice.value_text(name, value.settings, data) for value in values]
        axes.set_xticks(range(len(values)), [textwrap.fill(tick, 4, break_long_words=False) for tick in ticks])
        axes.set(ylim=steps_scale, xlim=(-0.4, len(values) - 0.6))
        axes.set_title(advice.LETTERS[name], size=8, weight="bold", pad=3)
        axes.tick_params(labelleft=axes is charts[0])
        if overlap_scale:
            right = axes.twinx()
            overlaps = [100 * value.map_overlap for value in values]
            _draw_curve(right, overlaps, [value.is_as_accurate for value in values], SERIES[1], "s")
            right.set_ylim([100 * limit for limit in overlap_scale])
            right.tick_params(labelright=axes is charts[-1])
            if axes is charts[-1]:
                right.set_ylabel("■ Map's accuracy, %", size=7, color=SERIES[1])
    charts[0].set_ylabel(f"● {data.timeline.noun.capitalize()}s to detect", size=7, color=SERIES[0])


def memo_pdf(evaluation: Evaluation, data: Dataset) -> bytes:
    wide, high = paper_for(data)
    for scale in _SCALES:
        blocks = _blocks(evaluation, data, wide - 2 * MARGIN, scale)
        if sum(block.height for block in blocks) <= high - 2 * MARGIN:
            break
    figure = Figure((wide, high))
    top = high - MARGIN
    for block in blocks:
        if isinstance(block, Paragraph):
            draw_paragraph(figure, block, top - block.space_above)
        elif isinstance(block, Table):
            draw_table(figure, block, top - block.space_above)
        else:
            _draw_sliders(figure, evaluation, data, top, block.height)
        top -= block.height
    return saved(figure, "pdf", title="Choosing scanmap's settings")
