"""The words around a map that a slide, the brief, the report and the map to explore all share."""

from scan_engine.watching import FeedNote

from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..telling import findings, wording
from ..telling.breakdown import Bars, Breakdown, breakdown
from ..telling.settings_line import settings_line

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
    source = display.source or result.data.title
    sentences = [f"Source: {source.rstrip('.')}."]
    if result.data.doubts:
        sentences.append("A doubt about how to read the files is not settled.")
    if result.data.map.shapes is None and scene.canvas.shapes is not None:
        sentences.append("Borders are approximate.")
    settings = f"{settings_line(result, display.miles)}."
    return wording.joined(
        " ", *sentences, settings, scene.model_line, wording.provenance(result.data, scene.disclosure)
    )


def feed_remarks(scene: Scene) -> list[str]:
    """The notes on the feed that concern the subject's streams and areas."""
    subject = scene.subject
    streams = set(subject.stream_names)
    areas = {subject.data.areas.ids[place] for place in subject.areas}

    def concerns_the_subject(note: FeedNote) -> bool:
        if streams.isdisjoint(note.streams):
            return False
        if note.areas:
            return not areas.isdisjoint(note.areas)
        return not subject.rise

    notes = filter(concerns_the_subject, findings.feed_notes(scene.result))
    return [wording.note_text(note, scene.result) for note in notes]


def caption_of(curve: Breakdown, scene: Scene) -> str:
    if scene.subject.outlined:
        caption = f"{curve.what} in the outlined area"
        window = scene.subject.window
    else:
        caption = f"{curve.what} on the whole map"
        window = curve.figures.window
    has_totals = isinstance(curve.chart, Bars) and not curve.chart.measure
    if has_totals:
        return wording.joined(", ", caption, wording.dates_name(window, scene.result.data))
    return caption


def chart_of(scene: Scene) -> Breakdown | None:
    """None if every figure in it is withheld."""
    curve = breakdown(scene.analysis, scene.disclosure, scene.subject, scene.work)
    if isinstance(curve.chart, Bars) and curve.chart.is_withheld:
        return None
    return curve
