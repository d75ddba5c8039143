"""Answers go to standard output or a file; notes and progress go to standard error."""

import contextlib
import json
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from scan_engine import Doubt
from scan_engine.base.errors import InputError
from scan_engine.base.files import replace_file, writing_to

_SECONDS_BETWEEN_LINES = 10
WRITING = threading.Lock()
"""Held while a file is being written, so that Ctrl-C leaves no part of one."""


def note(text: str) -> None:
    if not isinstance(text, Doubt):  # doubts were printed when the files were read
        print(f"Note: {text}", file=sys.stderr)


def ask(doubt: Doubt) -> None:
    lines = []
    for position, answer in enumerate(doubt.answers):
        taken = " (taken)" if position == 0 else ""
        lines.append(f"    {answer.label}{taken}: {answer.flags}")
    print(f"Doubt: {doubt}", *lines, sep="\n", file=sys.stderr)


def as_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False) + "\n"


def write(content: str | bytes, path: str | None) -> None:
    if path is None:
        if isinstance(content, bytes):
            raise InputError("That format cannot go to the screen. Name a file with -o.")
        if sys.stdout.isatty():  # control characters in a user's file must not steer the terminal
            content = re.sub("[\x00-\x08\x0b-\x1f]", "�", content)
        sys.stdout.write(content)
        sys.stdout.flush()
        return
    target = Path(path)
    if isinstance(content, str):
        content = content.encode("utf-8-sig" if target.suffix == ".csv" else "utf-8")
    with WRITING, writing_to(path):
        if target.is_char_device() or target.is_fifo():  # these cannot be replaced, only written to
            target.write_bytes(content)
        else:
            replace_file(target.resolve(), [content])


@contextlib.contextmanager
def _logged_progress(first_seconds: float) -> Iterator[Callable[[str, int, int], None]]:
    """A thread writes the lines, since one step of the work can take minutes."""
    line = "Working (the first run also compiles)"
    finished = threading.Event()
    start = time.monotonic()

    def report(label: str, done: int, total: int) -> None:
        nonlocal line
        line = f"{label}: {done / total:.0%}" if label else line

    def keep_logging() -> None:
        pause = first_seconds
        while not finished.wait(pause):
            print(f"{line}, after {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
            pause = _SECONDS_BETWEEN_LINES

    logger = threading.Thread(target=keep_logging, daemon=True)
    logger.start()
    try:
        yield report
    finally:
        finished.set()
        logger.join()


@contextlib.contextmanager
def progress(*, at_once: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal. In a log, a line every ten seconds, and with `at_once` after the first second too."""
    if not sys.stderr.isatty():
        with _logged_progress(1 if at_once else _SECONDS_BETWEEN_LINES) as report:
            yield report
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working (the first run also compiles)", total=None)
        yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total)
