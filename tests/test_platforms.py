"""Conditions of a locked-down Windows PC, and promises to our libraries, reproduced here."""

import ast
import importlib.metadata
import io
import json
import mimetypes
import re
import socket
import sys
import tempfile
import threading
import tomllib
import zipfile
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely
from python_calamine import CalamineWorkbook

import run
from dashboard.app import create_app
from dashboard.exports import workbook
from dashboard.exports.shapes import as_geojson
from dashboard.server.listening import create_server
from scan_engine import load
from scan_engine.base import jit
from scan_engine.settings import parse_settings
from tests.scan_engine.reading.test_areas import saved

ROOT = Path(__file__).parents[1]


def test_no_content_type_depends_on_the_machine(monkeypatch):
    client = create_app().test_client()
    paths = [*re.findall(r'(?:src|href)="(/[^"]+)"', client.get("/").text), "/assets/map.js", "/plotly.js"]
    right = [client.get(path).mimetype for path in paths]
    mimetypes.init()
    for ending in (".js", ".css", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, ending, "text/plain")
    assert mimetypes.guess_type("a.js")[0] == "text/plain"
    assert [client.get(path).mimetype for path in paths] == right
    assert set(right) == {
        "text/javascript",
        "text/css",
        "image/svg+xml",
    }


def test_every_library_that_we_import_is_declared():
    declared = {
        re.match(r"[\w-]+", own)[0].lower()
        for own in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    }
    nodes = (
        node
        for package in ("scan_engine", "dashboard")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    )
    names = {
        name.partition(".")[0]
        for node in nodes
        for name in (
            [own.name for own in node.names]
            if isinstance(node, ast.Import)
            else [node.module]
            if isinstance(node, ast.ImportFrom) and not node.level
            else []
        )
    }
    owners = importlib.metadata.packages_distributions()
    others = names - sys.stdlib_module_names - {"scan_engine", "dashboard", "distributed"}
    assert {name for name in others if not {own.lower().replace("_", "-") for own in owners[name]} & declared} == set()


def test_names_in_any_case_and_patterns(tmp_path, write):
    saved(tmp_path, "shp")
    for path in tmp_path.glob("areas.*"):
        path.rename(path.with_name(path.name.capitalize() if path.suffix == ".shp" else path.name.upper()))
    for day in (1, 2):
        write(f"{day}.csv", f"date,zip,cases\n2024-01-0{day},01001,3\n")
    assert load(tmp_path / "areas.shp", tmp_path / "*.csv").counts.sum() == 6


@pytest.mark.parametrize("path", [r"C:\Users\epi\new.csv", r"data\tests.csv", r"\\share\feeds\today", r"..\backup"])
def test_backslashes_in_a_path_are_no_escapes(path):
    for written in (f'"{path}"', f"'{path}'", json.dumps(path)):
        assert parse_settings(f'[data]\ncounts = [{written}] # it\'s\nsheet = "a\\tb"'.encode(), "s")[1] == {
            "counts": [path],
            "sheet": "a\tb",
        }


def test_cookies_behind_a_proxy_are_secure_and_hold_no_token():
    for headers, secure in (({"Sec-Fetch-Site": "none"}, True), ({"X-Forwarded-Proto": "https"}, True), ({}, False)):
        answer = (
            create_app(token="long-secret")
            .test_client()
            .get("/?token=long-secret", headers={"Host": "team.example", **headers})
        )
        cookies = answer.headers.getlist("Set-Cookie")
        assert len(cookies) == 2
        for own in cookies:
            assert ("Secure" in own) == secure
            assert "long-secret" not in own


def test_a_large_body_is_read_only_from_someone_with_the_token():
    app, listener = create_app(token="t"), socket.create_server(("127.0.0.1", 0))
    cookie = app.test_client().get("/?token=t").headers["Set-Cookie"].partition(";")[0]
    server = create_server(app, listener)
    threading.Thread(target=server.run, daemon=True).start()
    for sent, body, status in (("a=b", b"", b"413"), (cookie, b"a,b\n" * 1_500_000, b"200")):
        with socket.create_connection(listener.getsockname(), 30) as connection:
            head = f"POST /upload?name=a.csv HTTP/1.1\r\nHost: x\r\nCookie: {sent}\r\nContent-Length: 6000000\r\n\r\n"
            connection.sendall(head.encode() + body)
            assert connection.recv(100).split()[1] == status
    server.task_dispatcher.shutdown(timeout=1)


def test_geojson_keeps_to_rfc_7946():
    fiji = geopandas.GeoDataFrame(
        {"id": ["a"]}, geometry=[shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])], crs=4326
    )
    cut = shapely.geometry.shape(json.loads(as_geojson(load(fiji), [{"areas": ["a"]}]))["features"][0]["geometry"])
    assert len(cut.geoms) == 2
    assert cut.area == 2
    assert cut.bounds[::2] == (-180, 180)
    for own in cut.geoms:
        assert own.exterior.is_ccw
    plane = json.loads(as_geojson(load(pd.DataFrame({"id": ["a"], "x": [5e5], "y": [4e6]})), [{"areas": ["a"]}]))[
        "features"
    ][0]
    assert plane["geometry"] is None
    assert plane["planar_geometry"]["coordinates"] == [[5e5, 4e6]]


