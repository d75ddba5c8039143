import threading
import time

import pytest

from dashboard.server import work_queue


@pytest.fixture
def endless_slices(monkeypatch):
    monkeypatch.setattr(work_queue, "SLICE_SECONDS", 600)


def queued(queue, order, name, is_urgent):
    def work():
        with queue.place(is_urgent):
            order.append(name)

    before, thread = queue.length, threading.Thread(target=work)
    thread.start()
    while queue.length == before and thread.is_alive():
        time.sleep(0.001)
    return thread


def test_later_work_waits_in_order_and_a_first_reply_goes_ahead(endless_slices):
    queue, order = work_queue.WorkQueue(), []
    with queue.place(is_urgent=False) as wait_for_turn:
        threads = [queued(queue, order, name, False) for name in "ab"]
        queued(queue, order, "first reply", True).join()
        wait_for_turn()
        order.append("running")
    for thread in threads:
        thread.join()
    assert order == ["first reply", "running", "a", "b"]


def test_work_that_never_gives_way_holds_nobody_up():
    queue, order = work_queue.WorkQueue(), []
    with queue.place(is_urgent=True):
        queued(queue, order, "other", False).join()
        assert order == ["other"]
