import contextlib
import datetime
import json
import socket
import sqlite3
from dataclasses import replace

import pytest

from dashboard.app import create_app
from scan_engine.projects import Project
from tests.exports import AREAS, DAYS, counts, day, line_list, through


@pytest.fixture
def folder(command, tmp_path, write):
    """A project on a folder of exports, with the first 96 days in it."""
    (tmp_path / "in").mkdir()
    write("in/0.csv", through(line_list(counts()), 95).to_csv(index=False))
    files = "--areas", write("areas.csv", AREAS.to_csv(index=False)), "--counts", tmp_path / "in" / "*.csv"
    assert (
        command("init", tmp_path / "watch", *files, "--category-column", "syndrome", "--k", 6, "--alarm-every", 700)[0]
        == 0
    )
    return tmp_path / "watch"


def add(folder, table, name="1.csv"):
    table.to_csv(folder.parent / "in" / name, index=False)


def test_it_catches_up_and_a_second_run_changes_nothing(command, folder):
    command("daily", folder)
    add(folder, line_list(counts()).query("date > @day(95)"))
    status, out, _ = command("daily", folder, "--format", "json", "--exit-on-alarm")
    found = json.loads(out)
    assert status == 3
    assert [own["date"] for own in found["days"]] == [str(day(own)) for own in range(96, DAYS)]
    assert [own["id"] for own in found["episodes"]] == list(Project.open(folder).log.episodes())[-1:]
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert command("daily", folder, "--format", "json")[:2] == (0, out)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert "flu" in (brief := (folder / "brief.html").read_text("utf-8"))
    assert "Person" not in brief


def test_tomorrows_file_is_read_by_the_saved_layout_or_the_change_is_told(command, tmp_path, write):
    def export(name, days, header="when;place;n", title=""):
        rows = (f"{own:%d/%m/%Y};{area};3\n" for own in days for area in AREAS.iloc[:, 0])
        write(f"in/{name}.csv", f"{title}{header}\n{''.join(rows)}")

    days = [datetime.date(2024, 1, 1) + datetime.timedelta(own) for own in range(63)]
    (tmp_path / "in").mkdir()
    export("0", days[:61])
    folder = tmp_path / "watch"
    command("init", folder, "--areas", write("a.csv", AREAS.to_csv(index=False)), "--counts", tmp_path / "in" / "*.csv")
    export("1", days[61:62], title="Daily export\n")  # by itself, 02/03/2024 could be read two ways
    status, out, error = command("daily", folder, "--today", days[62])
    assert "date: when" in error
    assert (status, "2 March 2024" in out) == (0, True)
    export("2", days[62:], header="when;place;cases")
    status, _, error = command("daily", folder, "--today", days[62])
    assert (status, "2.csv does not fit the layout: it has no column 'n'" in error) == (5, True)
    command("daily", folder, "--today", days[62], "--accept-layout")
    assert [layout["count"] for layout in Project.open(folder).choices["layout"]] == [["n"], ["cases"]]
    assert Project.open(folder).load().timeline.length == 63


def test_saving_a_layout_settles_no_doubt(command, tmp_path, write):
    table = counts(()).assign(seen=lambda rows: rows.date.sample(frac=1, random_state=0).to_numpy())
    files = "--areas", write("a.csv", AREAS.to_csv(index=False)), "--counts", write("c.csv", table.to_csv(index=False))
    command("init", tmp_path / "watch", *files)
    project = Project.open(tmp_path / "watch")
    assert [doubt.kind for doubt in project.load().doubts] == ["date-column"]
    assert not project.edited("data", {"date_column": "date"}).load().doubts


def test_a_flag_with_no_effect_is_an_error_and_a_stored_one_a_note(command, tmp_path, write):
    files = (
        "--areas",
        write("a.csv", AREAS.to_csv(index=False)),
        "--counts",
        write("c.csv", counts().to_csv(index=False)),
    )
    status, _, error = command("check", *files, "--sheet", "Cases")
    assert (status, "--sheet has no effect" in error) == (2, True)
    status, _, error = command("check", *files, "--settings", write("s.toml", '[data]\nsheet = "Cases"\n'))
    assert (status, "Note: --sheet has no effect" in error) == (0, True)


def test_check_prints_a_layout_that_reads_back(command, tmp_path, write):
    files = (
        "--areas",
        write("a.csv", AREAS.to_csv(index=False)),
        "--counts",
        write("c.csv", counts().to_csv(index=False)),
    )
    stated = "--layout", "count=flu; values=level"
    command("check", *files, *stated, "-o", tmp_path / "layout.toml")
    assert (tmp_path / "layout.toml").read_text() in command("check", *files, *stated)[1]
    first, again = (
        json.loads(command("check", *files, *flags, "--format", "json")[1])
        for flags in (stated, ("--settings", tmp_path / "layout.toml"))
    )
    assert (again["layout"], again["streams"]) == (first["layout"], first["streams"])


