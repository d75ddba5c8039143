"""The probability map on each date up to a scene's. A frame shows only what was known on its own date."""

import io
from collections.abc import Iterator

from scan_engine import InputError

from ..figures.scene import Scene
from .print_map import saved
from .slide import Slide, picture, verdict_texts

_USUAL_FRAMES = 21
_MOST_FRAMES = 120
_FRAME_MS = 900
_LAST_FRAME_MS = 3000


def _frame(scene: Scene) -> Slide:
    marks = [mark for mark in scene.marks if not mark.is_aside]
    return Slide(scene, scene.title, verdict_texts(scene, scene.sentence()), marks, follows_the_subject=False)


def frames(scene: Scene) -> Iterator[Slide]:
    analysis = scene.analysis
    timeline = scene.result.data.timeline
    since = scene.display.animate_from
    if not timeline.step or scene.figures.posterior is None:
        raise InputError("An animation needs dates and a probability map. Export a slide instead.")
    first = timeline.index(since, "The first date") if since else max(analysis.step + 1 - _USUAL_FRAMES, 0)
    steps = range(first, analysis.step + 1)
    if not 0 < len(steps) <= _MOST_FRAMES:
        raise InputError(
            f"An animation starts before the date shown, and has at most {_MOST_FRAMES} steps. Change its first date."
        )
    cluster = scene.subject.outlined
    select = f"#{cluster.episode}" if cluster and cluster.episode else ""  # a rank would mean another cluster each day
    display = scene.but(layer="posterior", stretch=False, event=None, select=select).display
    for step in steps:
        scene.work.report("Drawing the animation", step - first, len(steps))
        on_step = analysis if step == analysis.step else analysis.on(step)
        try:
            on_step.evaluate_alarms(scene.work.quiet())
        except InputError:  # too early for a baseline
            continue
        result = on_step.result if on_step.result.alarm else on_step.complete(scene.work.quiet())
        yield _frame(Scene(on_step, result, display, scene.work.quiet(), is_one_of_several=True))


def animation(scene: Scene) -> bytes:
    from PIL import Image

    pictures = (Image.open(io.BytesIO(saved(picture(frame), "png", 96))) for frame in frames(scene))
    first, *rest = (image.convert("RGB").quantize(255, Image.Quantize.FASTOCTREE) for image in pictures)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=[_FRAME_MS] * len(rest) + [_LAST_FRAME_MS], loop=0
    )
    return buffer.getvalue()
