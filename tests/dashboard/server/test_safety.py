"""The guards, each tried against our own server and files."""

import json
import logging
import os
import urllib.error
from dataclasses import replace

import pytest

from dashboard.app import create_app
from dashboard.pages import CHANNELS
from tests.browser import Client, command_server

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
    assert "is ready" in shown
    assert "987,654" not in shown
    assert "secret" not in shown
    for name in ("visits.csv.gz", "..%5Cdemo%5Cvisits.csv.gz"):  # a real file beside the samples
        refusal = client.get(f"/samples/{name}")
        assert (refusal.status_code, refusal.text) == (400, "There is no such sample.")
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
    monkeypatch.setitem(CHANNELS, "tune", replace(CHANNELS["tune"], minutes=0.001))
    assert "Stopped after" in ask(app.test_client(), "tune", t_outbreaks=500)["error"]


def test_a_later_turn_cancels_an_earlier_one(app):
    jobs = app.extensions["scanmap"].jobs
    with (
        app.test_request_context(),
        jobs.run("tab", "history", 1, 60) as old,
        jobs.run("other tab", "history", 1, 60) as apart,
        jobs.run("tab", "explore", 2, 60) as new,
    ):
        assert old.stop[0] == 1
        assert apart.stop[0] == 0
        assert new.stop[0] == 0


def test_the_log_holds_no_data(app, monkeypatch, caplog):
    row = COUNTS.decode().splitlines()[-1]
    monkeypatch.setitem(CHANNELS, "explore", replace(CHANNELS["explore"], answer=lambda question: int(row)))
    with caplog.at_level(logging.DEBUG):
        assert "went wrong" in ask(app.test_client(), "explore")["error"]
    assert "ValueError" in caplog.text
    assert "987654" not in caplog.text


def test_the_served_command_and_its_token():
    with command_server(env={**os.environ, "SCANMAP_TOKEN": "abc"}) as (_, url):
        with pytest.raises(urllib.error.HTTPError, match="401"):
            Client(url.split("?")[0]).fetch()
        assert url.endswith("/?token=abc")
        assert b"scanmap" in Client(url).fetch()
