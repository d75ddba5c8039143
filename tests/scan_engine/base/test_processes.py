import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from scan_engine import Settings, evaluate
from scan_engine.base import processes
from scan_engine.base.errors import CancelledError
from scan_engine.base.processes import local_processes
from scan_engine.base.work import Work
from tests.feeds import recent
from tests.modules import imported_afresh


def test_other_processes_give_the_same_experiment(monkeypatch):
    monkeypatch.setenv("SCANMAP_THREADS", "2")
    pool, small = local_processes(), {"grid": {"k": [3, 5]}, "shapes": ["compact"], "outbreaks": 4}
    assert pool.submit(os.getpid).result() != os.getpid()
    apart = evaluate(recent(), Settings(), executor=pool, **small)
    assert apart.to_dict() == evaluate(recent(), Settings(), **small).to_dict()


def test_where_processes_are_forbidden_there_is_no_pool(monkeypatch):
    def forbidden(*arguments, **options):
        raise PermissionError

    monkeypatch.setenv("SCANMAP_THREADS", "2")
    monkeypatch.setattr("loky.get_reusable_executor", forbidden)
    assert imported_afresh(processes).local_processes() is None


def test_all_threads_share_one_pool(monkeypatch):
    monkeypatch.setenv("SCANMAP_THREADS", "2")
    assert local_processes()
    running = {child.pid for child in psutil.Process().children()}
    with ThreadPoolExecutor(1) as other_thread:
        assert other_thread.submit(local_processes).result().submit(os.getpid).result() in running


def until_cancelled(folder, number, work):
    (folder / f"started {number}").touch()
    try:
        while True:
            work.check()
            time.sleep(0.01)
    finally:
        (folder / f"stopped {number}").touch()


def test_a_task_in_another_process_stops_when_its_work_is_cancelled(monkeypatch, tmp_path):
    def wait_for(name):
        while not (tmp_path / name).exists():
            assert time.monotonic() < deadline, name
            time.sleep(0.02)

    monkeypatch.setenv("SCANMAP_THREADS", "2")
    deadline = time.monotonic() + 120
    work = Work(executor=local_processes())
    threading.Thread(target=lambda: (wait_for("started 0"), work.cancel()), daemon=True).start()
    with pytest.raises(CancelledError):
        list(work.map("", until_cancelled, tmp_path, [0]))
    wait_for("stopped 0")
