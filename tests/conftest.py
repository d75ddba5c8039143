import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import browser as driving

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "quick", max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5000, derandomize=False)
settings.load_profile(os.environ.get("SCANMAP_FUZZ", "quick"))
os.environ["SCANMAP_WARM_UP"] = "0"  # for every app, in this process or another; test_warm_up.py turns it on


@pytest.fixture(autouse=True)
def projects(tmp_path_factory, monkeypatch):
    """Where the page saves projects: never the user's own folder."""
    folder = tmp_path_factory.mktemp("shelf") / "projects"
    monkeypatch.setenv("SCANMAP_PROJECTS", str(folder))
    monkeypatch.setenv("SCANMAP_CONFIG", str(folder.with_name("config")))
    return folder


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the public data in ../shared")
    return SHARED / "data"


@pytest.fixture(scope="session")
def browser():
    if driving.find_browser() is None:
        reason = "NO BROWSER TESTS RAN: install Chromium, Chrome or Edge, or name one in SCANMAP_BROWSER"
        (pytest.fail if os.environ.get("SCANMAP_NEED_BROWSER") else pytest.skip)(reason)
    with driving.launched() as launched:
        yield launched


@pytest.fixture(scope="session")
def demo_url():
    from dashboard.app import create_app
    from tests.feeds import recent

    with driving.served(create_app(recent())) as url:
        yield url


@pytest.fixture
def new_tab(browser, demo_url, monkeypatch):
    """Opens tabs, each its own session, and fails the test on a console error or a request to another host."""
    tabs = []
    monkeypatch.setattr("dashboard.pages.explore._NOTCHES_AHEAD", 1)  # idle work would slow the next test

    def make(url=demo_url, **options):
        tabs.append(driving.Tab(browser, url, **options))
        return tabs[-1]

    yield make
    for tab in tabs:
        tab.page.context.close()
        assert tab.errors == []
        assert [
            url for url in tab.requests if not url.removeprefix("blob:").startswith((tab.url.rstrip("/"), "data:"))
        ] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()


@pytest.fixture
def write(tmp_path):
    """Saves a file and returns its path."""

    def save(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def command(capsys):
    """Runs `scanmap`, and returns its status, output and notes."""
    from dashboard.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