def test_trouble_gets_its_own_status_and_no_all_clear(command, folder):
    quiet = line_list(counts(()))

    def run(table, *flags):
        add(folder, table, "0.csv")
        status, out, error = command("daily", folder, *flags)
        assert ("All quiet" in out + (folder / "brief.html").read_text("utf-8")) == (status == 0)
        return status, error

    assert run(quiet)[0] == 0
    assert run(quiet, "--today", day(DAYS + 9))[0] == 6
    status, error = run(quiet.assign(date=quiet.date.where(quiet.patient != "Person9", "Person9")))
    assert status == 2
    assert "Person9" in error
    assert b"Person9" not in (folder / "log.sqlite").read_bytes()
    reported = [date + datetime.timedelta(age % 3) for date, age in zip(quiet.date, quiet.age, strict=True)]
    with_reports = quiet.assign(date_reported=reported)
    assert run(with_reports)[0] == 0  # the saved layout says which date to use
    assert run(quiet.assign(status=["Not a case", *["Confirmed"] * (len(quiet) - 1)]))[0] == 4
    status, error = run(quiet.rename(columns={"date": "onset"}))
    assert status == 5
    assert "from date to onset" in error
    assert run(quiet.rename(columns={"date": "onset"}), "--accept-layout")[0] == 0


def test_confirmed_episodes_can_be_learned_from(command, folder):
    command("daily", folder)
    assert "no confirmed episode" in command("learn", "--project", folder)[2]
    log = Project.open(folder).log
    log.write(list(log.episodes())[-1], status="confirmed")
    assert (
        json.loads(command("learn", "--project", folder, "--format", "json")[1])["settings"]["events"]["flu"]["flu"] > 2
    )


def test_an_upgrade_of_the_rule_keeps_the_notes_and_mails_nothing_again(command, folder):
    rows = line_list(counts([*range(40, 46), *range(94, DAYS)]))
    add(folder, through(rows, 97), "0.csv")
    command("daily", folder)
    log = Project.open(folder).log
    past, current = sorted((own.episode for own in log.episodes().values()), key=lambda own: own.first_alarm)[-2:]
    log.write(current.id, status="confirmed", note="Called the clinic")
    # As an earlier rule might have left it: blind to the past outbreak, and with fewer areas in the present one.
    outbox, logged = Project.open(folder).outbox, log.episodes()[current.id]
    smaller = logged.latest._replace(episode=replace(current, areas=current.areas[:1], observed=1.0))
    outbox.queue(None, [replace(logged, sightings=(smaller,))])
    with contextlib.closing(sqlite3.connect(log.path)) as database, database:
        database.execute("delete from sightings where episode = ?", (past.id,))
        for table in ("runs", "told"):
            database.execute(f"update {table} set facts = json_remove(facts, '$.rule')")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    Project.open(folder).edited(
        "email", {"host": "127.0.0.1", "port": port, "from": "a@example.org", "to": "b@example.org"}
    )
    for _ in range(2):
        assert command("daily", folder, "--today", day(98))[0] == 0
        assert not outbox.unsent()
    kept = log.episodes()
    assert (kept[current.id].status, kept[current.id].episode) == ("confirmed", current)
    assert past.id not in kept
    later = counts().query("date > @day(97)")
    add(folder, line_list(later.assign(flu=later.flu + 90 * (later.area == "a55"))))
    command("daily", folder, "--today", day(100))
    assert len(outbox.unsent()) == 1


def test_a_rise_of_the_whole_map_has_a_row_and_is_mailed_once(command, folder):
    table = counts(())
    table.loc[table.date >= day(88), "flu"] *= 2
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    Project.open(folder).edited("email", {"host": "127.0.0.1", "port": port, "from": "a@x.org", "to": "b@x.org"})
    for last in (94, 95, 99):
        add(folder, through(line_list(table), last), "0.csv")
        out = command("daily", folder, "--today", day(last))[1]
        assert "Raised everywhere: flu." in out
        assert "times usual" in out
        assert "All quiet" not in out
    subjects = [own.subject for own in Project.open(folder).outbox.unsent()]
    assert [own for own in subjects if "everywhere" in own] == ["watch: flu raised everywhere"]


def test_notes_can_be_read_while_the_files_cannot(command, folder, monkeypatch):
    command("daily", folder)
    log = Project.open(folder).log
    log.write(name := list(log.episodes())[-1], note="Called the clinic")
    (folder.parent / "in" / "0.csv").write_text("")
    monkeypatch.setenv("SCANMAP_PROJECTS", str(folder.parent))
    query = {"data": "project:watch", "page": "episode", "episode": name}
    assert "Called the clinic" in create_app().test_client().post("/ask/page", json={"query": query}).text


def test_a_brief_that_cannot_be_written_is_reported_and_yields_to_an_alarm(command, folder):
    (folder / "brief.html").mkdir()
    status, _, error = command("daily", folder, "--today", day(96))
    assert status == 8
    assert "out of date" in error
    assert "New since" in (folder / "brief (newer).html").read_text("utf-8")
    assert command("daily", folder, "--today", day(96), "--exit-on-alarm")[0] == 3
