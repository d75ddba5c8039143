import datetime
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from scan_engine import InputError, Settings, load, monitor
from scan_engine.data.areas import new_token
from scan_engine.projects import Project, board_of, cases_of, update
from scan_engine.settings import Upload
from scan_engine.watching import Work
from tests.exports import AREAS, DAYS, HOT, counts, day, line_list, through

SETTINGS = Settings(k=6, alarm_every=700)
FORMAT1 = Path(__file__).parents[2] / "format1"


class Department:
    def __init__(self, folder, table, settings=SETTINGS, **options):
        self.export = folder / "export.csv"
        AREAS.to_csv(folder / "areas.csv", index=False)
        table.to_csv(self.export, index=False)
        sources = {"areas": folder / "areas.csv", "counts": self.export, **options}
        self.project = Project.create(folder / "watch", sources, settings, load(**sources))

    def run(self, table=None, work=None):
        """Each run reads the files again, so it shares no pass in memory with the last."""
        if table is not None:
            table.to_csv(self.export, index=False)
        return update(Project.open(self.project.folder), lambda data, areas: areas[0], work)

    def states(self, today=DAYS):
        return {row.stream: row.state for row in board_of(self.project, day(today)).rows}

    def look(self):
        self.project.log.look(self.project.log.runs()[0].id)

    @property
    def outbreak(self):
        return next(own for own in self.project.log.episodes().values() if set(HOT) & set(own.episode.areas))


@pytest.mark.parametrize("hidden", [False, True])
def test_a_kept_pass_gives_the_answers_of_a_fresh_one(tmp_path, hidden):
    table = counts(range(76, 90))
    table = table.assign(flu=table.flu.where(~table.flu.between(1, 2), "<3")) if hidden else table.copy()
    own = Department(tmp_path, through(table, 96), Settings(k=6))
    own.run()
    reported = []
    for revised, most in ((table.index[-50], 17), (table.index[500], DAYS)):
        table.loc[revised, "rash"] += 5
        reported.clear()
        outcome = own.run(table, Work(lambda label, done, total: reported.append(label)))
        assert reported.count("Going through the dates") == most
        fresh = monitor(replace(outcome.data, token=new_token()), Settings(k=6))
        assert [replace(one, id="") for one in outcome.watched.groups[0].episodes()] == [
            replace(one, id="") for one in fresh.episodes
        ]
        assert [one.score for one in outcome.watch.days] == [one.score for one in fresh.days[-3:]]


def test_a_damaged_cache_is_passed_over(tmp_path):
    own = Department(tmp_path, counts())
    before = own.run().watch.to_dict()
    for path in (own.project.folder / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-999])
    assert own.run().watch.to_dict() == before


def test_saturdays_alarm_is_there_on_monday(tmp_path):
    table = counts([89], 15)
    own = Department(tmp_path, through(table, 88))
    own.run()
    assert own.states(89) == {"flu": "quiet", "rash": "quiet"}
    own.look()
    own.run(through(table, 91))
    assert own.states(92)["flu"] == "new"
    own.run(through(table, 98))
    own.look()
    assert own.states(99)["flu"] == "ended"
    own.run(table)
    assert own.states()["flu"] == "quiet"


def test_a_stalled_feed_is_never_quiet(tmp_path):
    table = counts(())
    own = Department(tmp_path, table)
    own.run()
    assert set(own.states(DAYS + 5).values()) == {"stalled"}
    stopped = table.assign(rash=table.rash.where(table.date < day(97)))
    assert own.run(stopped).problem == "lost"
    assert own.states() == {"rash": "stalled", "flu": "unsure"}
    own.project.accept_losses()
    own.run()
    assert own.states() == {"rash": "stalled", "flu": "quiet"}
    assert own.run(table.rename(columns={"rash": "spots"})).problem == "layout"
    assert "quiet" not in own.states().values()


