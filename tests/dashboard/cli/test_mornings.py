"""Seeded sequences of good and bad mornings, each held to the daily run's promises."""

import json
import os
import random
import shutil

import pandas as pd
import pytest

from dashboard.app import create_app
from scan_engine.projects import Project, board_of
from tests import mail
from tests.dashboard.exports.test_exports import reply
from tests.exports import AREAS, counts, day, line_list, through

CORNERS = (["a00", "a01"], ["a55", "a54"], ["a05", "a04"], ["a50", "a51"])
FREE_TEXT = "Jane Roe DOB 1970-02-03"


class Department:
    """Its truth is a line list. A morning exports some version of it, and runs."""

    def __init__(self, folder, command):
        self.command, self.last, self.rows = command, 70, line_list(counts(()))
        self.corners, self.planted, self.noted = list(CORNERS), [], {}
        self.inbox, self.exports, self.folder = None, folder / "in", folder / "watch"
        self.exports.mkdir()
        AREAS.to_csv(folder / "areas.csv", index=False)
        self.export(self.truth())
        flags = "--category-column", "syndrome", "--k", 4, "--alarm-every", 700
        assert command("init", self.folder, "--areas", folder / "areas.csv", "--counts", self.exports, *flags)[0] == 0

    @property
    def project(self):
        return Project.open(self.folder)

    def truth(self):
        return through(self.rows, self.last)

    def export(self, rows):
        rows.to_csv(self.exports / "visits.csv", index=False)

    def add(self, date, area, syndrome, cases):
        row = {"date": day(date), "area": area, "syndrome": syndrome, "sex": "F"}
        more = [row | {"age": age, "patient": f"Person{len(self.rows) + age}"} for age in range(cases)]
        self.rows = pd.concat([self.rows, pd.DataFrame(more)], ignore_index=True)

    def run(self):
        flags = "--today", day(self.last + 1), "--format", "json", "--exit-on-alarm"
        status, out, _ = self.command("daily", self.folder, *flags)
        return status, json.loads(out)

    def open_episodes(self):
        return {own.id for own in self.project.log.episodes().values() if own.episode.status == "ongoing"}

    def ordinary(self):
        self.export(self.truth())
        return self.run()

    def outbreak(self, days_ago=0):
        if not self.corners:
            return self.ordinary()
        self.planted.append(areas := self.corners.pop())
        for area in areas:
            self.add(self.last - days_ago, area, "flu", 30)
        mailed = len(self.inbox)
        status, said = self.ordinary()
        (found,) = (own for own in said["episodes"] if set(areas) <= set(own["areas"]))
        assert status == 3
        assert found["id"] in said["alerts"]
        assert said["alarms"]
        assert found["id"] in board_of(self.project).episodes
        assert self.inbox.refusals or any("alarm in flu" in own["Subject"] for own in self.inbox[mailed:])
        self.project.log.write(found["id"], status="confirmed", note="Visited")
        self.noted[found["id"]] = areas
        return status, said

    def late_reports(self):
        return self.outbreak(days_ago=6)

    def misspelt(self):
        for spelling in ("FLU", "Flu.", "ｆｌｕ"):
            self.add(self.last, "a33", spelling, 1)
        return self.ordinary()

    def free_text(self):
        self.add(self.last, "a22", FREE_TEXT, 2)
        self.add(self.last, FREE_TEXT, "flu", 1)
        return self.ordinary()

    def _worse(self, rows, wanted):
        before = self.open_episodes()
        self.export(rows)
        status, said = self.run()
        assert status == wanted
        assert before <= self.open_episodes()
        return status, said

    def half_the_map(self):
        return self._worse(self.truth().query("area < 'a3'"), 4)

    def older_export(self):
        return self._worse(through(self.rows, 66), 4)

    def last_days_only(self):
        return self._worse(self.rows[self.rows.date.between(day(self.last - 2), day(self.last))], 4)

    def no_rows(self):
        return self._worse(self.truth()[:0], 2)

    def _damaged_morning(self, kept, date=None):
        """The whole of the day's rows would alarm. Those of them that `kept` chooses are all that come."""
        whole = self.rows
        date = date or self.last
        self.add(date, "a55", "rash", 13)
        rows = self.truth()
        of_the_day = rows[rows.date == day(date)].sort_values("area")
        self.export(pd.concat([rows[rows.date != day(date)], kept(of_the_day)]))
        status, said = self.run()
        self.rows = whole
        assert status in (3, 4, 6)
        assert status == 3 or "All quiet" not in said["summary"]
        assert said["incomplete"] or said["problem"] == "lost"
        return status, said

    def quarter_of_the_rows(self):
        return self._damaged_morning(lambda rows: rows[rows.area != "a55"][::4])

    def sorted_and_cut(self):
        return self._damaged_morning(lambda rows: rows[rows.area < "a41"])

    def day_skipped(self):
        self.last += 1
        return self._damaged_morning(lambda rows: rows[:0], self.last - 1)

    def stream_stopped(self):
        rows = self.truth()
        self.export(rows[(rows.syndrome != "flu") | (rows.date < day(self.last))])
        status, said = self.run()
        assert status in (4, 6)
        assert "flu" in said["incomplete"]
        return status, said

    def no_file_for_two_mornings(self):
        self.ordinary()
        self.last += 2
        status, said = self.run()
        assert (status, said["problem"]) == (6, "stale")
        return status, said

    def line_cut_in_the_middle(self):
        text = self.truth()[["date", "area", "syndrome"]].to_csv(index=False)
        (self.exports / "visits.csv").write_text(text.rstrip().rpartition(",")[0])
        status, said = self.run()
        assert (status, [doubt["kind"] for doubt in said["doubts"]]) == (4, ["cut-short"])
        return status, said

    def second_copy_cut_short(self):
        rows = self.truth()
        rows[rows.date == day(self.last)][:40].to_csv(self.exports / "again.csv", index=False)
        found = self.ordinary()
        assert self.project.load().counts.sum() == rows.area.isin(AREAS.area).sum()
        (self.exports / "again.csv").unlink()
        return found

    def empty_file_beside(self):
        (self.exports / "empty.csv").touch()
        status, said = self.ordinary()
        (self.exports / "empty.csv").unlink()
        assert said["problem"] == "skipped"
        assert said["days"][-1]["date"] == str(day(self.last))
        return status, said

    def unwritable_cache(self):
        shutil.rmtree(self.folder / "cache", ignore_errors=True)
        (self.folder / "cache").write_text("")
        found = self.outbreak()
        (self.folder / "cache").unlink()
        return found

    def mail_is_down(self):
        self.inbox.refusals = {"duty@example.org": "451 Try later"}
        found = self.misspelt()
        self.inbox.refusals = {}
        return found

    def seen_on_the_page_first(self):
        self.export(self.truth())
        os.environ["SCANMAP_PROJECTS"] = str(self.folder.parent)
        assert "error" not in reply(create_app(), "today", data="project:watch")
        return self.outbreak()


