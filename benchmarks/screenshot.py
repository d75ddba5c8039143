"""Remake the README's picture: python -m benchmarks.screenshot"""

from pathlib import Path

from tests.browser import Tab, command_server, launched

if __name__ == "__main__":
    with launched() as browser, command_server() as (_, url):
        Tab(browser, url).open("?view=0.7,-1.3,7,4.3").page.screenshot(
            path=Path(__file__).parents[1] / "docs" / "explore.png"
        )