def test_an_episode_keeps_its_id_and_notes_when_counts_are_revised(tmp_path):
    own = Department(tmp_path, counts())
    own.run()
    first = own.outbreak
    own.project.log.write(first.id, note="Called the clinic", status="investigating", owner="Epi desk")
    own.run(counts(range(92, DAYS), 12))
    later = own.outbreak
    assert later.episode.first_alarm < first.episode.first_alarm
    assert later.id == first.id
    assert later.status == "investigating"
    assert later.owner == "Epi desk"
    assert later.sightings[0] == first.latest
    own.run(counts(()))
    assert own.outbreak.latest.withdrawn
    assert own.outbreak.entries[0].note == "Called the clinic"


@pytest.mark.parametrize(("status", "ends"), [("investigating", False), ("new normal", True)])
def test_a_new_normal_joins_the_baseline(tmp_path, status, ends):
    table = counts(range(80, DAYS))
    own = Department(tmp_path, through(table, 90))
    own.run()
    own.project.log.write(own.outbreak.id, status=status)
    assert own.run(table).watch.days[-1].alarm is not ends


def test_an_artefact_leaves_the_baseline_until_its_status_changes(tmp_path):
    own = Department(tmp_path, counts([90], 60))
    own.run()
    own.project.log.write(own.outbreak.id, status="data artefact")
    watched = own.run().watched
    assert not watched.groups[0].episodes()
    assert pd.isna(watched.cleaned.counts[0, 90, watched.data.areas.index["a11"]])
    own.project.log.write(own.outbreak.id, status="confirmed")
    assert own.run().watched.groups[0].episodes()
    assert not own.outbreak.latest.withdrawn


def test_settings_can_differ_by_stream(tmp_path):
    own = Department(tmp_path, counts())
    own.project.edited("streams", {"flu": {"min_cases": 10_000}, "rash": {"k": 3}})
    outcome = own.run()
    assert [group.settings.k for group in outcome.watched.groups] == [6, 3]
    assert not outcome.watch.alarms


def test_a_new_file_adds_days_or_stands_in_for_them(tmp_path):
    rows = line_list(counts())
    own = Department(tmp_path, through(rows, 97), category_column="syndrome")
    own.run()
    late = rows[(rows.date == day(96)) & (rows.area == "a11") & (rows.syndrome == "flu")][:1]
    for number, part in enumerate(
        (rows[rows.date == day(98)], rows[rows.date > day(90)], pd.concat([late, rows[-1:]]))
    ):
        own.project.add_counts(Upload("../new.csv", part.to_csv(index=False).encode()))
        assert own.run().data.counts.sum() == (len(through(rows, 98)), len(rows), len(rows) + 2)[number]
    cases = cases_of(own.run().data, own.outbreak, own.project.log.runs())
    assert cases.rows.patient[cases.new].iloc[-1] == late.patient.item()
    assert cases.new.sum() <= 2
    assert cases.rows.patient[cases.duplicate].tolist().count(late.patient.item()) == 2
    assert set(cases.traits) == {"age", "sex"}
    assert cases.traits["age"].here.sum() == pytest.approx(1)
    assert b"Person" not in (own.project.folder / "log.sqlite").read_bytes()
    with pytest.raises(InputError):
        own.project.add_counts(Upload("bad.csv", b"a,b\n1,2\n"))
    assert len(list((own.project.folder / "counts").iterdir())) == 3


def test_a_file_stands_in_for_its_own_streams_and_can_be_taken_out(tmp_path):
    rows = line_list(counts())
    own = Department(tmp_path, rows, category_column="syndrome")
    before = own.run().data.counts
    for stream, date in (("rash", 99), ("flu", 99), ("flu", 95)):  # the last corrects an older date
        part = rows[(rows.date == day(date)) & (rows.syndrome == stream)][1:]
        part = part.assign(syndrome=stream.upper()) if stream == "rash" else part
        own.project.add_counts(Upload("part.csv", part.to_csv(index=False).encode()))
        outcome, expected = own.run(), before.sum(axis=2)
        expected[outcome.data.streams.index(stream), date] -= 1
        assert (outcome.data.counts.sum(axis=2) == expected).all()
        assert outcome.problem is None
        own.project.take_out("part.csv")
        assert (own.run().data.counts == before).all()
    assert len(list((own.project.folder / "taken out").iterdir())) == 3
    with pytest.raises(InputError, match="no such file"):
        own.project.take_out("../project.toml")