MORNINGS = [
    *(
        "ordinary",
        "outbreak",
        "late_reports",
        "misspelt",
        "free_text",
        "half_the_map",
        "older_export",
        "last_days_only",
    ),
    *("no_rows", "empty_file_beside", "unwritable_cache", "mail_is_down", "seen_on_the_page_first"),
    *("quarter_of_the_rows", "sorted_and_cut", "day_skipped", "stream_stopped", "no_file_for_two_mornings"),
    *("line_cut_in_the_middle", "second_copy_cut_short"),
]


@pytest.mark.parametrize("seed", range(4))
def test_the_promises_hold_through_any_mornings(seed, tmp_path, command):
    own = Department(tmp_path, command)
    with mail.mail_server(own.project) as own.inbox:
        own.run()
        for morning in [*random.Random(seed).sample(MORNINGS, len(MORNINGS)), "ordinary"]:
            own.last += 1
            status, said = getattr(own, morning)()
            brief, logged = (own.folder / "brief.html").read_text("utf-8"), own.project.log.episodes()
            if "All quiet" in brief:
                assert status == 0, morning
                assert not said["alerts"], morning
            for name in own.noted:
                assert logged[name].status == "confirmed", morning
                assert not logged[name].latest.withdrawn, morning
            named = {name for name in own.project.log.runs()[0].facts["streams"] if not name.startswith("unnamed")}
            assert named == {"flu", "rash"}, morning
            mailed = len(own.inbox) + len(own.project.outbox.unsent())
            own.run()
            assert len(own.inbox) == mailed, morning
    written = [path.read_bytes() for path in own.folder.rglob("*") if path.is_file()]
    written += [message.get_body(["plain"]).get_content().encode() for message in own.inbox]
    assert not any(b"Jane" in content or b"Person" in content for content in written)
    assert sum("alarm in flu" in message["Subject"] for message in own.inbox) == len(own.planted)
