"""The words around a map that a slide, the brief, the report and the map to explore all share."""

from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..telling import findings, wording
from ..telling.breakdown import Bars, Breakdown, breakdown

_ALARMS_NAMED = 3
_PALETTE = PALETTES["light"]
TONES = {"alarm": _PALETTE.alarm, "rising": "#9a5b00", "unsure": "#9a5b00", "quiet": _PALETTE.ink, "calm": "#1d6b3c"}


def finding_in_brief(scene: Scene) -> str:
    """The subject's sentences, and the first few other alarms."""
    others = findings.other_alarms(scene.result, scene.subject.outlined, _ALARMS_NAMED)
    return f"{scene.sentence(alone=True)} {others}".strip()


def credits_of(scene: Scene) -> str:
    """The small print: the source, any caveats, the settings and the probability model."""
    result = scene.result
    display = scene.display
    sentences = [
        f"Source: {(display.source or result.data.title).rstrip('.')}.",
        "A doubt about how to read the files is not settled." if result.data.doubts else "",
        "Borders are approximate." if result.data.map.shapes is None and scene.canvas.shapes is not None else "",
        f"{wording.settings_line(result, display.miles)}.",
        scene.model_line,
        wording.provenance(result.data, scene.disclosure),
    ]
    return " ".join(filter(None, sentences))


def feed_remarks(scene: Scene) -> list[str]:
    """The notes on the feed that concern the subject's streams and areas."""
    subject = scene.subject
    streams = set(subject.stream_names)
    areas = {subject.data.areas.ids[place] for place in subject.areas}
    return [
        wording.note_text(note, scene.result)
        for note in findings.feed_notes(scene.result)
        if streams & set(note.streams) and (areas & set(note.areas) if note.areas else not subject.rise)
    ]


def caption_of(curve: Breakdown, scene: Scene) -> str:
    caption = f"{curve.what} {'in the outlined area' if scene.subject.outlined else 'on the whole map'}"
    dates = wording.dates_name(
        scene.subject.window if scene.subject.outlined else curve.figures.window, scene.result.data
    )
    has_totals = isinstance(curve.chart, Bars) and not curve.chart.measure
    return f"{caption}, {dates}" if has_totals and dates else caption


def chart_of(scene: Scene) -> Breakdown | None:
    """None if every figure in it is withheld."""
    curve = breakdown(scene.analysis, scene.disclosure, scene.subject, scene.work)
    return None if isinstance(curve.chart, Bars) and curve.chart.is_withheld else curve
