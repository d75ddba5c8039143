"""Every example in the docs runs. A block with a name after its language is saved as that file first."""

import re
import shlex
from pathlib import Path

import pytest

from dashboard.pages.downloads import SAMPLES, sample_file
from scan_engine.settings.catalog import BASELINES, METHODS, SCORES
from scan_engine.settings.fields import options_of
from scan_engine.settings.scan_settings import Settings
from scan_engine.settings.sources import Sources

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_examples_run(page, command, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for name in SAMPLES:
        if name in text:
            write(*sample_file(name))
    for language, name, body in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.S | re.M):
        if name:
            write(name, body)
        if language == "python":
            exec(body, {})
        for line in body.splitlines() if language == "sh" else ():
            if line.startswith("scanmap "):
                status, _, error = command(*shlex.split(line, comments=True)[1:])
                assert status == (3 if "--exit-on-alarm" in line else 0), f"{line}\n{error}"


@every_page
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_setting_and_choice_is_documented():
    for page, names in (
        ("settings", [*options_of(Settings), *options_of(Sources)]),
        ("methods", [*METHODS, *SCORES, *BASELINES]),
    ):
        text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []
