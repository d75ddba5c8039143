import os
import shutil
import stat

import numpy as np
import pandas as pd
import pytest

from scan_engine import Settings, load
from scan_engine.base.plain_data import as_plain_data, from_plain_data
from scan_engine.data import guarded
from scan_engine.projects import Project, board_of
from scan_engine.settings import Upload
from scan_engine.watching.thresholds import Tail
from tests.exports import AREAS, DAYS, counts, day, line_list, through
from tests.scan_engine.projects.test_projects import Department


def test_a_closed_episode_stays_closed_until_it_outgrows_what_was_closed(tmp_path):
    blip = counts([90], 14)
    own = Department(tmp_path, through(blip, 90))
    own.run()
    own.project.log.write(own.outbreak.id, status="closed")
    own.run(through(blip, 91))
    assert own.outbreak.status == "closed"
    assert not board_of(own.project).alerts
    own.run(through(blip.assign(flu=counts([90, 92, 93], 14).flu), 93))
    assert own.outbreak.is_reopened
    assert [one.id for one in board_of(own.project).alarms] == [own.outbreak.id]
    own.project.log.write(own.outbreak.id, status="closed")
    assert own.outbreak.status == "closed"


def test_a_rare_value_is_watched_under_a_stand_in_and_keeps_its_notes_once_it_is_named(tmp_path):
    rows = line_list(counts(()))
    rare = pd.concat([rows[-1:]] * 8).assign(syndrome="Pontiac", patient=list("abcdefgh"), area="a11")
    own = Department(tmp_path, pd.concat([rows, rare]), category_column="syndrome")
    own.run()
    assert own.outbreak.episode.streams[0].startswith("unnamed ")
    assert board_of(own.project).alarms
    own.project.log.write(name := own.outbreak.id, note="Asked the lab")
    own.project.edited("data", {"categories": ["pontiac"]})
    assert own.run().problem is None
    assert (own.outbreak.id, own.outbreak.episode.streams) == (name, ("Pontiac",))


def test_a_report_quotes_no_free_text_from_the_category_or_area_column(tmp_path, command, write):
    rows = line_list(counts())
    odd = [rows[-1:].assign(syndrome="Jane Roe's rash"), rows[-1:].assign(area="John Roe, 12 Elm St")]
    files = (
        write("areas.csv", AREAS.to_csv(index=False)),
        write("visits.csv", pd.concat([rows, *odd, *odd]).to_csv(index=False)),
    )
    data = load(*files, category_column="syndrome")
    assert "Roe" in str(data.check())
    assert "Roe" not in str(guarded(data).check())
    flags = "--category-column", "syndrome", "--replicates", 9, "-o", tmp_path / "report.html"
    assert command("report", "--areas", files[0], "--counts", files[1], *flags)[0] == 0
    text = (tmp_path / "report.html").read_text("utf-8")
    assert " Roe" not in text
    assert str(tmp_path) not in text


def test_which_file_is_newer_survives_a_copy(tmp_path):
    table = counts(())
    own = Department(tmp_path, table)
    for name, extra in (("b.csv", 1), ("a.csv", 2)):
        own.project.add_counts(Upload(name, table.assign(flu=table.flu + extra).to_csv(index=False).encode()))
    copy = Project.open(shutil.copytree(own.project.folder, tmp_path / "copy"))
    for age, path in enumerate(copy.files()):
        os.utime(path, (1e9 - age,) * 2)
    assert copy.load().counts[0].sum() == (table.flu + 2).sum()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no group bits")
def test_all_in_a_groups_folder_can_be_written_by_the_group_and_none_is_a_pickle(tmp_path):
    tmp_path.chmod(0o770)
    own = Department(tmp_path, counts())
    (own.project.folder / "cache").mkdir()
    (own.project.folder / "cache").chmod(0o770)
    (own.project.folder / "cache" / ("0" * 16)).write_bytes(b"an earlier release's")
    own.run()
    for path in (own.project.folder, *own.project.folder.rglob("*")):
        assert path.stat().st_mode & stat.S_IWGRP
    assert [path.name for path in (own.project.folder / "cache").iterdir()] == ["pass-0"]


def test_plain_data_keeps_types_and_sharing_and_makes_no_other_class():
    shared = np.arange(6, dtype=np.int16).reshape(2, 3).T
    value = {(1, "a"): [shared, shared, np.float32(0.5), float("inf"), {None}], "tail": Tail(*range(len(Tail._fields)))}
    content = memoryview(b"".join(map(bytes, as_plain_data(value, [Tail]))))
    back = from_plain_data(content, [Tail])
    assert repr(back) == repr(value)
    assert back[1, "a"][0] is back[1, "a"][1]
    with pytest.raises(KeyError):
        from_plain_data(content, [])


def test_saving_keeps_comments(tmp_path):
    project = Department(tmp_path, counts(), Settings(k=6)).project
    path = project.folder / "project.toml"
    path.write_text("# Ask the duty desk\n" + path.read_text("utf-8").replace("k = 6", "k = 6  # from tuning"), "utf-8")
    project.edited("settings", {"k": 7, "w_max": None})
    text = path.read_text("utf-8")
    assert text.startswith("# Ask the duty desk")
    assert "k = 7  # from tuning" in text
    assert "w_max" not in text


def test_the_watchdog_learns_the_weekend_and_tells_a_missed_run(tmp_path):
    own = Department(tmp_path, counts(()))
    own.run()
    assert board_of(own.project, day(DAYS + 30)).last_scheduled is None  # it has never been scheduled
    for number in (0, 1, 2, 5, 6):
        own.project.log.report(day(DAYS + number), 1)
    assert [board_of(own.project, day(DAYS + later)).last_scheduled for later in (9, 10)] == [None, day(DAYS + 6)]
