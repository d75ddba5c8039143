import os

from scan_engine import Settings, evaluate
from scan_engine.base.processes import local_processes
from tests.feeds import recent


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
    assert local_processes() is None
