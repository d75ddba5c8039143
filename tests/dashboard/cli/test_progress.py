import time

from dashboard.cli.output import progress


def test_a_log_hears_of_a_step_that_is_still_going_on(capsys):
    log = ""
    with progress(at_once=True) as report:
        report("Searching", 1, 4)
        for _ in range(80):  # less than the ten seconds between later lines
            time.sleep(0.1)
            if log := capsys.readouterr().err:
                break
    assert log.startswith("Searching: 25%, after ")
