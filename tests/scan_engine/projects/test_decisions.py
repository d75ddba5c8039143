"""What a person decides of an episode holds."""

import pytest

from dashboard.app import create_app
from dashboard.server.replies import as_json
from dashboard.telling import today
from scan_engine.projects import board_of
from scan_engine.settings import Upload
from tests.dashboard.exports.test_exports import reply
from tests.exports import DAYS, HOT, counts, day, line_list, through
from tests.scan_engine.projects.test_projects import Department


def mornings(own, table, days):
    """The ids of the alerts in the hot areas on each."""
    alerts = []
    for last in days:
        own.run(through(table, last))
        alerts += [alert.id for alert in board_of(own.project).alerts if set(HOT) & set(alert.episode.areas)]
    return alerts


@pytest.mark.parametrize("extra", [5, 9, 30])
def test_a_new_normal_accepted_on_its_first_morning_does_not_come_back(tmp_path, extra):
    table = counts(range(85, DAYS), extra)
    table.loc[table.area.isin(HOT) & (table.date >= day(85)), "rash"] += extra
    own = Department(tmp_path, through(table, 84))
    for name in mornings(own, table, [85]):
        own.project.log.write(name, status="new normal")
    assert mornings(own, table, range(86, DAYS)) == []


def test_a_further_rise_in_its_first_week_is_news_and_an_undo_merges_the_two(tmp_path, monkeypatch):
    table = counts(range(90, DAYS))
    table.loc[table.area.isin(HOT) & (table.date >= day(93)), "flu"] += 25
    own = Department(tmp_path, through(table, 89))
    (first,) = mornings(own, table, [90])
    own.project.log.write(first, status="new normal")
    (twin,) = set(mornings(own, table, range(91, 95)))
    assert twin != first
    own.project.log.write(twin, note="Rang the clinic")
    own.project.log.write(first, status="investigating")
    (kept,) = mornings(own, table, [94])
    (gone,) = {first, twin} - {kept}
    board = board_of(own.project)
    assert today.news("ended", own.project.log.episodes()[gone], board) == f"Now part of {kept}"
    monkeypatch.setenv("SCANMAP_PROJECTS", str(tmp_path))
    page = as_json(reply(create_app(), "page", data="project:watch", page="episode", episode=kept))
    assert gone in page
    assert "Rang the clinic" in page


def test_an_episodes_page_draws_nothing_from_an_export_that_lacks_its_dates(tmp_path, monkeypatch):
    own = Department(tmp_path, counts())
    own.run()
    own.run(through(counts(), 40))
    monkeypatch.setenv("SCANMAP_PROJECTS", str(tmp_path))
    page = as_json(reply(create_app(), "page", data="project:watch", page="episode", episode=own.outbreak.id))
    assert "Epidemic curve" not in page
    assert "are gone from the files" in page


def test_a_name_is_remembered_and_taking_out_the_history_is_asked_about(tmp_path, monkeypatch):
    rows = line_list(counts())
    own = Department(tmp_path, through(rows, 9), category_column="syndrome")
    for name, part in (("history.csv", through(rows, 98)), ("day.csv", rows[rows.date == day(99)])):
        own.project.add_counts(Upload(name, part.to_csv(index=False).encode()))
    own.export.unlink()
    own.project.edited("data", {"counts": []})
    own.run()
    monkeypatch.setenv("SCANMAP_PROJECTS", str(tmp_path))
    client, link = create_app().test_client(), {"data": "project:watch", "episode": own.outbreak.id}
    client.post("/do/write", json=link | {"note": "Seen", "author": "Duty desk", "status": "New", "status_was": "New"})
    assert '"value":"Dutydesk"' in client.post("/ask/page", json={"query": link | {"page": "episode"}}).text.replace(
        " ", ""
    )

    def take_out(name, **more):
        return client.post("/do/take_out", json=link | {"file": name, **more}).json

    assert "99 of the project's 100 days" in take_out("history.csv")["confirm"]
    assert len(own.project.dropped()) == 2
    assert take_out("history.csv", confirmed="true") == {"open": "today"}
    assert len(own.project.dropped()) == 1