@pytest.mark.parametrize("seen", [True, False])
def test_a_day_with_no_counts_is_told_and_is_trouble_if_it_had_some(tmp_path, seen):
    rows = line_list(counts(()))
    own = Department(tmp_path, through(rows, 97 + seen), category_column="syndrome")
    own.run()
    assert own.run(rows[rows.date != day(98)]).problem == ("lost" if seen else None)
    assert set(own.states().values()) == {"unsure"}
    assert str(day(98)) in board_of(own.project).rows[0].facts["feed"][0]["message"]
    assert own.run(rows).problem is None


def test_a_mistyped_row_ends_no_episode_and_puts_no_name_in_the_log(tmp_path):
    rows = line_list(counts())
    own = Department(tmp_path, rows, category_column="syndrome")
    own.run()
    ahead = rows[-1:].assign(date=datetime.date.today() + datetime.timedelta(300))
    with pytest.raises(InputError, match="in the future"):
        own.project.add_counts(Upload("late.csv", ahead.to_csv(index=False).encode()))
    outcome = own.run(pd.concat([rows, rows[-1:].assign(date=day(130))]))
    assert outcome.problem == "unreadable"
    assert "looks mistyped" in outcome.detail
    assert own.outbreak.episode.in_alarm
    own.run(pd.concat([rows, rows[-1:].assign(syndrome="Person Q, vomiting")]))
    assert b"Person" not in (own.project.folder / "log.sqlite").read_bytes()
    assert set(own.states()) == {"flu", "rash"}


def test_no_note_is_lost_to_a_kill_or_to_another_writer(tmp_path):
    own = Department(tmp_path, counts())
    own.run()
    code = (
        "import itertools, pathlib, sys\nfrom scan_engine.projects import Log\nfor n in itertools.count():\n"
        "    Log(pathlib.Path(sys.argv[1])).write(sys.argv[2], note=f'theirs {n}')\n    print(n, flush=True)"
    )
    writer = subprocess.Popen(
        [sys.executable, "-c", code, own.project.log.path, own.outbreak.id], stdout=subprocess.PIPE, text=True
    )
    said = [writer.stdout.readline() for _ in range(20)]
    own.project.log.write(own.outbreak.id, note="ours")
    writer.kill()
    said += writer.communicate()[0].split()
    assert {"ours", *(f"theirs {int(own)}" for own in said)} <= {entry.note for entry in own.outbreak.entries}


def test_format_1_opens_whole_and_a_newer_one_is_refused_unharmed(tmp_path):
    folder = Path(shutil.copytree(FORMAT1 / "project", tmp_path / "project"))
    with sqlite3.connect(folder / "log.sqlite") as database:
        database.executescript((folder / "log.sql").read_text("utf-8"))
    project = Project.open(folder)
    (logged,) = project.log.episodes().values()
    assert (logged.status, logged.owner, logged.entries[0].note) == ("confirmed", "Epi desk", "Called the clinic")
    assert (project.settings("flu").k, project.settings().k, project.hide_below) == (3, 2, 5)
    assert board_of(project).rows[0].episodes[0][1].id == logged.id
    assert project.load().streams == ("flu",)
    database.execute("pragma user_version = 2")
    database.close()
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="format 2"):
        update(project, lambda data, areas: "")
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    (folder / "project.toml").write_text("format = 3\n")
    with pytest.raises(InputError, match="Upgrade"):
        Project.open(folder)
