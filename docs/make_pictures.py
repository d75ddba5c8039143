"""Remake the manual's pictures from the two demos: python -m docs.make_pictures"""

import os
import tempfile
from pathlib import Path

from tests.browser import Tab, command_server, launched

PICTURES = Path(__file__).parent / "pictures"
_BROOKLYN = "?view=0.7,-1.3,7,4.3"
_A_QUIET_DATE = "?date=2024-11-12"
_PARTS_OF_EXPLORE = {
    "sentence": "#headline",
    "map": ".stage .map-panel",
    "curve": ".selection",
    "timeline": ".timeline",
}


def _save(tab: Tab, name: str, part: str | None = None) -> None:
    tab.page.wait_for_timeout(700)  # for the charts to finish drawing
    shown = tab.page.locator(part).first if part else tab.page
    shown.screenshot(path=PICTURES / f"{name}.png")


def _explore(tab: Tab) -> None:
    tab.open(_BROOKLYN)
    _save(tab, "explore")
    for name, part in _PARTS_OF_EXPLORE.items():
        _save(tab, name, part)
    tab.open(_A_QUIET_DATE)
    _save(tab, "quiet", ".stage")


def _today(tab: Tab) -> None:
    tab.open("today")
    tab.press("Make a demo project")
    tab.page.wait_for_selector("table.board")
    _save(tab, "today", "table.board")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SCANMAP_PROJECTS": folder, "SCANMAP_CONFIG": folder}
        with launched() as browser, command_server(env=environment) as (_, url):
            tab = Tab(browser, url)
            _explore(tab)
            _today(tab)


if __name__ == "__main__":
    main()
