import json

import pytest

from scan_engine import Settings, demo, scan


def test_scan_gives_the_engines_answer_and_keeps_notes_off_standard_output(command):
    status, out, error = command("scan", "--date", "2023-01-20", "--k", 8, "--penalty", 1, "--format", "json")
    expected = scan(demo(), Settings(k=8), "2023-01-20", alarm=True)
    assert status == 0 and json.loads(out)["clusters"] == [cluster.to_dict() for cluster in expected.clusters]
    assert "Too little history" in error and "--penalty: no effect" in error


def test_the_table_leads_with_the_rank_and_gives_the_p_value_second(command):
    lines = command("scan")[1].splitlines()
    assert "simulated" in lines[0] and "highest score in" in lines[1] and "p-value is 0.001" in lines[2]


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
        ("report -o map.docx", ".html"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(command, words, message):
    status, out, error = command(*words.split())
    assert (status, out) == (2, "") and message in error
