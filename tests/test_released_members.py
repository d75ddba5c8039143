"""Members of exported classes that have been renamed or moved still work under their released names."""

import dataclasses

from scan_engine import Result, Settings
from scan_engine.projects import Log, Outbox, write_whole
from scan_engine.watching import Analysis, Work
from tests.worlds import flat_history


def test_an_analysis_has_its_stages_under_their_first_names():
    analysis = Analysis.of(flat_history(), Settings(k=3), None)
    analysis.look(Work())
    assert analysis.stage == 0
    analysis.judge(Work())
    assert analysis.result.alarm.raised is False


def test_a_dataset_takes_its_stratum_shares_as_mixes():
    shares = object()
    assert dataclasses.replace(flat_history(), mixes=shares).stratum_shares is shares


def test_a_log_queues_mail_in_the_outbox(tmp_path):
    log = Log(tmp_path / "log.sqlite")
    log.queue("key", "Subject", "Body")
    log.queue("key", "Again", "Body")
    assert log.unsent() == [("key", "Subject", "Body")]
    assert [letter.subject for letter in Outbox(log.path).unsent()] == ["Subject"]
    log.mark_sent("key")
    assert log.unsent() == []
    assert log.told() == {}


def test_a_file_is_written_whole_from_its_content(tmp_path):
    write_whole(tmp_path / "file", content=b"whole")
    assert (tmp_path / "file").read_bytes() == b"whole"


def test_a_result_takes_its_posterior_from_believe():
    result = Result(flat_history(), Settings(), None, (), believe=lambda: "first")
    assert result.posterior == "first"
    assert dataclasses.replace(result, believe=lambda: "second").posterior == "second"
