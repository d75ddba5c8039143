"""The guards, each tried against our own server and files."""

import ast
import json
import logging
import os
import signal
import subprocess
import sys
import time
import urllib.error
from pathlib import Path

import pytest

import scan_engine
from dashboard.app import create_app
from dashboard.pages import CHANNELS
from dashboard.replies import Channel
from scan_engine import jit

from .browser import Client, command_server

AREAS, COUNTS = (
    b"zip,lat,lon\n11111,40,-74\n22222,41,-74\n",
    b"date,zip,cases\n2024-01-01,11111,1\n2024-01-02,22222,987654\n",
)


@pytest.fixture(scope="module")
def app():
    return create_app()


def ask(client, channel, **query):
    return client.post(f"/ask/{channel}", json={"query": query}).json


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "127.0.0.1:8050", "Origin": "http://127.0.0.1:8050"}, 200),
        ({"Host": "[::1]:8050"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8050", "Origin": "http://localhost:9000"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
    ],
)
def test_foreign_hosts_and_origins_are_refused(app, headers, status):
    assert app.test_client().get("/", headers=headers).status_code == status


def test_another_machine_needs_the_token(app):
    remote = {"environ_base": {"REMOTE_ADDR": "192.0.2.7"}}  # only a label: the test client opens no socket
    assert app.test_client().get("/", **remote).status_code == 403
    client = create_app(token="s3cret").test_client()
    assert {client.get(path, **remote).status_code for path in ("/", "/?token=wrong", "/shapes", "/export/csv")} == {
        401
    }
    assert client.get("/compare?token=s3cret&k=5", **remote).headers["Location"] == "/compare?k=5"
    assert client.get("/shapes", **remote).status_code == 200


def test_a_session_cannot_use_anothers_files(app):
    owner, other = app.test_client(), app.test_client()
    keys = json.dumps(
        [
            owner.post(f"/upload?name={name}.csv", data=content).json["key"]
            for name, content in (("a", AREAS), ("c", COUNTS))
        ]
    )
    assert "987,654" in json.dumps(ask(owner, "data", draft_files=keys))
    assert "987,654" not in json.dumps(ask(other, "data", draft_files=keys))


def test_nothing_sent_by_a_browser_can_name_a_file(app, write):
    client, secret = app.test_client(), write("secret.csv", COUNTS)
    sent = [
        ("a.csv", AREAS),
        ("c.csv", COUNTS.replace(b"987654", b"2")),
        ("s.toml", f"[data]\ncounts = '{secret}'\ncontrols = '{secret}'".encode()),
    ]
    keys = json.dumps([client.post(f"/upload?name={name}", data=content).json["key"] for name, content in sent])
    shown = json.dumps(
        ask(
            client, "data", draft_files=keys, draft_counts=str(secret), draft_population=str(secret), counts=str(secret)
        )
    )
    assert "is ready" in shown and "987,654" not in shown and "secret" not in shown
    assert client.get("/samples/..%2Fvisits.csv.gz").data[:2] != b"\x1f\x8b"
    assert client.get("/shapes", query_string={"data": str(secret)}).status_code == 400


@pytest.mark.parametrize(
    ("channel", "query"),
    [
        ("explore", {"replicates": 10**6}),
        ("explore", {"budget": 1000}),
        ("explore", {"w_max": 366}),
        ("tune", {"t_outbreaks": 9000}),
        ("tune", {"t_vary": "w_max", "t_values": "300"}),
        ("compare", {"b_clusters": 999}),
    ],
)
def test_a_link_cannot_ask_for_unbounded_work(app, channel, query):
    assert "at most" in ask(app.test_client(), channel, **query)["error"]


def test_work_stops_at_its_time_limit(app, monkeypatch):
    monkeypatch.setitem(CHANNELS, "tune", Channel(CHANNELS["tune"].answer, minutes=0.001))
    assert "Stopped after" in ask(app.test_client(), "tune", t_outbreaks=500)["error"]


def test_a_later_turn_cancels_an_earlier_one(app):
    jobs = app.extensions["scanmap"].jobs
    with (
        app.test_request_context(),
        jobs.run("tab", "history", 1, 60) as old,
        jobs.run("other tab", "history", 1, 60) as apart,
        jobs.run("tab", "explore", 2, 60) as new,
    ):
        assert (old.stop[0], apart.stop[0], new.stop[0]) == (1, 0, 0)


def test_the_log_holds_no_data(app, monkeypatch, caplog):
    row = COUNTS.decode().splitlines()[-1]
    monkeypatch.setitem(CHANNELS, "explore", Channel(lambda query, work: int(row)))
    with caplog.at_level(logging.DEBUG):
        assert "went wrong" in ask(app.test_client(), "explore")["error"]
    assert "ValueError" in caplog.text and "987654" not in caplog.text


def test_a_failed_write_leaves_the_old_file(command, write, monkeypatch):
    path = write("out.json", "old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, error = command("check", "-o", path)
    assert (status, path.read_text(), list(path.parent.iterdir())) == (2, "old", [path]) and "No space" in error


def test_the_served_command_and_its_token():
    with command_server(env={**os.environ, "SCANMAP_TOKEN": "abc"}) as (_, url):
        with pytest.raises(urllib.error.HTTPError, match="401"):
            Client(url.split("?")[0]).fetch()
        assert url.endswith("/?token=abc") and b"scanmap" in Client(url).fetch()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_command_inside_a_kernel(tmp_path):
    words = ["scan", "--method", "rectangles", "--rotations", "90", "--replicates", "99999", "-o", "out.json"]
    process = subprocess.Popen(
        [sys.executable, "-m", "dashboard", *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    )
    try:
        time.sleep(5)
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=30)[1].strip(), process.returncode) == ("Stopped.", 130)
    finally:
        process.kill()
    assert not list(tmp_path.iterdir())


def test_a_legacy_console_encoding_is_no_obstacle(write):
    files = ["--areas", write("a.csv", "id,x,y\n東京,0,0\n"), "--counts", write("c.csv", "id,cases,b\n東京,9,1\n")]
    words = [sys.executable, "-m", "dashboard", "scan", *files, "--streams", "cases", "--expected", "b"]
    assert (
        "東京"
        in subprocess.run(
            words, capture_output=True, check=True, env={**os.environ, "PYTHONIOENCODING": "cp437"}
        ).stdout.decode()
    )


def test_kernels_are_cached_outside_the_install_or_not_at_all(monkeypatch, write):
    assert Path(scan_engine.__file__).parent not in jit.cache_folder().parents
    monkeypatch.setenv("SCANMAP_CACHE", str(write("not a folder", "")))
    monkeypatch.setattr(jit.platformdirs, "user_cache_dir", lambda *_: os.environ["SCANMAP_CACHE"])
    monkeypatch.setattr(jit, "cache_folder", jit.cache_folder.__wrapped__)
    assert jit.cache_folder() is None and jit.kernel(lambda x: x + 1)(1) == 2


def test_the_engine_knows_nothing_of_the_dashboard():
    imported = set()
    for path in Path(scan_engine.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            imported |= {name.split(".")[0] for name in [*names, getattr(node, "module", None) or ""]}
    assert "numba" in imported
    assert not {name for name in imported if name.startswith(("dash", "plotly", "flask", "rich", "matplotlib"))}


def test_help_imports_nothing_heavy():
    script = "import sys, dashboard.cli; print(sorted({'numpy', 'pandas', 'numba', 'dash'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
