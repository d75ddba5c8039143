import json
import os
import subprocess
import sys

import pytest

from scan_engine import Settings, demo, scan


def test_scan_gives_the_engines_answer_and_keeps_notes_off_standard_output(command):
    status, out, error = command("scan", "--date", "2023-01-20", "--k", 8, "--rotations", 2, "--format", "json")
    expected = scan(demo(), Settings(k=8), "2023-01-20", alarm=True)
    assert status == 0
    assert json.loads(out)["clusters"] == [cluster.to_dict() for cluster in expected.clusters]
    assert "Too little history" in error
    assert "--rotations: no effect" in error


def test_the_table_leads_with_the_verdict_and_gives_the_p_value_second(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # so that each paragraph is one line
    lines = command("scan")[1].splitlines()
    assert "simulated" in lines[0]
    assert lines[1].startswith("Read as: ")
    assert lines[2].startswith("Ongoing alarm")
    assert "once in 10 years" in lines[2]
    assert "p-value for this date's best cluster is 0.001" in lines[3]


def test_doubts_come_first_with_their_flags_and_stop_a_strict_run(command, write):
    rows = "".join(f"{name},2024-03-{day:02},{day}.5\n" for name in ("a", "B") for day in (4, 6, 5, 3))
    files = "--areas", write("a.csv", "id,x,y\na,0,0\nb,1,0\n"), "--counts", write("c.csv", f"id,date,n\n{rows}")
    status, _, error = command("check", *files)
    assert status == 0
    assert error.startswith("Doubt: ")
    assert "--cumulative" in error
    assert "--score gaussian" in error
    assert command("scan", *files, "--strict")[0] == 2
    assert command("check", *files, "--strict", "--accept", "rates", "--accept", "running-totals")[0] == 0
    assert command("check", *files, "--strict", "--score", "gaussian", "--where", "date<2024-03-05")[0] == 0


def test_flags_win_over_a_settings_file_whose_paths_are_its_own(command, write):
    write("a.csv", "id,x,y\na,0,0\nb,1,0\n"), write("c.csv", "id,n,b\na,9,1\nb,1,1\n")
    saved = write(
        "s.toml",
        'format = 1\nk = 1\nw-max = 2\nareas = "a.csv"\n[data]\ncounts = ["c.csv"]\nstreams = "n"\nexpected = "b"',
    )
    settings = json.loads(command("scan", "--settings", saved, "--k", 2, "--format", "json")[1])["settings"]
    assert (settings["k"], settings["w_max"]) == (2, 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scan --k 0", "whole number from 1"),
        ("scan --method squares", "choose one of"),
        ("scan --date 2030-01-01", "2023-01-01 to 2024-12-30"),
        ("scan --date yesterday", "not a date"),
        ("scan --streams flu", "respiratory"),
        ("scan --areas nowhere.geojson", "Cannot open nowhere.geojson"),
        ("scan --settings nowhere.toml", "Cannot open"),
        ("scan --format xlsx", "-o"),
        ("check --cumulative", "none were given"),
        ("monitor --from 2024-02-01 --to 2024-01-01", "is after"),
        ("report -o map.odt", ".html"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(command, words, message):
    status, out, error = command(*words.split())
    assert (status, out) == (2, "")
    assert message in error


def test_a_failed_write_leaves_the_old_file(command, write, monkeypatch):
    path = write("out.json", "old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, error = command("check", "-o", path)
    assert (status, path.read_text(), list(path.parent.iterdir())) == (2, "old", [path])
    assert "No space" in error


def test_a_legacy_console_encoding_is_no_obstacle(write):
    files = ["--areas", write("a.csv", "id,x,y\n東京,0,0\n"), "--counts", write("c.csv", "id,cases,b\n東京,9,1\n")]
    words = [sys.executable, "-m", "dashboard", "scan", *files, "--streams", "cases", "--expected", "b"]
    assert (
        "東京"
        in subprocess.run(
            words, capture_output=True, check=True, env={**os.environ, "PYTHONIOENCODING": "cp437"}
        ).stdout.decode()
    )


def test_help_imports_nothing_heavy():
    script = "import sys, dashboard.cli; print(sorted({'numpy', 'pandas', 'numba', 'dash'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
