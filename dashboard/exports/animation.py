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


def _steps(scene: Scene) -> range:
    last = scene.analysis.step
    if since := scene.display.animate_from:
        first = scene.result.data.timeline.index(since, "The first date")
    else:
        first = max(last + 1 - _USUAL_FRAMES, 0)
    steps = range(first, last + 1)
    if not 0 < len(steps) <= _MOST_FRAMES:
        raise InputError(
            f"An animation starts before the date shown, and has at most {_MOST_FRAMES} steps. Change its first date."
        )
    return steps


def frames(scene: Scene) -> Iterator[Slide]:
    analysis = scene.analysis
    if not scene.result.data.timeline.step or scene.figures.posterior is None:
        raise InputError("An animation needs dates and a probability map. Export a slide instead.")
    steps = _steps(scene)
    cluster = scene.subject.outlined
    select = ""
    if cluster and cluster.episode:  # a rank would mean another cluster each day
        select = f"#{cluster.episode}"
    display = scene.but(layer="posterior", stretch=False, event=None, select=select).display
    for done, step in enumerate(steps):
        scene.work.report("Drawing the animation", done, len(steps))
        on_step = analysis if step == analysis.step else analysis.on(step)
        try:
            on_step.evaluate_alarms(scene.work.quiet())
        except InputError:  # too early for a baseline
            continue
        result = on_step.result
        if not result.alarm:
            result = on_step.complete(scene.work.quiet())
        yield _frame(Scene(on_step, result, display, scene.work.quiet(), is_one_of_several=True))


def animation(scene: Scene) -> bytes:
    from PIL import Image

    images = []
    for frame in frames(scene):
        png = saved(picture(frame), "png", 96)
        image = Image.open(io.BytesIO(png)).convert("RGB")
        images.append(image.quantize(255, Image.Quantize.FASTOCTREE))
    first, *rest = images
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return buffer.getvalue()
