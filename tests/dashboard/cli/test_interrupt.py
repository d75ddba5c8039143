import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from scan_engine.search import rectangles
from tests.watched_command import INSIDE

ROOT = Path(__file__).parents[3]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_command_once_it_is_inside_a_kernel(tmp_path):
    words = [
        "scan",
        "--method",
        "rectangles",
        "--rotations",
        "90",
        "--replicates",
        "99999",
        "-o",
        tmp_path / "out.json",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "tests.watched_command", rectangles.__name__, *words],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert select.select([process.stdout], [], [], 600)[0], "the command never reached the kernel"
            assert process.stdout.readline() == INSIDE, process.stderr.read()
            process.send_signal(signal.SIGINT)
            notes = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert re.fullmatch(r"(.*, after \d+ s\n)*\nStopped\.\n", notes)  # on a slow machine, progress comes first
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())
