"""Every example in the docs runs. A block with a title after its language is saved as that file first."""

import re
import shlex
from pathlib import Path

import pytest

from dashboard.pages.downloads import SAMPLES, sample_file
from dashboard.server.manual import built_site
from docs import make_reference
from scan_engine.settings.catalog import BASELINES, METHODS, SCORES
from scan_engine.settings.fields import options_of
from scan_engine.settings.layout import Layout
from scan_engine.settings.plan import Plan
from scan_engine.settings.scan_settings import Settings
from scan_engine.settings.sources import Sources

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "CONTRIBUTING.md"]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@every_page
def test_examples_run(page, command, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    for name in SAMPLES:
        if name in text:
            write(*sample_file(name))
    for language, name, body in re.findall(r'^```(\w+)(?: title="(\S+)")?\n(.*?)^```', text, re.S | re.M):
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
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_setting_and_choice_is_documented():
    for page, names in (
        ("reference/settings", [*options_of(Settings), *options_of(Sources)]),
        ("tasks/tune", options_of(Plan)),
        ("reference/layouts", options_of(Layout)),
        ("methods/scan", [*METHODS, *SCORES]),
        ("methods/expected", BASELINES),
    ):
        text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


def test_the_librarys_reference_is_that_of_its_docstrings():
    assert make_reference.PAGE.read_text("utf-8") == make_reference.reference(), "run python -m docs.make_reference"


def test_the_site_has_every_page_and_builds_with_no_warning(caplog):
    built_site.cache_clear()
    pages = {page.relative_to(ROOT / "docs").with_suffix(".html").as_posix() for page in PAGES[1:-1]}
    assert pages <= built_site().keys()
    assert not caplog.messages


def test_help_opens_the_manual_and_searches_it_with_no_other_host(tab):
    page = tab.open().page
    page.goto(tab.url + page.get_by_role("link", name="Help").get_attribute("href").lstrip("/"))
    page.get_by_placeholder("Search docs").fill("recurrence")
    page.keyboard.press("Enter")
    page.locator("#mkdocs-search-results").get_by_role("link", name="Recurrence interval", exact=True).click()
    assert "glossary.html" in page.url
    assert "chance alone" in tab.text("[role=main]")
