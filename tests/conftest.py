import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from tests import browser as driving

SHARED = Path(__file__).resolve().parents[2] / "shared"
LIGHT_BROWSER = (
    # No page lives long enough to repay optimising its scripts, and the next page can use their bytecode.
    "--js-flags=--no-turbofan --no-maglev --no-flush-bytecode",
    # The first three start processes for each window. This flag replaces Playwright's own, so its main ones follow.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,PaintHolding,AimEnabled,"
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsUpgrades,LensOverlay,MediaRouter,"
    "NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch,msForceBrowserSignIn",
)

settings.register_profile(
    "quick", max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5000, derandomize=False)
settings.load_profile(os.environ.get("SCANMAP_FUZZ", "quick"))
os.environ["SCANMAP_WARM_UP"] = "0"  # for every app, in this process or another; test_warm_up.py turns it on
# As the command does: OpenBLAS's idle threads spin, and importing makes many objects and no garbage.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # so that no later collection looks through the libraries again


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
    with driving.launched(*LIGHT_BROWSER) as launched:
        yield launched


@pytest.fixture(scope="session")
def site():
    """One address for every app, so that the browser keeps their scripts. The last of its `apps` answers."""
    from dashboard.app import create_app
    from tests.feeds import recent

    apps = [create_app(recent())]
    with driving.served(lambda *request: apps[-1](*request)) as url:
        yield SimpleNamespace(url=url, apps=apps)


@pytest.fixture
def serve(site, new_tab):
    """Puts an app in the demo's place until the test's tabs are closed, and returns its address."""

    def put(app):
        site.apps.append(app)
        return site.url

    return put


def without_spare_work(tab):
    """What the server prepares while a user pauses is never shown, and would cost more than the test itself."""
    from dashboard.pages import CHANNELS

    spare = json.dumps([f"ask/{name}" for name, channel in CHANNELS.items() if channel.is_spare])
    tab.page.add_init_script(f"""{{
      const real = fetch, isSpare = url => {spare}.some(end => String(url).endsWith(end));
      window.fetch = (url, ...rest) => isSpare(url) ? Promise.resolve(new Response("{{}}")) : real(url, ...rest);
    }}""")
    return tab


@pytest.fixture(scope="session")
def usual_tab(browser, site):
    return without_spare_work(driving.Tab(browser, site.url))


@pytest.fixture
def new_tab(browser, site, usual_tab):
    """Opens tabs, each its own session, and fails the test on a console error or a request to another host."""
    tabs = []

    def make(url=site.url, *, unused=False, spare_work=False, **options):
        """An `unused` tab has loaded nothing before, and no later test gets it."""
        if url == site.url and not (tabs or unused or spare_work or options):
            tabs.append(usual_tab)
        else:
            tab = driving.Tab(browser, url, **options)
            tabs.append(tab if spare_work else without_spare_work(tab))
        return tabs[-1]

    yield make
    errors, elsewhere = [], []
    for tab in tabs:
        if tab is usual_tab:
            tab.leave()
        else:
            tab.page.context.close()
        errors += tab.errors
        allowed = tab.url.rstrip("/"), "data:"
        elsewhere += [url for url in tab.requests if not url.removeprefix("blob:").startswith(allowed)]
        tab.errors.clear()
        tab.requests.clear()
    del site.apps[1:]
    assert errors == []
    assert elsewhere == []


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
