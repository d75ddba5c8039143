import contextlib
import gc
import json
import os
import sqlite3
import threading

import pytest
import sqlalchemy

from dashboard.app import create_app
from scan_engine import InputError, load
from scan_engine.projects import Project
from scan_engine.reading.sources import limits
from scan_engine.reading.sources.sql import checked_query
from scan_engine.settings import Upload
from tests import mariadb, postgres
from tests.exports import AREAS, DAYS, counts, day

QUERY = "-- Don't update this by hand\nselect date, area, flu from visits where area like 'a%';\n"


def read(url, text=QUERY, **options):
    return load(AREAS, database=url, query=Upload("visits.sql", text.encode()), **options)


@pytest.fixture(scope="module")
def server():
    if postgres.programs() is None:
        (pytest.fail if os.environ.get("SCANMAP_NEED_POSTGRES") else pytest.skip)("needs PostgreSQL's initdb")
    with postgres.running() as url:
        engine = sqlalchemy.create_engine(
            sqlalchemy.make_url(url).set(drivername="postgresql+psycopg", password=postgres.PASSWORD)
        )
        with engine.begin() as connection:
            counts().to_sql("visits", connection, index=False)
            connection.exec_driver_sql(
                "create function wipe() returns int as 'delete from visits; select 1' language sql"
            )
        engine.dispose()
        yield url


def own_engine(url):
    driver = {"postgresql": "postgresql+psycopg", "mysql": "mysql+pymysql"}[url.partition(":")[0]]
    password = {"connect_args": {"password": postgres.PASSWORD.encode()}} if "mysql" in driver else {}
    url = sqlalchemy.make_url(url).set(drivername=driver, password=postgres.PASSWORD)
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, **password)


@pytest.fixture(scope="module")
def mysql():
    if mariadb.program() is None:
        (pytest.fail if os.environ.get("SCANMAP_NEED_POSTGRES") else pytest.skip)("needs MariaDB")
    with mariadb.running() as url:
        with own_engine(url).begin() as connection:
            counts().to_sql("visits", connection, index=False)
            connection.exec_driver_sql("create function wipe() returns int begin delete from visits; return 1; end")
        yield url


@pytest.fixture(params=["server", "mysql"])
def server_url(request, monkeypatch):
    monkeypatch.setenv("SCANMAP_DB_PASSWORD", postgres.PASSWORD)
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["sqlite", "server", "mysql"])
def url(request, tmp_path, monkeypatch):
    if request.param != "sqlite":
        monkeypatch.setenv("SCANMAP_DB_PASSWORD", postgres.PASSWORD)
        return request.getfixturevalue(request.param)
    with contextlib.closing(sqlite3.connect(tmp_path / "visits.db")) as database:
        counts().astype({"date": str}).to_sql("visits", database, index=False)
    return f"sqlite:///{(tmp_path / 'visits.db').as_posix()}"


def test_a_query_gives_what_the_same_file_would(url):
    assert (read(url).counts == load(AREAS, counts(), streams=["flu"]).counts).all()


@pytest.mark.parametrize(
    "text",
    [
        "delete from visits",
        "select 1; drop table visits",
        "with gone as (delete from visits returning *) select * from gone",
        "select * into copied from visits",
        "select wipe()",
    ],
)
def test_a_query_can_change_nothing(url, text):
    with pytest.raises(InputError):
        read(url, text)
    assert read(url).counts.sum() == counts().flu.sum()


def test_a_query_has_a_time_limit(url):
    endless = "select max(a.flu + b.flu + c.flu) from visits a, visits b, visits c"
    with pytest.raises(InputError, match=r"over 0\.3 seconds"):
        read(url, endless, query_seconds=0.3)


def test_the_server_itself_stops_a_query_that_took_too_long(server_url):
    with pytest.raises(InputError, match="took over"):
        read(
            server_url, "select max(a.flu + b.flu + c.flu) as slow from visits a, visits b, visits c", query_seconds=0.3
        )
    running = (
        "select info from information_schema.processlist"
        if "mysql" in server_url
        else "select query from pg_stat_activity where state = 'active'"
    )
    with own_engine(server_url).connect() as connection:
        assert not any("as slow" in (text or "") for (text,) in connection.exec_driver_sql(running))


def test_autocommit_in_the_url_lets_nothing_be_written(server_url):
    with pytest.raises(InputError, match=r"(?i)read.only"):
        read(f"{server_url}?autocommit=true", "select wipe()")
    assert read(f"{server_url}?autocommit=true").counts.sum() == counts().flu.sum()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_rows_are_counted_as_they_come(url, monkeypatch):
    """There are 47,000 million of them, so this would not end if they were all fetched first."""
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    with pytest.raises(InputError, match="over 1,000 cells"):
        read(url, "select a.date, b.area, c.flu from visits a, visits b, visits c", query_seconds=60)
    monkeypatch.setattr(limits, "TABLE_CELLS", 10)
    with pytest.raises(InputError, match="over 10 cells"):  # here every row has come already
        read(url, "select * from visits limit 5")
    gc.collect()  # the dropped cursor must be freed without an error


@pytest.mark.parametrize("option", ["no_such_option=1", "charset=klingon", "connect_timeout=soon"])
def test_any_fault_of_a_driver_is_told_in_words(server_url, option):
    with pytest.raises(InputError, match="Nothing was read"):
        read(f"{server_url}?{option}")


