"""Maps that are painted on a canvas, and the map that is shown while kernels compile."""

import numpy as np
import pandas as pd
import pytest

from dashboard.app import create_app
from scan_engine import Settings, load

MAP = "document.getElementById('map')"
WHERE = f"""id => {{
  const {{ spots, toScreen }} = {MAP}.ground, [x, y] = spots.find(spot => spot[4] === id);
  const at = toScreen.transformPoint({{ x, y }}), {{ left, top }} = {MAP}.getBoundingClientRect();
  const pen = document.getElementById('map-ground').getContext('2d');
  const pixel = pen.getImageData(Math.round(at.x), Math.round(at.y), 1, 1).data;
  return [at.x + left, at.y + top, '#' + [...pixel.slice(0, 3)].map(own => own.toString(16).padStart(2, '0')).join('')];
}}"""


@pytest.mark.parametrize(("side", "has_cells"), [(33, True), (72, False)])
def test_a_large_map_is_coloured_hovered_and_clicked_with_no_webgl(new_tab, serve, side, has_cells):
    x, y = np.indices((side, side)).reshape(2, -1)
    ids = [f"x{east}y{north}" for east, north in zip(x, y, strict=True)]
    hot, cold = "x20y20", "x10y12"
    counts = pd.DataFrame({"id": ids, "cases": np.where(np.array(ids) == hot, 90, 10), "expected": 10})
    data = load(pd.DataFrame({"id": ids, "x": 1000.0 * x, "y": 1000.0 * y}), counts, expected="expected")
    url = serve(create_app(data, Settings(method="localized-k", k=3, replicates=0)))
    tab = new_tab(url, unused=True)
    tab.page.add_init_script(
        "const real = HTMLCanvasElement.prototype.getContext; window.kinds = [];"
        "HTMLCanvasElement.prototype.getContext = function (...own) {"
        "kinds.push(own[0]); return real.apply(this, own) }"
    )
    page = tab.open("?layer=ratio").page
    assert set(page.evaluate("kinds")) == {"2d"}
    assert page.evaluate(f"Boolean({MAP}.ground.paths)") == has_cells
    colours = page.evaluate(f"{MAP}.ground.colours")
    assert colours.index(page.evaluate(WHERE, hot)[2]) > colours.index(page.evaluate(WHERE, cold)[2]) > 0
    page.mouse.move(*page.evaluate(WHERE, hot)[:2])
    assert tab.text("#map-tip").splitlines()[:3] == [hot, "Cases", "Observed 90, expected 10"]
    assert page.get_attribute("#map", "data-inset") == "true"
    with tab.answered():
        page.mouse.click(*page.evaluate(WHERE, cold)[:2])
    assert f"select=%40{cold}" in page.url


def test_the_counts_are_shown_until_the_kernels_are_compiled(new_tab, serve):
    app = create_app()
    url = serve(app)
    tab, compiled = new_tab(url), app.extensions["scanmap"].compiled
    compiled.clear()
    held = []  # these kernels are in fact compiled, so the verdict could replace the counts before they were seen
    tab.page.context.route("**/ask/verdict", lambda route: held.append(route))
    with tab.page.expect_request("**/ask/verdict"):
        tab.page.goto(url)
    tab.page.get_by_text("These are the counts").wait_for()
    tab.page.wait_for_function("document.querySelectorAll('#map .choroplethlocation').length === 177")
    compiled.set()
    held[0].continue_()
    assert tab.settled().text(".verdict") == "Ongoing alarm"
