import threading
import time

from dashboard.app import create_app
from dashboard.server import warm_up
from scan_engine import Settings, scan
from scan_engine.settings import METHODS
from tests.worlds import random_world


def is_compiling(app):
    return app.test_client().get("/progress").json["compiling"]


def test_by_default_an_app_warms_its_own_method_first_and_then_every_other(monkeypatch):
    def recorded(data, settings):
        may_start.wait()
        result = scan(data, settings)
        warmed.append((settings, app.extensions["scanmap"].compiled.is_set()))
        return result

    may_start, warmed = threading.Event(), []
    monkeypatch.setattr(warm_up, "scan", recorded)
    monkeypatch.delenv("SCANMAP_WARM_UP")
    app = create_app(random_world(2).load(), Settings(method="circles"))
    assert is_compiling(app)
    may_start.set()
    while is_compiling(app):
        time.sleep(0.1)
    assert [settings.method for settings, is_ready in warmed if not is_ready] == ["circles", "fss"]
    assert {settings.method for settings, is_ready in warmed if is_ready} == set(METHODS)
    assert "kulldorff" in [settings.score for settings, _ in warmed]


def test_with_no_warm_up_an_app_is_ready_at_once(monkeypatch):
    monkeypatch.setenv("SCANMAP_WARM_UP", "0")
    app = create_app(random_world(2).load())
    assert not is_compiling(app)
    assert app.extensions["scanmap"].compiled.is_set()