def test_rows_past_a_sheets_last_go_on_to_another(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 2)
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(workbook.as_workbook({"Members": [{"n": own} for own in range(5)]}))
    )
    assert [row[0] for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()[1:]] == list(
        range(5)
    )


def test_a_cache_that_denies_writes_is_tried_once(monkeypatch, tmp_path):
    def deny(*_, **__):
        raise PermissionError

    monkeypatch.setenv("SCANMAP_CACHE", str(tmp_path))
    monkeypatch.setattr(Path, "touch", deny)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("it would spin on Windows"))
    assert jit.cache_folder.__wrapped__() is None


def test_a_department_can_name_its_tile_server(tab, monkeypatch):
    """The server is a mock inside the browser, and refuses."""
    monkeypatch.setenv("SCANMAP_TILES", "https://tiles.example/{z}/{x}/{y}.png?key={key}")
    monkeypatch.setenv("SCANMAP_TILES_KEY", "k 1")
    asked = []
    tab.page.context.route(
        lambda url: url.startswith("https:"), lambda route: asked.append(route.request.url) or route.fulfill(status=401)
    )
    tab.open("?street=true").page.get_by_text("could not be fetched").wait_for()
    assert asked
    for own in asked:
        assert re.fullmatch(r"https://tiles\.example/[\d/]+\.png\?key=k%201", own)
    assert "street" not in tab.settled().page.url
    assert tab.page.locator("#map .choroplethlocation").count() == 177
    tab.requests.clear(), tab.errors.clear()


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with an accent. pip is replaced by what it does to the path; .ci/run has the real install."""
    root, calls = tmp_path / "Données Ł", []
    (root / "dashboard").mkdir(parents=True)
    for name, text in (
        ("pyproject.toml", "[project]\ndependencies = ['x']"),
        ("constraints.txt", ""),
        ("dashboard/__init__.py", ""),
        ("dashboard/__main__.py", "raise SystemExit(42)"),
    ):
        (root / name).write_text(text)

    def pip(python, root, *words):
        calls.append(words)
        (root / ".libraries").mkdir() if "--target" in words else (
            next(root.glob(".venv/**/site-packages")) / "_scanmap.pth"
        ).write_text(str(root), "utf-8")

    monkeypatch.setattr(run, "_pip", pip)
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it could lead to the real dashboard
    return root, calls


def test_the_launcher_mends_an_install_that_was_interrupted_moved_or_misread(project):
    root, calls = project
    run.venv.create(root / ".venv")  # with no pip
    assert run.main([], root) == 42
    assert run.main([], root) == 42
    assert len(calls) == 1
    (path,) = root.glob(".venv/**/_scanmap.pth")
    assert path.read_bytes().isascii()
    path.write_text(str(root).encode().decode("cp1252", "replace"), "utf-8")
    assert (run.main([], root), len(calls)) == (42, 2)
    assert (run.main([], root.rename(root.with_name("moved"))), len(calls)) == (42, 3)


def test_the_launcher_needs_no_program_in_the_users_folder(project, monkeypatch):
    root, calls = project
    monkeypatch.setattr(run, "_works", lambda *_: False)
    assert (run.main([], root), run.main([], root)) == (42, 42)
    assert ["--target" in own for own in calls] == [True]


def test_only_wheels_are_asked_for_and_their_lack_is_explained(monkeypatch, tmp_path):
    commands = []
    monkeypatch.setattr(
        run.subprocess,
        "run",
        lambda command, **_: commands.append(command) or run.subprocess.CompletedProcess(command, 1),
    )
    monkeypatch.setattr(run.subprocess, "call", lambda command, **_: commands.append(command) or 1)
    monkeypatch.setattr(run.sysconfig, "get_platform", lambda: "win-arm64")
    with pytest.raises(SystemExit, match="Windows on ARM"):
        run._pip("python", tmp_path, "install")
    assert [run.WHEELS_ONLY in own for own in commands] == [True, True]


def test_a_bundle_has_what_a_wheel_needs_on_the_target_alone(monkeypatch, tmp_path):
    asked = []
    with zipfile.ZipFile(tmp_path / "a.whl", "w") as wheel:
        needs = ["old>=2; python_version < '3.12'", "mac; sys_platform == 'darwin'", "docs; extra == 'docs'"]
        wheel.writestr("a.dist-info/METADATA", "".join(f"Requires-Dist: {need}\n" for need in needs))
    monkeypatch.setattr(run, "_pip", lambda *words: asked.extend(words))
    run._download("windows", "3.11", tmp_path)
    assert {"old>=2", "mac", "docs", "pymysql"} & set(asked) == {"old>=2", "pymysql"}


def test_a_bundle_for_windows_asks_for_its_wheels(monkeypatch, tmp_path):
    asked = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "_pip", lambda *words: asked.extend(words))
    run.main(["bundle", "windows", "3.12"])
    assert {"--platform=win_amd64", "colorama", "tzdata", "hatchling"} <= set(asked)
    zipfile.ZipFile("scanmap-windows-python3.12.zip").extractall()
    assert (tmp_path / "scanmap" / "scanmap.bat").exists()
    monkeypatch.setattr(run, "THIS_PYTHON", "3.13")
    with pytest.raises(SystemExit, match=r"for Python 3\.12, and this is Python 3\.13"):
        run.main([], tmp_path / "scanmap")