@pytest.mark.parametrize(("zone", "date"), [("America/New_York", "2024-02-10"), ("Asia/Kathmandu", "2024-02-11")])
def test_a_moment_takes_its_date_from_the_time_zone(server_url, zone, date):
    kind, moment = ("timestamp", "from_unixtime") if "mysql" in server_url else ("timestamptz", "to_timestamp")
    with own_engine(server_url).begin() as connection:
        connection.exec_driver_sql("drop table if exists evening")
        connection.exec_driver_sql(f"create table evening (date {kind}, area char(3), flu int)")
        connection.exec_driver_sql(f"insert into evening values ({moment}(1707616800), 'a00', 1)")  # 21:00 in New York
    data = read(server_url, "select * from evening", time_zone=zone)
    assert str(data.timeline.dates[-1]) == date
    assert zone in "\n".join(data.notes)
    assert "this computer's time zone" in "\n".join(read(server_url, "select * from evening").notes)


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        (";WITH a AS (SELECT 1) SELECT * FROM a;", "WITH a AS (SELECT 1) SELECT * FROM a"),
        ("select truncate(age, -1), ';' from t; -- done", "select truncate(age, -1), ';' from t"),
        ("select * from t where a = 'b'\n;\n", "select * from t where a = 'b'"),
    ],
)
def test_a_query_is_sent_without_its_semicolons(written, sent):
    assert checked_query(written, "q.sql") == sent


def test_sqlite_waits_for_a_lock_and_opens_in_any_folder(tmp_path):
    (folder := tmp_path / "Shared%20Documents #1").mkdir()
    with contextlib.closing(sqlite3.connect(folder / "v.db", isolation_level=None, check_same_thread=False)) as loader:
        loader.execute("pragma synchronous = off")  # or each row would wait for the disk
        counts().astype({"date": str}).to_sql("visits", loader, index=False)
        loader.execute("begin exclusive")
        url = f"sqlite:///{folder.as_posix()}/v.db"
        with pytest.raises(InputError, match="locked"):
            read(url, query_seconds=0.3)
        threading.Timer(0.5, loader.commit).start()
        assert read(url).streams == ("flu",)


def test_a_password_comes_from_the_keyring_and_is_never_quoted(server, monkeypatch):
    with pytest.raises(InputError, match="leave the password out") as refusal:
        read(server.replace("@", ":hunter2@"))
    assert "hunter2" not in str(refusal.value)
    monkeypatch.setattr("keyring.get_password", lambda *name: {("scanmap", "epi@127.0.0.1"): postgres.PASSWORD}[name])
    assert read(server).streams == ("flu",)
    monkeypatch.setenv("SCANMAP_DB_PASSWORD", "wrong")
    with pytest.raises(InputError, match="authentication failed"):
        read(server)


def test_a_project_keeps_its_episodes_through_a_dropped_connection(server, command, write, tmp_path, monkeypatch):
    monkeypatch.setenv("SCANMAP_DB_PASSWORD", postgres.PASSWORD)
    flags = (
        "--areas",
        write("areas.csv", AREAS.to_csv(index=False)),
        "--database",
        server,
        "--query",
        write("q.sql", QUERY),
    )
    assert command("check", *flags)[0] == command("init", tmp_path / "watch", *flags, "--k", 6)[0] == 0
    project, daily = Project.open(tmp_path / "watch"), ("daily", tmp_path / "watch", "--today", day(DAYS))
    assert command(*daily, "--exit-on-alarm")[0] == 3
    before = project.log.episodes()
    midway = QUERY.replace(";", " and case when area = 'a33' then pg_terminate_backend(pg_backend_pid()) else true end")
    (project.folder / "files" / "query" / "q.sql").write_text(midway)
    status, out, error = command(*daily)
    assert status == 2
    assert "Nothing was read" in error
    assert "All quiet" not in out
    assert project.log.episodes() == before
    assert not any(b"made-up p" in path.read_bytes() for path in project.folder.rglob("*") if path.is_file())
    project.edited("data", {"database": server.replace("epi@", "other@")})
    assert "--trust-servers" in command(*daily)[2]


def test_a_browser_can_supply_no_url_and_no_query(tmp_path, write):
    app, url = create_app(), f"sqlite:///{tmp_path.as_posix()}/visits.db"
    settings = f'format = 1\n[data]\ndatabase = "{url}"\nquery = "{write("q.sql", QUERY).as_posix()}"\n'
    files = {"areas.csv": AREAS.to_csv(index=False), "counts.csv": counts().to_csv(index=False), "s.toml": settings}
    client = app.test_client()
    keys = [client.post(f"/upload?name={name}", data=content).json["key"] for name, content in files.items()]
    query = {"draft_files": json.dumps(keys), "draft_database": url, "draft_query": str(tmp_path / "q.sql")}
    said = client.post("/ask/data", json={"query": query}).text
    assert "counts.csv is ready" in said
    assert "sqlite" not in said


def test_a_url_among_the_counts_is_the_database(server, command, write, tmp_path, monkeypatch):
    monkeypatch.setenv("SCANMAP_DB_PASSWORD", postgres.PASSWORD)
    areas, query = write("areas.csv", AREAS.to_csv(index=False)), write("q.sql", QUERY)
    assert (load(areas, server, query=query).counts == load(areas, database=server, query=query).counts).all()
    assert command("init", tmp_path / "watch", "--areas", areas, "--counts", server, "--query", query)[0] == 0
    assert command("daily", tmp_path / "watch", "--today", day(DAYS), "--exit-on-alarm")[0] == 3
    status, _, error = command("check", "--counts", server.replace("epi@", "epi:hunter2@"), "--query", query)
    assert status == 2
    assert "hunter2" not in error
